"""Run this package and its peers in turn on the same work, and print the ratios.

pip install -e ".[benchmark]"
python benchmarks/run.py [PART ...]
"""

import argparse
import os
import platform
import warnings
from contextlib import contextmanager
from pathlib import Path

import images
import numpy as np
import peers
import startup
import workloads as work
from workloads import best_of, diffusion, time_model

import movbound_mesh as mb

COUNT = 10_000
STEP_SHARES = (0.01, 0.04, 0.1)  # the standard deviation of a step along one axis, over the cell's radius
CELL_DT = 0.25  # so that a span of the movie has about 500 steps
CELL_END = 600.0  # the first two frames, and the four spans between them
CELL_RATE = 0.1  # of binding in the cell, where 10,000 molecules are a twelfth as dense as in the cube
MIN_DT = 2e-3
# Smoldyn's quickest; the part `boxsizes` tries others around them.
BOXSIZES = {
    "inside 0.01": 0.5,
    "inside 0.04": 0.6,
    "inside 0.1": 1.0,
    "on 0.01": 0.75,
    "on 0.04": 0.75,
    "on 0.1": 0.75,
    "Min": 0.15,
    "Min automatic": 0.15,
    "spine": 0.45,
    "enzyme in the cell": 0.75,
    "enzyme in the cube": 0.2,
    "inside the sphere": 0.5,
    "on the sphere": 0.5,
}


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


def report(name, value, detail):
    print(f"| {name} | {value} | {detail} |", flush=True)


def cost(timing, particle_steps):
    return f"{timing.run / particle_steps * 1e9:.1f} ns, set-up {timing.setup:.2f} s"


def coefficient_for(share, dt=CELL_DT):
    return (share * work.radius_of(work.real_cell().mesh_at(0))) ** 2 / (2 * dt)


def smoldyn_model(key):
    """Its lines, its dt, and a number of steps that takes a second or two."""
    where, _, rest = key.partition(" ")
    if where == "Min":
        dt = work.min_oscillation(work.rod())(1.0)._choose_dt(5.0) if rest else MIN_DT
        return peers.min_model(work.rod()), dt, round(5 / dt)
    if key == "spine":
        return peers.diffusion_model(work.spine(), COUNT, 1.0, surface=False), 4.64e-5, 1000
    if key == "enzyme in the cell":
        return peers.enzyme_model(work.real_cell(), CELL_RATE), work.DT, 500
    if key == "enzyme in the cube":
        return peers.enzyme_model(), work.DT, 2000
    surface = where == "on"
    if rest == "the sphere":
        shape, coefficient, dt = work.shrinking_sphere(), 1.0, work.DT
    else:
        shape, coefficient, dt = work.real_cell(), coefficient_for(float(rest)), CELL_DT
    return peers.diffusion_model(shape, COUNT, coefficient, surface=surface), dt, 100 if surface else 400


def against_smoldyn(name, key, build, t_end, count=COUNT):
    lines, dt, steps = smoldyn_model(key)
    ours, our_steps = time_model(build, t_end, dt), round(t_end / dt)
    theirs = peers.smoldyn(lines, steps, BOXSIZES[key], dt)
    ratio = (theirs.run / steps) / (ours.run / our_steps)
    detail = (
        f"{cost(ours, count * our_steps)}; Smoldyn {cost(theirs, count * steps)}, boxsize {BOXSIZES[key]}"
    )
    report(name, f"{ratio:.1f} × Smoldyn", detail)


def against_ourselves(name, builds, t_end, dt, count):
    first, second = (time_model(build, t_end, dt) for build in builds)
    costs = (cost(timing, count * round(t_end / dt)) for timing in (second, first))
    report(name, f"{second.run / first.run:.2f} × the time", " against ".join(costs))


@one_core()
def cell():
    for where, name in (("inside", "Inside the real cell"), ("on", "On it")):
        for share in STEP_SHARES:
            build = diffusion(
                work.real_cell(), COUNT, surface=where == "on", coefficient=coefficient_for(share)
            )
            against_smoldyn(f"{name}, step {share} of the radius", f"{where} {share}", build, CELL_END)


