"""Run this package and its peers in turn on the same work, and print the ratios.

pip install -e ".[benchmark]"
python benchmarks/run.py [PART ...]
"""

import argparse
import os
import platform
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import images
import numpy as np
import peers
import startup
from workloads import (
    best_of,
    diffusion,
    dumbbell_pair,
    enzyme,
    free_flight,
    shrinking_sphere,
    time_model,
)

import movbound_mesh as mb

COUNT, STEPS = 10_000, 5_000
SPHERE_BOXES = (0.25, 0.35, 0.5, 0.75)
RESCALED_BOXES = (1.3, 2.0, 3.4)  # rescaling fills the boxes anew at every step, so larger ones win


@contextmanager
def one_core():
    """Pin this process, and those it starts, where the system allows it."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def report(work, value, detail):
    print(f"| {work} | {value} | {detail} |", flush=True)


def cost(timing, particle_steps):
    return f"{timing.run / particle_steps * 1e9:.1f} ns, set-up {timing.setup:.2f} s"


@cache
def sphere_run(surface=False, resolution=4):
    with one_core():
        return time_model(diffusion(shrinking_sphere(resolution), COUNT, surface=surface), 5)


def against_first_row(work, timing, particle_steps):
    ratio = timing.run / particle_steps / (sphere_run().run / (COUNT * STEPS))
    report(work, f"{ratio:.2f} × the first row's cost", cost(timing, particle_steps))


@one_core()
def sphere():
    mesh = shrinking_sphere().mesh_at(0)
    for surface, work in ((False, "Inside the sphere"), (True, "On the sphere")):
        ours, still = sphere_run(surface), peers.sphere_model(mesh, COUNT, surface=surface, steps=STEPS)
        theirs, boxsize = peers.best_smoldyn(still, STEPS, SPHERE_BOXES)
        detail = f"{cost(ours, COUNT * STEPS)}; Smoldyn {cost(theirs, COUNT * STEPS)}, boxsize {boxsize}"
        report(work, f"{theirs.run / ours.run:.1f} × Smoldyn", detail)
        few = STEPS // 100  # at the same wall speed; the whole run would take many minutes
        rescaled = peers.sphere_model(mesh, COUNT, surface=surface, shrink_to=0.996, steps=few)
        theirs, boxsize = peers.best_smoldyn(rescaled, few, RESCALED_BOXES)
        detail = f"Smoldyn {cost(theirs, COUNT * few)}, boxsize {boxsize}"
        report(
            f"{work}, Smoldyn's rescaled every step", f"{100 * theirs.run / ours.run:.0f} × Smoldyn", detail
        )


@one_core()
def reactions():
    ours = time_model(enzyme(), 10)
    theirs, boxsize = peers.best_smoldyn(peers.enzyme_model(), 10_000, (0.15, 0.2, 0.25, 0.35, 0.5))
    detail = f"{cost(ours, 1e8)}; Smoldyn {cost(theirs, 1e8)}, boxsize {boxsize}"
    report("Michaelis-Menten", f"{theirs.run / ours.run:.1f} × Smoldyn", detail)
    small, large = (time_model(enzyme(scale), 1) for scale in (1, 10))
    report("Ten times the reacting particles", f"{large.run / small.run:.1f} × the time", cost(large, 1e8))


@one_core()
def closest():
    rng = np.random.default_rng(1)
    points = rng.normal(size=(100_000, 3))
    points *= rng.normal(5, 0.1, (len(points), 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    for resolution in (4, 6):
        shape = mb.shapes.sphere(5.0, resolution=resolution)
        mesh, setup = shape.mesh_at(0), best_of(lambda s=shape: s.closest_point(points[:1], 0), 1)
        ours = best_of(lambda s=shape: s.closest_point(points, 0).distance, 5)
        libigl, fcpw = peers.libigl_closest(mesh, points), peers.fcpw_closest(mesh, points)
        timings = {"ours": peers.Timing(ours, setup), "FCPW": fcpw, "libigl": libigl}
        detail = "; ".join(f"{name} {cost(timing, len(points))}" for name, timing in timings.items())
        value = f"{min(libigl.run, fcpw.run) / ours:.2f} × the faster peer"
        report(f"`closest_point`, {len(mesh.faces):,} faces", value, detail)


@one_core()
def sizes():
    against_first_row("16 times the faces", sphere_run(resolution=6), COUNT * STEPS)
    against_first_row("Free flight", time_model(free_flight(COUNT), 5), COUNT * STEPS)
    table = mb.read_table(Path(__file__).parents[1] / "geometries" / "dividing_nucleus.csv")
    nucleus = mb.shapes.dividing_nucleus(**table)
    few = diffusion(nucleus, 300, coefficient=0.25, bleach=mb.Ball((0.0, 1.0, 0.0), 0.17))
    against_first_row("300 particles at dt = 5e-5", time_model(few, 10, 5e-5), 300 * 200_000)
    pairs = time_model(dumbbell_pair(), 4000, 1.0, replicates=50_000, repeats=1)
    against_first_row("50,000 replicates of two", pairs, 4e8)
    ellipsoid = mb.shapes.ellipsoid([(6, 5, 4), (3.6, 3, 2.4)], [0, 5])
    against_first_row(
        "Inside a shrinking ellipsoid", time_model(diffusion(ellipsoid, COUNT), 5), COUNT * STEPS
    )


def threads():
    shape = shrinking_sphere()
    for work, build, t_end, replicates in (
        ("inside", diffusion(shape, COUNT), 5, 1),
        ("on the sphere", diffusion(shape, COUNT, surface=True), 5, 1),
        ("replicates of Michaelis-Menten", enzyme(), 1, 8),
        ("one run of 100,000 reacting particles", enzyme(10), 1, 1),
    ):
        one, two = (time_model(build, t_end, threads=n, replicates=replicates).run for n in (1, 2))
        report(f"Two threads, {work}", f"{one / two:.2f} × one", f"{one:.2f} s and {two:.2f} s")


@one_core()
def organoid():
    if not images.ORGANOID.is_dir():
        return report("Organoid cell", "skipped", "../shared/data is absent")
    report(
        "Dividing organoid cell, from its TIFFs",
        f"{images.organoid_build_seconds():.1f} s",
        "all in-between frames",
    )
    cell = images.dividing_cell()
    for surface, where in ((False, "inside"), (True, "on it")):
        timing = time_model(diffusion(cell, COUNT, surface=surface, coefficient=0.01), 2400, 0.1, repeats=1)
        against_first_row(f"Organoid cell, {where}", timing, COUNT * 24_000)


@one_core()
def nucleus():
    folder = images.ORGANOID.parent / "one_nucleus"
    if not folder.is_dir():
        return report("Real nucleus", "skipped", "../shared/data is absent")
    shape = mb.MovingBoundary.from_meshes(folder, interval=600)
    spot = mb.Ball(shape.mesh_at(0).vertices[0], 2.0)
    for surface, where in ((False, "inside"), (True, "on it")):
        build = diffusion(shape, COUNT, surface=surface, coefficient=0.01, bleach=spot)
        against_first_row(f"Real nucleus, {where}", time_model(build, 2400, 0.1, repeats=1), COUNT * 24_000)


def start():
    for name in ("diffusion", "reactions"):
        cold, warm = startup.start_seconds(name)
        report(f"First run, {name}", f"{cold:.0f} s", f"{warm:.1f} s once compiled, import included")
        report(
            f"Memory at 10⁶ particles, {name}",
            f"{startup.bytes_per_particle(name):.0f} bytes each",
            "peak resident",
        )


PARTS = {
    part.__name__: part for part in (sphere, reactions, closest, sizes, threads, organoid, nucleus, start)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or PARTS
    if unknown := set(names) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores. Times in ns are per particle-step or query.\n")
    print("| work | result | detail |\n|---|---|---|")
    for name in names:
        PARTS[name]()


if __name__ == "__main__":
    main()
