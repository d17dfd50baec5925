"""The particles that are placed at the start of a run, or released later."""

import numpy as np

from .._arrays import Floats, Records
from ..errors import InputError
from ..results.regions import RegionTrack, Shape
from .chemistry.sources import NO_SPACE, OFF_MEMBRANE, OUTSIDE_WALL, PLACED, seed_particles
from .plan import ANY, Plan, Seeding
from .state.particle import PARTICLE
from .state.rules import Rules
from .state.wall import Wall

BATCH = 50_000  # particles placed between two chances for Ctrl-C
SNAP = 0.02  # of the wall's size: how far off a faceted membrane a given point may lie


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
