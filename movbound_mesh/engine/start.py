"""The particles that are placed at the start of a run, or released later."""

import numpy as np

from .._arrays import Floats, Records
from .._jit import inline, lean_kernel
from ..errors import InputError
from ..mesh.bvh.queries import NO_FACE, closest
from ..mesh.vec import ZERO, Vec, put, row
from ..results.regions import RegionTrack, Shape
from .chemistry.sources import assign_id, blank, replicate_stream, throw
from .plan import ANY, Plan, Seeding
from .state.particle import NONE, PARTICLE, Particle
from .state.rules import Rules
from .state.streams import branch
from .state.wall import Wall, boundary_view, outside_domain, phase_at
from .transport.domains import NOWHERE, find_domain, way_back
from .transport.membrane import attach

BATCH = 50_000  # particles placed between two chances for Ctrl-C
SNAP = 0.02  # of the wall's size: how far off a faceted membrane a given point may lie
ATTEMPTS = 300_000
PLACED, NO_SPACE, OUTSIDE_WALL, TOO_CLOSE, OFF_MEMBRANE = range(5)


def place_particles(
    plan: Plan, wall: Wall, rules: Rules, step: int, populations: Records, slots: Records
) -> None:
    """Add the seedings of a step to `slots` (replicates, capacity), which has space for them."""
    t = plan.time(step)
    for seeding in (seeding for seeding in plan.seedings if seeding.step == step):
        target, bounded = wall, seeding.density if seeding.region == ANY else seeding.region
        if plan.species[seeding.species].surface and bounded != ANY:
            target = _narrowed(wall, plan.regions[bounded], t)
        for start in range(0, len(slots) * seeding.count, BATCH):
            flat = np.arange(start, min(start + BATCH, len(slots) * seeding.count))
            rows, columns = np.divmod(flat, seeding.count)
            batch = np.zeros(len(flat), PARTICLE)
            batch["species"], batch["replicate"] = seeding.species, rows + rules.first_replicate
            batch["id"], batch["clock"] = columns + populations["next_id"][rows], step
            given: Floats = np.empty((0, 3)) if seeding.positions is None else seeding.positions[columns]
            where = int(seeding.region), int(seeding.density), int(seeding.compartment)
            failed, cause = seed_particles(
                target, rules, batch, given, where, SNAP * wall.tree.size, float(t)
            )
            if cause != PLACED:
                raise InputError(_explain(plan, seeding, int(columns[failed]), cause))
            slots[rows, columns + populations["count"][rows]] = batch
        populations["count"] += seeding.count
        populations["next_id"] += seeding.count


@inline
def _set_down(
    wall: Wall, rules: Rules, p: Particle, point: Vec, compartment: int, snap: float, t: float
) -> int:
    """Put a particle at a given point, or on the membrane if that is within `snap` of it."""
    kind, phase = rules.species[p.species], phase_at(wall, t)
    for boundary in range(wall.domains[outside_domain(wall)].compartment):
        if compartment == ANY or compartment == boundary:  # noqa: SIM109
            near = closest(wall.tree, boundary_view(wall, boundary), phase, point, snap, ZERO)
            if near.face != NO_FACE:
                attach(wall, p, phase, near.face, near.u, near.v)
                snap = near.distance
    if kind.surface:
        return OFF_MEMBRANE if p.face == NONE else PLACED
    if p.face != NONE and snap < wall.epsilon:  # on the wall counts as inside
        point, effort = way_back(wall, p.domain, phase, point)
        if effort == NOWHERE:
            return OUTSIDE_WALL
    put(p.position, point)
    p.domain = find_domain(wall, compartment, phase, point)
    if p.domain == NONE:
        return OUTSIDE_WALL
    fits = kind.radius == 0.0 or closest(wall.tree, p.domain, phase, point, kind.radius, ZERO).face == NO_FACE
    return PLACED if fits else TOO_CLOSE


@lean_kernel
def seed_particles(
    wall: Wall,
    rules: Rules,
    batch: Records,
    positions: Floats,
    where: tuple[int, int, int],
    snap: float,
    t: float,
) -> tuple[int, int]:
    """Place particles whose species, replicate and id are set. Returns the first failure and its cause.

    where: the region, the density and the compartment.
    """
    region, density, compartment = where
    for i in range(len(batch)):
        p = batch[i]
        blank(p, p.species, p.replicate)
        p.stream, outcome = branch(replicate_stream(rules, p.replicate), ~p.id), NO_SPACE
        if len(positions):
            outcome = _set_down(wall, rules, p, row(positions, i), compartment, snap, t)
        else:
            for _ in range(ATTEMPTS):
                if throw(wall, rules, p, region, density, compartment, t):
                    outcome = PLACED
                    break
        if outcome != PLACED:
            return i, outcome
        assign_id(rules, p, p.id)
        kind = rules.species[p.species]
        for k in range(kind.n_cargo):
            p.sides |= rules.outward[kind.cargo[k], wall.domains[p.domain].compartment] << k
    return 0, PLACED


def _narrowed(wall: Wall, region: RegionTrack, t: float) -> Wall:
    """The wall with no chance for faces that are clear of a region's box, so that a small one is soon hit."""
    if region.shape == Shape.HALF_SPACE:
        return wall
    low, high = region.boxes(np.array([t]))[0]
    faces, phase = wall.tree.faces, np.clip((t - wall.start) * wall.pace, 0.0, 1.0)
    corners = faces["corners"] + faces["shifts"] * phase
    near = ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)
    patches = wall.patches.copy()
    patches["area_sum"] = np.cumsum(np.diff(patches["area_sum"], prepend=0.0) * near)
    return wall._replace(patches=patches) if near.any() else wall


def _explain(plan: Plan, seeding: Seeding, index: int, cause: int) -> str:
    species, t = plan.species[seeding.species], f"{plan.time(seeding.step):g}"
    home = "the boundary" if seeding.compartment == ANY else f"{list(plan.boundaries)[seeding.compartment]!r}"
    if cause == NO_SPACE or seeding.positions is None:
        cures = ["move or enlarge the region"] * (seeding.region != ANY)
        cures += ["give a density that is above zero there"] * (seeding.density != ANY)
        cures += [f"give it a radius below {species.radius:g}"] * (species.radius > 0 and not species.surface)
        return (
            f"found no room for {species.name!r} {'on' if species.surface else 'in'} {home} at t = {t}; "
            f"{', or '.join(cures) or 'give its positions'}"
        )
    point = ", ".join(f"{x:g}" for x in seeding.positions[index, : plan.dim])
    start = f"position {index} of {species.name!r}, ({point}),"
    if cause == OFF_MEMBRANE:
        return f"{start} is not on the membrane of {home} at t = {t}; use closest_point(points, {t}).points"
    if cause == OUTSIDE_WALL:
        return f"{start} is outside {home} at t = {t}; move it inside, which contains(points, {t}) tests"
    return f"{start} is nearer to a wall than its radius {species.radius:g}; move it further in"
