"""The models that are timed. They use the public interface and its defaults."""

from time import perf_counter
from typing import NamedTuple

import movbound_mesh as mb

DT = 1e-3
CUBE_SIDE = 4.4964


class Timing(NamedTuple):
    run: float
    setup: float


def best_of(work, repeats=3):
    def once():
        start = perf_counter()
        work()
        return perf_counter() - start

    return min(once() for _ in range(repeats))


def time_model(build, t_end, dt=DT, *, threads=1, replicates=1, repeats=3):
    """`build(share)` makes the model with that share of its particles.

    The set-up is the time of the same run with next to none: it meets every mesh that the full run does.
    """

    def seconds(model, replicates):
        options = {"replicates": replicates, "threads": threads, "seed": 1, "progress": False}
        return best_of(lambda: model.run(t_end, dt, **options), repeats)

    nearly_empty = build(0.0)
    nearly_empty.run(t_end, dt, seed=1, progress=False)  # compiles, and makes the in-between frames
    setup = seconds(nearly_empty, 1)
    return Timing(seconds(build(1.0), replicates) - setup, setup)


def diffusion(boundary, count, *, surface=False, coefficient=1.0, bleach=None):
    def build(share):
        model = mb.Model(boundary)
        model.add_species("A", coefficient, surface=surface)
        model.add_particles("A", max(round(count * share), 1))
        if bleach:
            model.add_reaction("A ->", rate=1e-3, region=bleach)
        return model

    return build


def shrinking_sphere(resolution=4):
    return mb.shapes.sphere([5.0, 3.0], [0.0, 5.0], resolution=resolution)


def free_flight(count):
    """Particles that start at the centre of a sphere that they never reach."""

    def build(share):
        model = mb.Model(mb.shapes.sphere(1000.0))
        model.add_species("A", 1.0)
        model.add_particles("A", max(round(count * share), 1), region=mb.Ball((0, 0, 0), 1.0))
        return model

    return build


def enzyme(scale=1):
    """Michaelis-Menten with 10,000 × `scale` particles, at one density."""
    cube = mb.shapes.box(CUBE_SIDE * scale ** (1 / 3))

    def build(share):
        model = mb.Model(cube)
        for name in ("E", "S", "ES", "P"):
            model.add_species(name, 10.0)
        model.add_particles("E", max(round(909 * scale * share), 1))
        model.add_particles("S", max(round(9091 * scale * share), 1))
        model.add_reaction("E + S <-> ES", 0.01, reverse_rate=1.0)
        model.add_reaction("ES -> E + P", 1.0)
        return model

    return build


def dumbbell_pair():
    """The paper's pair, one at the centre of each lobe. It seldom reacts, so that all steps are taken."""
    shape = mb.shapes.dumbbell(3.0, 0.5, 0.0)

    def build(share):
        model = mb.Model(shape)
        for name, x in (("A", -2.958), ("B", 2.958)):
            model.add_species(name, 0.0025)
            model.add_particles(name, positions=[(x, 0.0, 0.0)])
        model.add_reaction("A + B ->", radius=0.4, probability=1e-6)
        return model

    return build
