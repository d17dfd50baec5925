"""A ligand outside a dividing cell binds receptors on it, which make a messenger inside.

    python examples/receptor_signalling.py LSTree/example/data/002-Budding/cell_segmentation signalling.png

The cell is one of an intestinal organoid, filmed by de Medeiros, Ortiz et al. (bioRxiv
10.1101/2021.05.12.443427); the segmentation is in github.com/fmi-basel/LSTree. Lengths are in µm and times in
s. The rates are illustrative, and diffusion is slowed so that the run is short.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import movbound_mesh as mb

LABELS = [5, 1, 1, [7, 12], [2, 14]]  # the cell in each frame, and then its daughters
COLORS = {"L": "#0072b2", "LR": "#d55e00", "cAMP": "#009e73"}


def simulate(images: str, receptors: int = 2000) -> mb.Result:
    cell = mb.MovingBoundary.from_labels(
        images, interval=600, spacing=(2, 0.26, 0.26), axes="zyx", label=LABELS, recenter=True, motion="fluid"
    )
    model = mb.Model({"bath": mb.shapes.sphere(18.0, resolution=2), "cell": cell})
    model.add_species("L", diffusion=0.2)
    model.add_species("cAMP", diffusion=0.1, carried=True)
    for name in ("R", "LR"):
        model.add_species(name, diffusion=0.01, surface=True)
    model.add_particles("R", receptors, compartment="cell")
    model.add_particles("L", 4000, compartment="bath", at=300)
    model.add_reaction("L@bath + R <-> LR", 0.02, reverse_rate=0.005)
    model.add_reaction("LR -> LR + cAMP@cell", 0.01)
    model.add_reaction("cAMP ->", 0.005)
    return model.run(2400, 0.5, record_every=60, seed=1)


def plot(result: mb.Result, path: Path) -> None:
    figure, (section, counts) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for name, color in COLORS.items():
        points = result.positions(name)
        section.scatter(*points[np.abs(points[:, 2]) < 3, :2].T, s=3, color=color)
        counts.plot(result.times / 60, result.counts(name)[0], color=color, label=name)
    section.set(aspect="equal", xlabel="x (µm)", ylabel="y (µm)", title="a slab 6 µm thick, at the end")
    counts.set(xlabel="time (min)", ylabel="particles")
    counts.legend(frameon=False)
    with path.open("xb") as file:
        figure.savefig(file, dpi=110, format=path.suffix[1:])
    plt.close(figure)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("images", help="the folder of the five label images")
    parser.add_argument("picture", type=Path, help="a new .png or .pdf file")
    options = parser.parse_args()
    if options.picture.exists():
        parser.error(f"{options.picture} exists; choose another name")
    result = simulate(options.images)
    for name in ("L", "cAMP"):
        print(name, {home: int(result.counts(name, compartment=home)[0, -1]) for home in ("bath", "cell")})
    plot(result, options.picture)
