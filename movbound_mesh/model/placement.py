"""Particles that are placed, and the checks of them that are cheap and sure before a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._arrays import Floats
from .._checks import place
from ..engine.plan import ANY, SpeciesRule
from ..errors import InputError
from ..mesh.locator import Locator
from ..mesh.surface import Surface
from ..results.header import OUTSIDE
from .compartments import Compartments
from .regions import Field, Region, checked_field


@dataclass(frozen=True, eq=False)
class Placement:
    species: int
    count: int
    positions: Floats | None  # (count, dim)
    region: Region | None
    compartment: int
    time: float
    density: Field | None


def checked_placement(
    index: int,
    rule: SpeciesRule,
    space: Compartments,
    *,
    count: Any,
    positions: Any,
    region: Region | None,
    compartment: Any,
    at: Any,
    density: Any,
) -> Placement:
    where = space.compartment_index(compartment)
    time = checks.non_negative(at, f"the time at which {rule.name!r} is released")
    density = checked_field(density, f"the density of {rule.name!r}", space.dim)
    around = [
        b._surface_at(time) for index, b in enumerate(space.boundaries.values()) if where in (ANY, index)
    ]
    if space.name(where) == OUTSIDE:
        raise InputError(
            f"particles cannot start {OUTSIDE!r}, which is unbounded; add a boundary around that space"
        )
    if rule.surface:
        where = space.boundary_index(compartment, f"the surface species {rule.name!r}", "compartment")
    if count is not None:
        count = checks.whole(count, f"the count of {rule.name!r}", 0)
    if positions is None:
        if count is None:
            raise InputError(f"give a count of {rule.name!r}, or their positions")
    else:
        positions = checks.points(positions, f"the positions of {rule.name!r}", space.dim)
        if region is not None or density is not None:
            raise InputError(
                f"{rule.name!r} has both positions and a region or density to draw positions from; give one"
            )
        if count is not None and len(positions) == 1:
            positions = np.repeat(positions, count, axis=0)
        if count not in (None, len(positions)):
            raise InputError(
                f"the count of {rule.name!r} is {count}, but there are {len(positions)} positions"
            )
        count = len(positions)
        if count and not rule.surface:
            _check_inside(positions, rule, space, where, around, time)
    if count and not rule.surface:
        check_fits(rule, max(surface.radius for surface in around), f"at t = {time:g}")
    return Placement(index, count, positions, region, where, time, density)


def check_fits(rule: SpeciesRule, size: float, when: str) -> None:
    """`size` is the radius of the ball of equal volume, which no ball inside a shape can exceed."""
    if rule.radius >= size:
        raise InputError(
            f"{rule.name!r} is too large for the shape: its radius is {rule.radius:g}, and {when} the whole "
            f"volume is that of a ball of radius {size:.3g}; check the units"
        )


def _check_inside(
    positions: Floats,
    rule: SpeciesRule,
    space: Compartments,
    compartment: int,
    around: list[Surface],
    time: float,
) -> None:
    """Points within rounding of a wall are left for the engine to judge."""
    depth = np.max([-Locator(surface).signed_distance(positions) for surface in around], axis=0)
    out = np.flatnonzero(depth < -1e-6 * space.size)
    if out.size:
        wall = "the boundary" if compartment == ANY else repr(space.names[compartment])
        raise InputError(
            f"start position {out[0]} of {rule.name!r}, {place(positions[out[0]])}, is {-depth[out[0]]:.3g} "
            f"outside {wall} at t = {time:g} ({out.size} of {len(positions)} are outside); points are in x, "
            "y, z order and the boundary's units"
        )