@one_core()
def reactions():
    against_smoldyn("Min oscillation", "Min", work.min_oscillation(work.rod()), 5, count=5400)
    against_smoldyn("At its automatic step", "Min automatic", work.min_oscillation(work.rod()), 5, count=5400)
    in_cell = work.enzyme(work.real_cell(), rate=CELL_RATE)
    against_smoldyn("Michaelis-Menten in the real cell", "enzyme in the cell", in_cell, 2)
    name = "Michaelis-Menten in a cube"
    against_smoldyn(name, "enzyme in the cube", work.enzyme(work.cube()), 2)
    if peers.READDY_PYTHON:
        ours, (theirs, counts) = time_model(work.enzyme(work.cube()), 2), peers.readdy_enzyme(2000)
        detail = f"{cost(ours, COUNT * 2000)}; ReaDDy {cost(theirs, COUNT * 2000)}, and ends with {counts}"
        report(name, f"{theirs.run / ours.run:.1f} × ReaDDy", detail)
    else:
        report(name, "ReaDDy skipped", "set READDY_PYTHON to a Python that has ReaDDy 2")
    nuclei = map(work.small_nucleus, (False, True))
    against_ourselves("A small nucleus, in an empty cell against alone", nuclei, 0.5, 1e-4, 1000)
    still = mb.MovingBoundary.from_meshes([work.real_cell().mesh_at(0)], [0])
    sites = (work.binding_sites(still, count) for count in (1000, 100_000))
    against_ourselves("100,000 immobile partners against 1,000", sites, 20, work.DT, 1000)


def against_fixed(name, build, t_end, **options):
    """Without a dt, against the shortest of its steps. Returns the first run's timing, and that step."""
    automatic, result = work.time_run(build, t_end, None, **options)
    fixed, reference = work.time_run(build, t_end, result.dt, **options)
    left = [each.counts(each.species[0])[0, -1] for each in (result, reference)]
    detail = (
        f"{automatic.run:.2f} s and set-up {automatic.setup:.2f} s, against {fixed.run:.2f} s and "
        f"{fixed.setup:.2f} s at dt = {result.dt:.3g}; {left[0]:,} and {left[1]:,} left"
    )
    report(
        name,
        f"{fixed.run / automatic.run:.1f} × fixed, {sum(fixed) / sum(automatic):.1f} with set-up",
        detail,
    )
    return automatic, result.dt


@one_core()
def steps():
    ours, dt = against_fixed("Throughout a body with a spine", diffusion(work.spine(), COUNT), 3.0)
    lines = peers.diffusion_model(work.spine(), COUNT, 1.0, surface=False)
    theirs = peers.smoldyn(lines, 1000, BOXSIZES["spine"], dt)
    whole = theirs.run / 1000 * 3.0 / dt
    detail = f"Smoldyn {cost(theirs, COUNT * 1000)}, so {whole:.0f} s"
    report("The same", f"{whole / ours.run:.0f} × Smoldyn, {whole / sum(ours):.0f} with our set-up", detail)
    against_fixed("A 50 ms bleach in 60 s", work.brief_bleach(COUNT), 60.0)
    for surface, where in ((False, "inside"), (True, "on the membrane")):
        against_fixed(
            f"Fig. 7, {where}", work.dividing_nucleus(COUNT, surface=surface), 300.0, record_every=5
        )
        dividing = diffusion(images.dividing_cell(), COUNT, surface=surface)
        against_fixed(f"Through the real cell's division, {where}", dividing, 2400.0)


@one_core()
def faces():
    shapes = [work.subdivided(work.real_cell(), 100, times) for times in (0, 2)]
    for where, shares in (("inside", STEP_SHARES), ("on the membrane", STEP_SHARES[1:2])):
        for share in shares:
            options = {"surface": where != "inside", "coefficient": coefficient_for(share, 0.1)}
            builds = (diffusion(shape, 3 * COUNT, **options) for shape in shapes)
            against_ourselves(f"16 times the faces, {where}, step {share}", builds, 100, 0.1, 3 * COUNT)


