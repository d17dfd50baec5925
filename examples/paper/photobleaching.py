"""Fig. 7: bleaching a spot of a yeast nucleus that divides, and of one that keeps its first shape.

Lengths are in µm and times in s. The sizes are illustrative, so the counts are not those of the paper.
"""

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure
from nucleus_shape import TABLE, regions, sizes_at

import movbound_mesh as mb

TIMES = np.linspace(0, 300, 61)
PLACES = ("on the membrane", "inside")
PROTEINS = 300


def simulate(full: bool, threads: int | None) -> dict:
    """For each place and kind of boundary, the counts in mother and daughter: (2, replicates, frames)."""
    nuclei = {
        "static": mb.shapes.dividing_nucleus(**sizes_at(0)),
        "moving": mb.shapes.dividing_nucleus(**TABLE),
    }
    data = {}
    for kind, nucleus in nuclei.items():
        spot, mother = regions(nucleus)
        for place in PLACES:
            model = mb.Model(nucleus)
            model.add_species("A", diffusion=0.25, surface=place != "inside")
            model.add_particles("A", PROTEINS)
            model.add_reaction("A ->", rate=2.0, region=spot)
            result = model.run(
                300, 5e-5 if full else 5e-3, record_every=5, replicates=3, seed=1, threads=threads
            )
            in_mother = result.counts("A", region=mother)
            data[place, kind] = np.array([in_mother, result.counts("A") - in_mother])
    return data


def report(data: dict) -> None:
    print(f"Mean counts of {PROTEINS}, with the binomial standard error of the total")
    for (place, kind), counts in sorted(data.items()):
        for frame in (20, 40, 60):
            mother, daughter = counts[:, :, frame].mean(axis=1)
            total = mother + daughter
            error = np.sqrt(total * (1 - total / PROTEINS) / counts.shape[1])
            print(
                f"{place}, {kind}, t = {TIMES[frame]:g}: "
                f"mother {mother:.1f}, daughter {daughter:.1f}, total {total:.1f} ± {error:.1f}"
            )


def plot(data: dict) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
    for ax, place in zip(axes, PLACES, strict=True):
        for kind, style in [("static", "--"), ("moving", "-")]:
            for lobe, counts, color in zip(
                ("mother", "daughter"), data[place, kind], COLORS[:3:2], strict=True
            ):
                ax.fill_between(TIMES, counts.min(axis=0), counts.max(axis=0), color=color, alpha=0.15, lw=0)
                ax.plot(TIMES, counts.mean(axis=0), style, color=color, label=f"{lobe}, {kind}")
        ax.set(title=place, xlabel="time (s)", xlim=(0, 300), ylim=(0, PROTEINS))
    axes[0].set_ylabel("unbleached proteins")
    axes[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
