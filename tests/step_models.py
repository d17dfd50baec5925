"""Seeded models in which the step matters. All are synthetic, but for the shape of the organoid's cell.

Each kind takes a random generator and a number of particles. It returns a model, the length of its run, and
what to count. Sizes are drawn so that the counts are far from both their start and their equilibrium.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import movbound_mesh as mb
from movbound_mesh import shapes

ORGANOID = Path(__file__).resolve().parents[2] / "shared" / "data" / "organoid"
PARTICLES = 1000  # in a replicate


class Trial(NamedTuple):
    """counted: pairs of a species and the keywords of `Result.counts`."""

    model: mb.Model
    t_end: float
    counted: list

    def measure(self, result):
        return np.column_stack([result.counts(name, **where)[:, -1] for name, where in self.counted])


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def along(dim, x, y=0.0):
    return (x, y, 0.0)[:dim]


def beyond(dim, x, way=1.0):
    return mb.HalfSpace(along(dim, x), along(dim, way))


def ball(dim, radius, times=None, **options):
    if dim == 2:
        return shapes.circle(radius, times, **options)
    return shapes.sphere(radius, times, resolution=3, **options)


def turned(dim, x, radius):
    """The profile turned about the x axis, or mirrored in it."""
    radius = np.r_[0.0, radius[1:-1], 0.0]
    if dim == 3:
        return shapes.revolution(x, radius, resolution=24)
    return mb.MovingBoundary.from_outlines([np.c_[np.r_[x, x[-2:0:-1]], np.r_[radius, -radius[-2:0:-1]]]])


def lobes(dim, body, neck, length, head):
    """The neck runs from x = 0 to `length`. Without a head it is a tube that leads nowhere."""
    a = np.linspace(np.pi, np.arcsin(neck / body), 24)
    b = np.linspace(np.pi - np.arcsin(neck / head), 0, 14)[int(not length) :]
    x = np.r_[body * (np.cos(a) - np.cos(a[-1])), length + np.sqrt(head**2 - neck**2) + head * np.cos(b)]
    return turned(dim, x, np.r_[body * np.sin(a), head * np.sin(b)])


def spelled(rng, rate, start=0.0, end=np.inf):
    """The keywords of a rate that is on from `start` to `end`, in one of the ways to write it."""
    stop = min(end, 1e9)
    ways = [
        {"rate": rate, "during": (start, end)},
        {"rate": lambda t: rate * (start <= t < end)},
        {"rate": ([start, start, stop, stop], [0, rate, rate, 0])},
    ]
    return ways[rng.integers(3)]


def everywhere(rng, dim, rate):
    """The keywords of a constant first-order rate."""
    ways = [{}, {"profile": lambda points: np.ones(len(points))}, {"region": beyond(dim, -99.0)}]
    return [{"rate": rate} | ways[rng.integers(3)], spelled(rng, rate)][rng.integers(2)]


def with_species(boundary, surface=False, **diffusions):
    model = mb.Model(boundary)
    for name, diffusion in diffusions.items():
        model.add_species(name, diffusion, surface=surface)
    return model


def through_a_neck(rng, dim, count, body=None):
    head, surface = between(rng, 0.2, 1.0), dim == 3 and rng.random() < 0.3
    neck, diffusion = head * between(rng, 0.2 if dim == 3 else 0.1, 0.45), between(rng, 0.1, 10)
    length = neck * rng.choice([0.0, 1.0, 4.0])
    shape = lobes(dim, body or head * between(rng, 1, 2), neck, length, head)
    if dim == 3 and not surface:
        lifetime = 4 / 3 * head**3 * (length / neck**2 + np.pi / 2 / neck) / diffusion
    else:
        lifetime = head**2 * (length / neck + 2 * np.log(2 * head / neck)) * np.pi / 2 / diffusion
    model, t_end = with_species(shape, surface, A=diffusion, caged=0.0), 0.3 * lifetime
    caged = rng.random() < 0.4
    start = beyond(dim, length) & mb.Ball(along(dim, length), 3 * head)
    model.add_particles("caged" if caged else "A", count, region=start)
    if caged:
        model.add_reaction("caged -> A", **spelled(rng, 30 / t_end, 0.1 * t_end))
    return Trial(model, t_end, [("A", {"region": beyond(dim, 0.0, -1)})])


def out_of_a_small_lobe(rng, dim, count):
    return through_a_neck(rng, dim, count, body=between(rng, 4, 30))


def through_a_changing_neck(rng, dim, count):
    """It opens or closes, by a factor of up to ten."""
    x, diffusion = np.linspace(-1, 1, 41), between(rng, 0.1, 10)
    waists = rng.permutation([0.3, between(rng, 0.03, 0.15)])
    radii = [np.sqrt(1 - x**2) * (0.7 - (0.7 - waist) * np.exp(-((x / 0.15) ** 2))) for waist in waists]
    t_end = 0.4 / diffusion
    if dim == 3:
        shape = shapes.revolution(x, radii, [0, t_end], resolution=24)
    else:
        outlines = [np.c_[np.r_[x, x[-2:0:-1]], np.r_[-radius, radius[-2:0:-1]]] for radius in radii]
        shape = mb.MovingBoundary.from_outlines(outlines, [0, t_end])
    model = with_species(shape, A=diffusion)
    model.add_particles("A", count, region=beyond(dim, 0.05) & ~beyond(dim, 0.3))
    return Trial(model, t_end, [("A", {"region": beyond(dim, 0.0, -1)})])


def past_a_septum(rng, dim, count):
    """A sealed barrier across a tube, with a hole or with a slit along the wall."""
    model = with_species(turned(dim, np.r_[-1, np.linspace(-1, 1, 11), 1], np.full(13, 0.5)), A=1.0)
    half, gap = between(rng, 0.05, 0.25), between(rng, 0.08, 0.2)
    if rng.random() < 0.5:
        slab = mb.Box((-half, -9, -9)[:dim], (half, 9, 9)[:dim])
        septum = slab & ~mb.Cylinder(along(dim, 0.0), along(dim, 1.0), gap * (dim - 1))
    else:
        septum = mb.Box((-half, gap * (dim - 1) - 0.5, -9)[:dim], (half, 9, 9)[:dim])
    model.add_barrier("A", septum, 0.0)
    model.add_particles("A", count, region=beyond(dim, half) & ~beyond(dim, half + 0.2))
    return Trial(model, 0.4, [("A", {"region": beyond(dim, 0.0, -1)})])


def in_a_drift(rng, dim, count):
    model, speed, kind = mb.Model(ball(dim, 1.0)), between(rng, 1, 4), rng.integers(3)
    drift, layer = (
        (lambda points: -speed * points) if kind == 0 else along(dim, speed),
        between(rng, 0.03, 0.2),
    )
    model.add_species("A", speed * layer, drift=drift)
    model.add_particles("A", count)
    if kind == 1:
        model.add_wall_reaction("A ->", speed * between(rng, 0.1, 0.4))
        return Trial(model, 1.0, [("A", {})])
    core = mb.Ball(along(dim, 0.0), np.sqrt(dim * layer) if kind == 0 else 1 - layer)
    return Trial(model, 1.0, [("A", {"region": ~core})])


def along_a_blind_tube(rng, dim, count):
    radius, diffusion = between(rng, 0.03, 0.1), between(rng, 0.1, 10)
    length = radius * between(rng, 4, 20)
    model, tip = (
        with_species(lobes(dim, between(rng, 0.4, 4), radius, length, radius), A=diffusion),
        beyond(dim, length / 2),
    )
    t_end = length**2 / diffusion / 2
    if rng.random() < 0.5:
        model.add_particles("A", count, region=tip)
    else:
        model.add_particles("A", count, positions=[along(dim, length)])
    return Trial(model, t_end, [("A", {"region": beyond(dim, 0.0)}), ("A", {"region": beyond(dim, 0.0, -1)})])


def in_a_cleft(rng, dim, count):
    gap, kind = between(rng, 0.03, 0.15), rng.integers(3)
    outer, inner = ball(dim, 1.0), ball(dim, 1 - gap, center=along(dim, gap * rng.uniform(0, 0.8)))
    model, volume = with_species({"outer": outer, "inner": inner}, L=1.0), outer.volume(0) - inner.volume(0)
    t_end, area = 300 * gap**2, inner.area(0)
    model.add_particles("L", count, compartment="outer")
    if kind == 0:
        for name in ("R", "LR"):
            model.add_species(name, 0.01, surface=True)
        model.add_particles("R", count // 2, compartment="inner")
        model.add_reaction("L + R <-> LR", 2 * volume / count / t_end, reverse_rate=1 / t_end)
        return Trial(model, t_end, [("LR", {})])
    t_end /= between(rng, 1, 100)
    if kind == 1:
        model.add_wall_reaction("L ->", volume / area / t_end, boundary="inner")
    else:
        model.add_permeability("L", "inner", inward=volume / area / t_end, outward=volume / area / t_end)
    return Trial(model, t_end, [("L", {"compartment": "outer"})])


def at_a_fast_wall(rng, dim, count):
    beats, swing, diffusion = rng.choice([1, 2, 3]), between(rng, 0.05, 0.25), between(rng, 0.02, 0.5)
    if rng.random() < 0.5:
        shape = ball(dim, lambda t: 1 + swing * np.cos(2 * np.pi * beats * t), [0, 1])
    else:
        shape = ball(dim, 1.0, [0, 1], center=lambda t: along(dim, 2 * swing * np.sin(np.pi * beats * t)))
    model = with_species(shape, A=diffusion)
    model.add_particles("A", count)
    if rng.random() < 0.6:
        model.add_wall_reaction("A ->", between(rng, 0.2, 1.0))
        return Trial(model, 1.0, [("A", {})])
    return Trial(model, 0.8, [("A", {"region": ~mb.Ball(along(dim, 0.0), 0.8)})])


def carried_through_a_beam(rng, dim, count):
    reach, surface = between(rng, 1, 3), rng.random() < 0.5
    shape = ball(dim, 1.0, [0, 1], center=lambda t: along(dim, reach * np.sin(np.pi * t)), motion="tracked")
    model, width = mb.Model(shape), between(rng, 0.15, 0.5)
    model.add_species("A", between(rng, 1e-3, 0.1), surface=surface, carried=not surface)
    model.add_particles("A", count)
    if rng.random() < 0.5:
        where = {"region": mb.Cylinder(along(dim, reach / 2), along(dim, 0.0, 1.0), width)}
    else:
        where = {"profile": lambda points: np.exp(-(((points[:, 0] - reach / 2) / width) ** 2))}
    model.add_reaction("A ->", reach / width, **where)
    return Trial(model, 1.0, [("A", {})])


def under_a_moving_region(rng, dim, count):
    model, kind = with_species(ball(dim, 1.0), A=between(rng, 1e-3, 0.05), B=0.0), rng.integers(3)
    spell, start, radius = between(rng, 0.02, 0.5), rng.uniform(0, 0.4), between(rng, 0.15, 0.4)

    def x(t):
        return np.clip(3 * (t - start) / spell, 0, 3) - 1.5

    if kind == 0:
        region = mb.Cylinder(lambda t: (x(t), 0, 0)[:dim], (0, 0, 1), radius)
    elif kind == 1:
        region = mb.Ball(
            lambda t: along(dim, 0.6 * np.cos(6 * t / spell), 0.6 * np.sin(6 * t / spell)), radius
        )
    else:
        region = mb.Box(
            lambda t: (x(t) - radius / 2, -2, -2)[:dim], lambda t: (x(t) + radius / 2, 2, 2)[:dim]
        )
    model.add_particles("A", count)
    model.add_reaction("A -> B", between(rng, 1, 4 if kind == 2 else 30) / radius / spell, region=region)
    return Trial(model, 1.0, [("B", {})])


def at_a_moving_barrier(rng, dim, count):
    diffusion, swing, beats = between(rng, 0.03, 0.5), between(rng, 0.2, 0.5), rng.choice([0.5, 1.5])
    model, kind = with_species(ball(dim, 1.0), dim == 3 and rng.random() < 0.3, A=diffusion), rng.integers(3)
    region = mb.HalfSpace(lambda t: along(dim, swing * np.sin(np.pi * beats * t)), along(dim, 1.0))
    model.add_particles("A", count, region=beyond(dim, 0.0))
    if kind == 0:
        model.add_barrier("A", region, 0.0)
        return Trial(model, 1.0, [("A", {"region": beyond(dim, 0.6)})])
    if kind == 1:
        model.add_barrier("A", region, between(rng, 0.2, 1.0))
    else:
        model.add_diffusion("A", 4 * diffusion, region=region)
    return Trial(model, 1.0, [("A", {"region": ~region})])


def in_a_pulse(rng, dim, count):
    spell, start, kind = between(rng, 0.01, 0.2), rng.uniform(0, 0.8), rng.integers(4)
    diffusion, end = between(rng, 0.02, 0.5), start + spell
    model = with_species(ball(dim, 1.0), A=diffusion, B=diffusion)
    model.add_particles("A", count)
    if kind == 0:
        model.add_wall_reaction(
            "A -> B", **spelled(rng, between(rng, 1, 30) * np.sqrt(diffusion / spell), start, end)
        )
    elif kind == 1:
        region = mb.Ball(along(dim, 0.3), lambda t: 0.6 * (start < t < end))
        model.add_reaction("A -> B", between(rng, 1, 10) / spell, region=region)
    elif kind == 2:
        model.add_reaction("A -> B", lambda t: np.exp(-(((t - end) / spell) ** 2)) / spell)
    else:
        region = mb.Ball(along(dim, 0.3), 0.6)
        model.add_reaction("A -> B", **spelled(rng, between(rng, 1, 100) / spell, start, end), region=region)
    return Trial(model, 1.0, [("B", {})])


def made_and_lost(rng, dim, count):
    shape, rate, kind = ball(dim, 1.0), between(rng, 3, 30), rng.integers(5)
    model, counted = with_species(shape, A=between(rng, 0.02, 0.1) * rate, X=0.0), [("A", {})]
    if kind == 0:
        model.add_reaction("-> A", **spelled(rng, count * rate / shape.volume(0)))
    elif kind == 1:
        model.add_reaction("-> A", count * rate / 0.4**dim / (dim + 1), region=mb.Ball(along(dim, 0.0), 0.4))
        counted += [("A", {"region": ~mb.Ball(along(dim, 0.0), 0.5)})]
    elif kind == 2:
        model.add_particles("X", count)
        model.add_reaction("X -> X + A", **everywhere(rng, dim, rate / 2))
    elif kind == 3:
        model.add_reservoir("A", 2 * count / shape.volume(0))
    else:
        model.add_particles("A", count)
        model.add_wall_reaction("A -> X", rate)
        counted = [("X", {})]
    model.add_reaction("A ->", **everywhere(rng, dim, rate))
    return Trial(model, 1.0, counted)


@cache
def organoid(part, divides):
    labels = [5, 1, 1, [7, 12], [2, 14]] if divides else [7, 7, 8, 8, 6]
    folder = ORGANOID / f"{part}_segmentation"
    return mb.MovingBoundary.from_labels(folder, interval=600, spacing=(2, 0.26, 0.26), label=labels)


def in_the_organoid(rng, dim, count):
    kind, t_end = rng.integers(4), rng.choice([600.0, 2400.0])
    cell, diffusion = organoid("cell", kind != 3), between(rng, 3, 20) / t_end
    center = cell.mesh_at(0).center_mass
    if kind == 3:
        model = with_species({"cell": cell, "nucleus": organoid("nuclei", False)}, A=diffusion)
        model.add_particles("A", count, compartment="cell")
        model.add_permeability("A", "nucleus", inward=5 / t_end, outward=1 / t_end)
        return Trial(model, t_end, [("A", {"compartment": "nucleus"})])
    model = with_species(cell, kind == 2, A=diffusion)
    model.add_particles("A", count)
    if kind == 0:
        model.add_wall_reaction("A ->", between(rng, 2, 6) / t_end)
    else:
        beam = mb.Cylinder(center, (0, 0, 1), between(rng, 2.5, 4))
        model.add_reaction("A ->", **spelled(rng, between(rng, 5, 50) / t_end, t_end / 10), region=beam)
    return Trial(model, t_end, [("A", {})])


KINDS = [
    through_a_neck,
    out_of_a_small_lobe,
    through_a_changing_neck,
    past_a_septum,
    in_a_drift,
    along_a_blind_tube,
    in_a_cleft,
    at_a_fast_wall,
    carried_through_a_beam,
    under_a_moving_region,
    at_a_moving_barrier,
    in_a_pulse,
    made_and_lost,
    in_the_organoid,
]


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def step_trial(seed, count=PARTICLES):
    """The kinds come in turn, and each is planar every other time."""
    return kind_of(seed)(np.random.default_rng(seed), 2 + seed // len(KINDS) % 2, count)


def sampled(trial, dt, replicates):
    """(replicates, counts). Each step has its own seed, so that runs are independent."""
    seed = 0 if dt is None else round(trial.t_end / dt)
    return trial.measure(
        trial.model.run(trial.t_end, dt, replicates=replicates, seed=seed, threads=1, progress=False)
    )


def change_between(coarse, fine):
    """Of the count that differs most, as a share; and its standard error."""
    changes = coarse.mean(axis=0) / fine.mean(axis=0) - 1
    noises = np.sqrt(sum(each.var(axis=0, ddof=1) / len(each) for each in (coarse, fine))) / fine.mean(axis=0)
    return changes[(k := np.abs(changes).argmax())], noises[k]
