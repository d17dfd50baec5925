"""The particles with which a run starts."""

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


def place_particles(plan: Plan, wall: Wall, rules: Rules, replicates: range, slots: Records) -> None:
    """Fill the first columns of `slots` (replicates, capacity), in order of id."""
    first = 0
    for seeding in plan.seedings:
        target = wall
        if plan.species[seeding.species].surface and seeding.region != ANY:
            target = _narrowed(wall, plan.regions[seeding.region])
        for start in range(0, len(replicates) * seeding.count, BATCH):
            flat = np.arange(start, min(start + BATCH, len(replicates) * seeding.count))
            rows, columns = np.divmod(flat, seeding.count)
            batch = np.zeros(len(flat), PARTICLE)
            batch["species"], batch["replicate"], batch["id"] = (
                seeding.species,
                rows + replicates.start,
                columns + first,
            )
            given: Floats = np.empty((0, 3)) if seeding.positions is None else seeding.positions[columns]
            where = int(seeding.region), int(seeding.compartment)
            failed, cause = seed_particles(target, rules, batch, given, *where, SNAP * wall.tree.size)
            if cause != PLACED:
                raise InputError(_explain(plan, seeding, int(columns[failed]), cause))
            slots[rows, columns + first] = batch
        first += seeding.count


def _narrowed(wall: Wall, region: RegionTrack) -> Wall:
    """The wall with no chance for faces that are clear of a region's box, so that a small one is soon hit."""
    if region.shape == Shape.HALF_SPACE:
        return wall
    low, high = region.boxes(np.zeros(1))[0]
    faces, phase = wall.tree.faces, np.clip(-wall.start * wall.pace, 0.0, 1.0)
    corners = faces["corners"] + faces["shifts"] * phase
    near = ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)
    patches = wall.patches.copy()
    patches["area_sum"] = np.cumsum(np.diff(patches["area_sum"], prepend=0.0) * near)
    return wall._replace(patches=patches) if near.any() else wall


def _explain(plan: Plan, seeding: Seeding, index: int, cause: int) -> str:
    species = plan.species[seeding.species]
    home = "the boundary" if seeding.compartment == ANY else f"{list(plan.boundaries)[seeding.compartment]!r}"
    if cause == NO_SPACE or seeding.positions is None:
        cures = ["move or enlarge the region"] * (seeding.region != ANY)
        cures += [f"give it a radius below {species.radius:g}"] * (species.radius > 0 and not species.surface)
        return (
            f"found no room for {species.name!r} {'on' if species.surface else 'in'} {home} at t = 0; "
            f"{', or '.join(cures) or 'give its positions'}"
        )
    point = ", ".join(f"{x:g}" for x in seeding.positions[index, : plan.dim])
    start = f"position {index} of {species.name!r}, ({point}),"
    if cause == OFF_MEMBRANE:
        return f"{start} is not on the membrane of {home} at t = 0; use closest_point(points, 0).points"
    if cause == OUTSIDE_WALL:
        return f"{start} is outside {home} at t = 0; move it inside, which contains(points, 0) tests"
    return f"{start} is nearer to a wall than its radius {species.radius:g}; move it further in"
