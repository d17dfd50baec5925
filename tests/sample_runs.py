"""Small runs that the tests of pictures, exports and commands share. Each is made once a process."""

import warnings
from functools import cache

import movbound_mesh as mb


def _run(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mb.ModelWarning)  # the steps are long, which no picture minds
        return model.run(2.0, 0.01, record_every=0.5, seed=1, **options)


@cache
def cell_with_nucleus(positions=True):
    """A cell that moves along x. A is bleached in a moving spot and turns into B; M is on the cell."""
    cell = mb.shapes.ellipsoid((3, 2, 1.5), [0, 2], center=[(0, 0, 0), (1, 0, 0)], resolution=3)
    model = mb.Model({"cell": cell, "nucleus": mb.shapes.sphere(0.9, center=(0.5, 0, 0), resolution=2)})
    model.add_species("A", 0.5)
    model.add_species("M", 0.05, surface=True)
    model.add_species("B", 0.1)
    model.add_particles("A", 200, compartment="cell")
    model.add_particles("M", 150, compartment="cell", region=mb.HalfSpace((1.5, 0, 0), (1, 0, 0)))
    model.add_reaction("A ->", 5.0, region=mb.Ball(lambda t: (-1.5 + 0.2 * t, 0.5, 0), 0.8))
    model.add_reaction("A -> B", 0.2)
    return _run(model, replicates=3, positions=positions)


@cache
def shrinking_circle():
    model = mb.Model(mb.shapes.circle([3, 2], [0, 2], center=(10, 5), resolution=96))
    model.add_species("A", 0.5, radius=0.1, excluded_volume=False)
    model.add_species("M", 0.05, surface=True)
    model.add_particles("A", 60, region=mb.HalfSpace((10, 6), (0, 1)))
    model.add_particles("M", 300, region=mb.Box((11, -float("inf")), (20, 5)))
    return _run(model, replicates=2)