@one_core()
def simple():
    for where in ("inside", "on"):
        build = diffusion(work.shrinking_sphere(), COUNT, surface=where == "on")
        against_smoldyn(f"{where.capitalize()} a shrinking sphere", f"{where} the sphere", build, 5)
    scaled = (work.enzyme(work.cube(scale), scale) for scale in (1, 10))
    against_ourselves("Ten times the reacting particles", scaled, 0.5, work.DT, COUNT)


@one_core()
def few():
    table = mb.read_table(Path(__file__).parents[1] / "geometries" / "dividing_nucleus.csv")
    bleached = diffusion(
        mb.shapes.dividing_nucleus(**table), 300, coefficient=0.25, bleach=mb.Ball((0, 1, 0), 0.17)
    )
    report(
        "300 particles at dt = 5e-5",
        cost(time_model(bleached, 10, 5e-5), 300 * 200_000),
        "the paper's nucleus",
    )
    pairs = time_model(work.dumbbell_pair(), 4000, 1.0, replicates=10_000)
    report("10,000 replicates of two", cost(pairs, 8e7), "the paper's dumbbell")


@one_core()
def movie():
    report(
        "The dividing cell, from its TIFFs",
        f"{images.organoid_build_seconds():.1f} s",
        "all in-between frames",
    )
    dividing = images.dividing_cell()
    for surface, where in ((False, "inside"), (True, "on it")):
        timing = time_model(diffusion(dividing, 300, surface=surface, coefficient=0.01), 2400, 0.1)
        report(
            f"300 particles through its movie, {where}", f"{sum(timing):.2f} s", cost(timing, 300 * 24_000)
        )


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


def threads():
    shape = work.shrinking_sphere()
    for name, build, t_end, replicates in (
        ("inside", diffusion(shape, COUNT), 5, 1),
        ("on the sphere", diffusion(shape, COUNT, surface=True), 5, 1),
        ("replicates of Michaelis-Menten", work.enzyme(work.cube()), 1, 8),
        ("one run of 100,000 reacting particles", work.enzyme(work.cube(10), 10), 1, 1),
    ):
        one, two = (time_model(build, t_end, threads=n, replicates=replicates).run for n in (1, 2))
        report(f"Two threads, {name}", f"{one / two:.2f} × one", f"{one:.2f} s and {two:.2f} s")


def start():
    for row in startup.first_minute():
        report(*row)
    for name in ("diffusion", "reactions"):
        report(
            f"Memory at 10⁶ particles, {name}",
            f"{startup.bytes_per_particle(name):.0f} bytes each",
            "peak resident",
        )


@one_core()
def boxsizes():
    for key, best in BOXSIZES.items():
        lines, dt, steps = smoldyn_model(key)
        sizes = [round(best * factor, 2) for factor in (0.7, 1, 1.4, 2)]
        seconds = {size: peers.smoldyn(lines, steps // 2, size, dt).run for size in sizes}
        detail = ", ".join(f"{size}: {time:.2f} s" for size, time in seconds.items())
        report(f"Smoldyn's best boxsize, {key}", min(seconds, key=seconds.get), detail)


MAIN_PARTS = (steps, cell, reactions, faces)
PARTS = {part.__name__: part for part in (*MAIN_PARTS, simple, few, movie, closest, threads, start, boxsizes)}
NEED_DATA = (*MAIN_PARTS, movie, boxsizes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default the first four"
    )
    names = parser.parse_args().parts or [part.__name__ for part in MAIN_PARTS]
    if unknown := set(names) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores. Times in ns are per particle-step or query.\n")
    warnings.simplefilter("ignore", mb.ModelWarning)  # Min1's own dt is long for its first moments
    print("| work | result | detail |\n|---|---|---|")
    for name in names:
        if PARTS[name] in NEED_DATA and not images.ORGANOID.is_dir():
            report(name, "skipped", "../shared/data is absent")
        else:
            PARTS[name]()


if __name__ == "__main__":
    main()
