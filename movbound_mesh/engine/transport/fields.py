"""What depends on where and when a particle is: regions, scalar fields, and drift."""

import math
from typing import Any

from ..._jit import inline, routine
from ...mesh.vec import ZERO, Vec, highest, lowest, row
from ...results.regions import FAR
from ..plan import ANY
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.wall import Wall, bounds_at
from .carried import carried_shift
from .regions import BALL, CYLINDER, HALF_SPACE, field_value, signed_distance, values_at


@inline
def time_at(rules: Rules, step: int) -> float:
    return rules.t_end if step >= rules.n_steps else step * rules.dt


@inline
def region_distance(rules: Rules, region: int, t: float, point: Vec) -> float:
    """The distance to a region's edge: negative within it, positive outside, and never zero.

    It is exact for solids. For voxels and combinations it is continuous, and near the truth by the edge.
    """
    return signed_distance(rules.regions, region, t, point)


@inline
def in_region(rules: Rules, region: int, t: float, point: Vec) -> bool:
    return region == ANY or signed_distance(rules.regions, region, t, point) < 0.0


@inline
def field_at(rules: Rules, index: int, point: Vec) -> float:
    """A scalar field's value, from 0 to 1."""
    return 1.0 if index == ANY else field_value(rules.regions, index, point)


@routine
def region_box(wall: Wall, rules: Rules, region: int, t: float) -> tuple[Vec, Vec]:
    """The low corner and the sides of a box that holds all of a region or field that is within the wall."""
    low, high = bounds_at(wall, t)
    if region != ANY and rules.regions.table[region].shape != HALF_SPACE:
        shape = rules.regions.table[region].shape
        first, second, radius = values_at(rules.regions, region, t)
        if shape == BALL:
            half = Vec(second.x, second.x, second.x)
            first, second = first - half, first + half
        elif shape == CYLINDER:
            half = Vec(FAR if second.x else radius, FAR if second.y else radius, FAR if second.z else radius)
            first, second = first - half, first + half
        low, high = highest(low, first), lowest(high, second)
    return low, highest(high - low, ZERO)


@routine
def flow(wall: Wall, rules: Rules, kind: Any, domain: int, t: float, point: Vec) -> Vec:
    """How far a particle drifts in a step, besides its constant drift."""
    velocity = ZERO
    if kind.grid_start != NONE:
        velocity = _on_grid(rules, kind, point)
    return velocity * rules.duration + carried_shift(wall, kind, domain, t, t + rules.duration, point)


@inline
def _cell(kind: Any, axis: int, coordinate: float) -> tuple[int, int, float]:
    last = kind.grid_shape[axis] - 1
    place = min(max((coordinate - kind.grid_low[axis]) * kind.grid_pace[axis], 0.0), last)
    below = math.floor(place)
    return below, min(below + 1, last), place - below


@inline
def _on_grid(rules: Rules, kind: Any, point: Vec) -> Vec:
    x, y, z = _cell(kind, 0, point.x), _cell(kind, 1, point.y), _cell(kind, 2, point.z)
    total = ZERO
    for i, wx in ((x[0], 1.0 - x[2]), (x[1], x[2])):
        for j, wy in ((y[0], 1.0 - y[2]), (y[1], y[2])):
            start = kind.grid_start + (i * kind.grid_shape[1] + j) * kind.grid_shape[2]
            below, above = row(rules.drifts, start + z[0]), row(rules.drifts, start + z[1])
            total = total + (below + (above - below) * z[2]) * (wx * wy)
    return total
