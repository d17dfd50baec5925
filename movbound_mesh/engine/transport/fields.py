"""What depends on where and when a particle is: regions, and drift."""

import math
from typing import Any

from ..._jit import inline, routine
from ...mesh.vec import ZERO, Vec, cross, dot, highest, lowest, row, square, vec
from ...results.regions import Shape
from ..plan import ANY
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.wall import Wall, bounds_at

BALL, BOX = int(Shape.BALL), int(Shape.BOX)


@inline
def time_at(rules: Rules, step: int) -> float:
    return rules.t_end if step >= rules.n_steps else step * rules.dt


@routine
def _region_at(rules: Rules, region: int, t: float) -> tuple[Vec, Vec]:
    tracks, rows = rules.regions.tracks, rules.regions.table[region].rows
    before, after = rows[0], rows[1] - 1
    for _ in range(64):
        if after - before <= 1:
            break
        middle = (before + after) // 2
        before, after = (middle, after) if tracks[middle, 0] <= t else (before, middle)
    gap = tracks[after, 0] - tracks[before, 0]
    late = min(max((t - tracks[before, 0]) / gap, 0.0), 1.0) if gap > 0.0 else 0.0
    first, second = tracks[before], tracks[after]
    return (
        _blend(Vec(first[1], first[2], first[3]), Vec(second[1], second[2], second[3]), late),
        _blend(Vec(first[4], first[5], first[6]), Vec(second[4], second[5], second[6]), late),
    )


@inline
def _blend(a: Vec, b: Vec, late: float) -> Vec:
    """Equal ends are left alone, since a box may reach to infinity."""
    return Vec(
        a.x if a.x == b.x else a.x + (b.x - a.x) * late,
        a.y if a.y == b.y else a.y + (b.y - a.y) * late,
        a.z if a.z == b.z else a.z + (b.z - a.z) * late,
    )


@routine
def in_region(rules: Rules, region: int, t: float, point: Vec) -> bool:
    if region == ANY:
        return True
    first, second = _region_at(rules, region, t)
    if rules.regions.table[region].shape == BALL:
        return square(point - first) <= second.x * second.x
    if rules.regions.table[region].shape == BOX:
        above, below = point - first, second - point
        return min(above.x, above.y, above.z, below.x, below.y, below.z) >= 0.0
    return dot(point - first, second) >= 0.0


@routine
def region_box(wall: Wall, rules: Rules, region: int, t: float) -> tuple[Vec, Vec]:
    """The low corner and the sides of a box that holds all of a region that is within the wall."""
    low, high = bounds_at(wall, t)
    if region != ANY:
        first, second = _region_at(rules, region, t)
        if rules.regions.table[region].shape == BALL:
            half = Vec(second.x, second.x, second.x)
            low, high = highest(low, first - half), lowest(high, first + half)
        elif rules.regions.table[region].shape == BOX:
            low, high = highest(low, first), lowest(high, second)
    return low, highest(high - low, ZERO)


@routine
def flow(wall: Wall, rules: Rules, kind: Any, domain: int, t: float, point: Vec) -> Vec:
    """How far a particle drifts in a step, besides its constant drift."""
    velocity = ZERO
    if kind.grid_start != NONE:
        velocity = _on_grid(rules, kind, point)
    if kind.carried and not kind.surface and wall.pace > 0.0:
        velocity = velocity + _carried(
            wall.domains[domain], max(t - wall.start, 0.0) - 0.5 / wall.pace, point
        )
    return velocity * rules.duration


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


@inline
def _carried(domain: Any, since: float, point: Vec) -> Vec:
    """Each bit of the interior keeps its velocity, as vertices do: find where it is at the middle time."""
    gx, gy, gz = row(domain.gradient, 0), row(domain.gradient, 1), row(domain.gradient, 2)
    x, y, z = (
        Vec(1.0, 0.0, 0.0) + gx * since,
        Vec(0.0, 1.0, 0.0) + gy * since,
        Vec(0.0, 0.0, 1.0) + gz * since,
    )
    offset, determinant = point - vec(domain.center) - vec(domain.velocity) * since, dot(x, cross(y, z))
    if determinant < 1e-9:  # the fitted flow has collapsed; only its translation means anything
        return vec(domain.velocity)
    middle = (cross(y, z) * offset.x + cross(z, x) * offset.y + cross(x, y) * offset.z) * (1.0 / determinant)
    return vec(domain.velocity) + Vec(dot(gx, middle), dot(gy, middle), dot(gz, middle))
