"""The models that are timed. They use the public interface and its defaults."""

import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import images
import numpy as np
import trimesh

import movbound_mesh as mb

DT = 1e-3
CUBE_SIDE = 4.4964
ENZYME = {"E": 909, "S": 9091}


class Timing(NamedTuple):
    run: float
    setup: float


def best_of(work, repeats=3, clock=time.process_time):
    def once():
        start = clock()
        work()
        return clock() - start

    return min(once() for _ in range(repeats))


def time_model(build, t_end, dt=DT, *, threads=1, replicates=1, repeats=2):
    """Seconds of CPU for one thread, and on the clock for more. `build(share)` has that share of particles.

    The set-up is the time of the same run with next to none: it meets every mesh that the full run does.
    """

    def seconds(model, replicates):
        options = {"replicates": replicates, "threads": threads, "seed": 1, "progress": False}
        clock = time.process_time if threads == 1 else time.perf_counter
        return best_of(lambda: model.run(t_end, dt, **options), repeats, clock)

    nearly_empty = build(0.0)
    nearly_empty.run(t_end, dt, seed=1, progress=False)  # compiles, and makes the in-between frames
    setup = seconds(nearly_empty, 1)
    return Timing(seconds(build(1.0), replicates) - setup, setup)


def time_run(build, t_end, dt, **options):
    """`time_model` for a long run on one thread, made once; and its result. `dt` may be None."""
    results = []

    def seconds(share):
        model = build(share)
        settings = {"threads": 1, "seed": 1, "progress": False, **options}
        return best_of(lambda: results.append(model.run(t_end, dt, **settings)), 1)

    seconds(0.0)
    setup = seconds(0.0)
    return Timing(seconds(1.0) - setup, setup), results[-1]


@cache
def real_cell():
    """The organoid's cell 7, which does not divide, with its centre held still."""
    return mb.MovingBoundary.from_labels(
        images.ORGANOID, interval=600, spacing=(2, 0.26, 0.26), label=[7, 7, 8, 8, 6], recenter=True
    )


def radius_of(mesh):
    """Of the ball with the same volume."""
    return (3 * mesh.volume / (4 * np.pi)) ** (1 / 3)


def subdivided(boundary, t_end, times):
    """The same shape and motion up to `t_end`, before the first seam, with 4 ** `times` the faces."""
    meshes = [(mesh.vertices, mesh.faces) for mesh in map(boundary.mesh_at, (0, t_end))]
    for _ in range(times):
        meshes = [trimesh.remesh.subdivide(*mesh) for mesh in meshes]
    return mb.MovingBoundary.from_meshes(meshes, [0, t_end], motion="tracked")


def add_share(model, share, counts, **place):
    for name, count in counts.items():
        model.add_particles(name, max(round(count * share), 1), **place)
    return model


def diffusion(boundary, count, *, surface=False, coefficient=1.0, bleach=None):
    def build(share):
        model = mb.Model(boundary)
        model.add_species("A", coefficient, surface=surface)
        if bleach:
            model.add_reaction("A ->", rate=1e-3, region=bleach)
        return add_share(model, share, {"A": count})

    return build


def shrinking_sphere(resolution=4):
    return mb.shapes.sphere([5.0, 3.0], [0.0, 5.0], resolution=resolution)


def cube(scale=1):
    return mb.shapes.box(CUBE_SIDE * scale ** (1 / 3))


def enzyme(boundary, scale=1, rate=0.01):
    """Michaelis-Menten with 10,000 × `scale` particles."""

    def build(share):
        model = mb.Model(boundary)
        for name in ("E", "S", "ES", "P"):
            model.add_species(name, 10.0)
        model.add_reaction("E + S <-> ES", rate, reverse_rate=1.0)
        model.add_reaction("ES -> E + P", 1.0)
        return add_share(model, share * scale, ENZYME)

    return build


