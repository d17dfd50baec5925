"""The bleach of Fig. 7, with and without a diffusion barrier at the neck of the dividing nucleus.

A barrier spares the daughter's protein while the mother's is bleached. Lengths are in µm and times in s.
"""

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure
from nucleus_shape import TABLE, regions

import movbound_mesh as mb

TIMES = np.linspace(0, 300, 61)
PERMEABILITIES = {"on the membrane": 0.02, "inside": 0.1}
PROTEINS = 300


def simulate(full: bool, threads: int | None) -> dict:
    """For each place, with and without the barrier, the counts in mother and daughter: (2, replicates,
    frames)."""
    nucleus = mb.shapes.dividing_nucleus(**TABLE)
    spot, mother = regions(nucleus)
    data = {}
    for place, permeability in PERMEABILITIES.items():
        for barrier in (False, True):
            model = mb.Model(nucleus)
            model.add_species("A", diffusion=0.25, surface=place != "inside")
            model.add_particles("A", PROTEINS)
            model.add_reaction("A ->", rate=2.0, region=spot)
            if barrier:
                model.add_barrier("A", mother, permeability)
            dt, replicates = (2e-3, 2) if full else (2e-2, 1)
            result = model.run(300, dt, record_every=5, replicates=replicates, seed=1, threads=threads)
            in_mother = result.counts("A", region=mother)
            data[place, barrier] = np.array([in_mother, result.counts("A") - in_mother])
    return data


def report(data: dict) -> None:
    for (place, barrier), counts in data.items():
        mother, daughter = counts[:, :, -1].mean(axis=1)
        print(
            f"{place}, {'with' if barrier else 'no'} barrier, at the end: mother {mother:.1f}, daughter "
            f"{daughter:.1f}"
        )


def plot(data: dict) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
    for ax, (place, permeability) in zip(axes, PERMEABILITIES.items(), strict=True):
        for barrier, style, words in [(False, "--", "no barrier"), (True, "-", "barrier")]:
            for lobe, counts, color in zip(
                ("mother", "daughter"), data[place, barrier], COLORS[:3:2], strict=True
            ):
                ax.plot(TIMES, counts.mean(axis=0), style, color=color, label=f"{lobe}, {words}")
        ax.set(title=f"{place}, {permeability} µm/s", xlabel="time (s)", xlim=(0, 300), ylim=(0, PROTEINS))
    axes[0].set_ylabel("unbleached proteins")
    axes[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
