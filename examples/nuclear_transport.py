"""Nuclear import and export in a crawling cell: a transcription factor follows a pulse of ligand.

While the ligand is there, receptors activate the factor at the plasma membrane. The active form is imported,
a nuclear phosphatase switches it off, and the inactive form is exported. Lengths are in µm and times in s,
and all values are illustrative.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import movbound_mesh as mb

TIMES = [0, 600, 1200, 1800]
PATH = [(0, 0, 0), (14, 1, 0), (28, -1, 0), (42, 0, 0)]
LIGAND_ON, LIGAND_OFF = 300, 900
COLORS = {"inactive": "tab:blue", "active": "tab:orange"}


def simulate() -> mb.Result:
    outlines = [(7, 7, 4.5), (8.5, 6, 4.3), (7.5, 6.5, 4.5), (9, 5.7, 4.3)]
    cell = mb.shapes.ellipsoid(outlines, TIMES, center=PATH, resolution=3, motion="tracked")
    nucleus = mb.shapes.sphere(3.0, TIMES, center=np.add(PATH, (-1.5, 0, 0)), resolution=3, motion="tracked")

    model = mb.Model({"cell": cell, "nucleus": nucleus})
    model.add_species("inactive", diffusion=0.5, carried=True)
    model.add_species("active", diffusion=0.5, carried=True)
    model.add_particles("inactive", 800, compartment="cell")

    # A region whose radius is 0 switches its reaction off.
    ligand = mb.Ball((0, 0, 0), lambda t: 100.0 if LIGAND_ON <= t < LIGAND_OFF else 0.0)
    model.add_wall_reaction("inactive -> active", rate=0.03, boundary="cell", region=ligand)
    model.add_reaction("active -> inactive", rate=0.004, compartment="nucleus")
    model.add_permeability("active", "nucleus", inward=0.1, outward=0.002)
    model.add_permeability("inactive", "nucleus", inward=0.005, outward=0.02)
    return model.run(t_end=1800, dt=0.5, record_every=30, replicates=3, seed=1)


def nuclear_share(result: mb.Result) -> np.ndarray:
    """(replicates, frames)"""
    nuclear = sum(result.counts(name, compartment="nucleus") for name in COLORS)
    return nuclear / sum(result.counts(name) for name in COLORS)


def plot(result: mb.Result, path: Path) -> None:
    figure, (above, course) = plt.subplots(2, figsize=(8, 5.5), layout="constrained")
    for frame in (0, 30, 60):
        t = result.times[frame]
        for boundary in result.boundaries.values():
            for outline in (
                boundary.mesh_at(t).section(plane_origin=(0, 0, 0.01), plane_normal=(0, 0, 1)).discrete
            ):
                above.plot(*outline[:, :2].T, color="0.3", linewidth=1)
        for name, color in COLORS.items():
            above.scatter(
                *result.positions(name, frame)[:, :2].T, s=2, color=color, label=None if frame else name
            )
        above.text(np.interp(t, TIMES, np.array(PATH)[:, 0]), 8, f"{t / 60:.0f} min", ha="center")
    above.set(aspect="equal", xlabel="x (µm)", ylabel="y (µm)", ylim=(-8, 10.5))
    figure.legend(loc="outside upper right", ncols=2, markerscale=4, frameon=False)

    minutes, share = result.times / 60, 100 * nuclear_share(result)
    course.axvspan(LIGAND_ON / 60, LIGAND_OFF / 60, color="0.9", label="ligand")
    course.plot(minutes, share.T, color="0.6", linewidth=0.7)
    course.plot(minutes, share.mean(axis=0), color="black", label="mean of the replicates")
    course.set(xlabel="time (min)", ylabel="in the nucleus (%)", xlim=(0, 30), ylim=(0, None))
    course.legend(frameon=False)
    figure.savefig(path, dpi=110)
    plt.close(figure)


def main(picture: Path = Path("nuclear_transport.png")) -> mb.Result:
    result = simulate()
    share = nuclear_share(result).mean(axis=0)
    for label, frame in [("before the ligand", 10), ("at its removal", 30), ("at the end", 60)]:
        print(f"{share[frame]:4.0%} nuclear {label}")
    plot(result, picture)
    print(f"wrote {picture}")
    return result


if __name__ == "__main__":
    main()