def rod():
    """A bacterium, 4 long and 1 wide."""
    turn, middle = np.linspace(0, np.pi / 2, 10), np.linspace(-1.5, 1.5, 21)[1:-1]
    x = np.r_[-1.5 - 0.5 * np.cos(turn), middle, 1.5 + 0.5 * np.cos(turn[::-1])]
    radius = np.r_[0.5 * np.sin(turn), np.full(len(middle), 0.5), 0.5 * np.sin(turn[::-1])]
    return mb.shapes.revolution(x, radius, resolution=32)


def min_oscillation(boundary):
    """MinD and MinE, with the parameters of Smoldyn's Min1 example. 5,400 molecules, free or in complexes."""

    def build(share):
        model = mb.Model(boundary)
        for name in ("DT", "DD", "E", "d", "de"):
            model.add_species(name, 0.01 if name.islower() else 2.5, surface=name.islower())
        model.add_wall_reaction("DT -> d", 0.025)
        model.add_reaction("DT + d -> d + d", 0.0015)
        model.add_reaction("DT + de -> d + de", 0.0015)
        model.add_reaction("E + d -> de", 0.093)
        model.add_reaction("de -> DD + E", 0.7)
        model.add_reaction("DD -> DT", 1.0)
        add_share(model, share, {"d": 4000}, region=mb.HalfSpace((1.5, 0, 0), (1, 0, 0)))
        return add_share(model, share, {"E": 1400})

    return build


def small_nucleus(in_cell):
    """1,000 particles that react in a nucleus, which may have an empty cell 20 times as wide around it."""
    boundaries = {"nucleus": mb.shapes.sphere(0.25, resolution=3)}
    if in_cell:
        boundaries["cell"] = mb.shapes.sphere(5.0, resolution=2)

    def build(share):
        model = mb.Model(boundaries)
        for name in "AB":
            model.add_species(name, 1.0)
        model.add_reaction("A + B ->", 1e-4)
        return add_share(model, share, {"A": 500, "B": 500}, compartment="nucleus")

    return build


def binding_sites(boundary, sites):
    """1,000 fast particles that bind to immobile sites about once a second, however many there are."""

    def build(share):
        model = mb.Model(boundary)
        for name, coefficient in (("A", 10.0), ("S", 0.0), ("AS", 0.0)):
            model.add_species(name, coefficient)
        model.add_reaction("A + S <-> AS", boundary.volume(0) / sites, reverse_rate=10.0)
        return add_share(model, share, {"A": 1000, "S": sites})

    return build


def spine():
    """A ball of radius 3 with a head of radius 0.25 on a neck that is 0.1 wide and 0.5 long. Synthetic."""
    body, head = np.linspace(np.pi, np.arcsin(0.05 / 3), 24), np.linspace(np.pi - np.arcsin(0.2), 0, 14)
    x = np.r_[3 * (np.cos(body) - np.cos(body[-1])), 0.5 + 0.25 * (np.cos(head) - np.cos(head[0]))]
    radius = np.r_[0, 3 * np.sin(body[1:]), 0.25 * np.sin(head[:-1]), 0]
    return mb.shapes.revolution(x, radius, resolution=32)


def brief_bleach(count):
    """50 ms in a spot in the real cell, which makes the step about 14 times shorter than the cell's own."""

    def build(share):
        model = diffusion(real_cell(), count, coefficient=10.0)(share)
        model.add_reaction("A ->", 100.0, region=mb.Ball((0, 0, 0), 0.7), during=(5.0, 5.05))
        return model

    return build


def dividing_nucleus(count, *, surface):
    """The paper's Fig. 7, as in examples/paper/photobleaching.py."""
    table = mb.read_table(Path(__file__).parents[1] / "geometries" / "dividing_nucleus.csv")
    nucleus, times = mb.shapes.dividing_nucleus(**table), np.linspace(0, 300, 61)
    rx, ry = (np.interp(times, table["times"], table[name]) for name in ("mother_rx", "mother_ry"))
    x = rx + [nucleus.mesh_at(t).bounds[0, 0] for t in times]
    spot = mb.Ball(lambda t: (np.interp(t, times, x), np.interp(t, times, ry), 0), 0.17)

    def build(share):
        model = diffusion(nucleus, count, surface=surface, coefficient=0.25)(share)
        model.add_reaction("A ->", 2.0, region=spot)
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
