"""Particles in and on a cell given as a folder of meshes, one a frame, with a bleach spot on its membrane.

    python examples/mesh_folder.py FOLDER --interval 600

Lengths are taken as µm and times as s. Every particle is accounted for at the end.
"""

import argparse

import numpy as np

import movbound_mesh as mb

DIFFUSION = {"inside": 0.1, "membrane": 0.01}


def simulate(folder: str, interval: float | None, count: int = 10_000, dt: float = 0.25) -> mb.Result:
    # Recentred, so that the bleach spot stays on the cell.
    cell = mb.MovingBoundary.from_meshes(folder, interval=interval, recenter=True, motion="fluid")
    print(cell.report())
    start = cell.mesh_at(0.0)
    spot = mb.Ball(start.vertices[start.vertices[:, 0].argmax()], 0.3 * start.extents.min())

    model = mb.Model(cell)
    for name, diffusion in DIFFUSION.items():
        model.add_species(name, diffusion, surface=name == "membrane", carried=name == "inside")
        model.add_particles(name, count)
        model.add_reaction(f"{name} ->", rate=0.01, region=spot)
    t_end = cell.times[-1] or 600.0
    return model.run(t_end, dt, record_every=t_end / 8, seed=1)


def account(result: mb.Result) -> None:
    """Each particle is either still there or was bleached, as the list of events says."""
    for reaction, name in enumerate(DIFFUSION):
        start, left = result.counts(name)[0, [0, -1]]
        bleached = np.count_nonzero(result.events["reaction"] == reaction)
        print(
            f"{name}: {start} at the start, {left} left, {bleached} bleached, {start - left - bleached} lost"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", help="a folder or glob of mesh files")
    parser.add_argument("--interval", type=float, help="the time between frames, unless the files state it")
    parser.add_argument("--count", type=int, default=10_000, help="particles of each kind")
    parser.add_argument("--dt", type=float, default=0.25, help="the time step")
    account(simulate(**vars(parser.parse_args())))
