"""Signed distances to regions, and the values of scalar fields, from their tables."""

import math
from typing import Any

from ..._jit import inline, routine
from ...mesh.vec import ZERO, Vec, dot, highest, length, square, unit
from ...results.regions import MOST_PARTS, Op, Shape
from ..state.particle import NONE
from ..state.regions import Regions

BALL, BOX, HALF_SPACE, CYLINDER, MASK, COMBINATION, VOXEL_FIELD, SMOOTH_FIELD = map(int, Shape)
PART, NOT, AND, OR = map(int, Op)
TINY = 1e-300  # the distance of a point on the edge, which still needs a sign
# A program takes the deeper of two operands first, so its stack grows with the logarithm of its length.
_EMPTY_STACK = (0.0,) * MOST_PARTS.bit_length()


@inline
def bracket(values: Any, first: int, last: int, x: float) -> tuple[int, int, float]:
    """The entries around x among rising values[first] to values[last], and its share of the way between."""
    below, above = first, last + 1
    for _ in range(64):
        if above - below <= 1:
            break
        middle = (below + above) // 2
        below, above = (middle, above) if values[middle] <= x else (below, middle)
    above = min(above, last)
    gap = values[above] - values[below]
    return below, above, max((x - values[below]) / gap, 0.0) if gap > 0.0 else 0.0


@routine
def values_at(regions: Regions, index: int, t: float) -> tuple[Vec, Vec, float]:
    rows = regions.table[index].rows
    before, after, late = bracket(regions.tracks[:, 0], rows[0], rows[1] - 1, t)
    a, b = regions.tracks[before], regions.tracks[after]
    return (
        Vec(a[1], a[2], a[3]) + Vec(b[1] - a[1], b[2] - a[2], b[3] - a[3]) * late,
        Vec(a[4], a[5], a[6]) + Vec(b[4] - a[4], b[5] - a[5], b[6] - a[6]) * late,
        a[7] + (b[7] - a[7]) * late,
    )


@inline
def _shares(low: Vec, high: Vec, point: Vec) -> Vec:
    """Coordinates that run from 0 to 1 through a box."""
    offset, sides = point - low, high - low
    return Vec(offset.x / sides.x, offset.y / sides.y, offset.z / sides.z)


@inline
def _voxel(regions: Regions, entry: Any, shares: Vec) -> float:
    """The value of the voxel at a place, which is zero beyond the grid."""
    index = 0
    for axis in range(3):
        if not 0.0 <= shares[axis] < 1.0:
            return 0.0
        index = index * entry.size[axis] + int(shares[axis] * entry.size[axis])
    return regions.numbers[entry.grid + index]


@inline
def _trilinear(numbers: Any, start: int, size: Any, place: Vec) -> float:
    """`place` counts nodes from 0, and is held within the grid."""
    total = 0.0
    for corner in range(8):
        index, weight = 0, 1.0
        for axis in range(3):
            along = min(max(0.0, place[axis]), size[axis] - 1.0)
            below, upper = int(along), corner >> axis & 1
            index = index * size[axis] + min(below + upper, size[axis] - 1)
            weight *= along - below if upper else 1.0 - (along - below)
        total += weight * numbers[start + index]
    return total


@inline
def _mask_distance(regions: Regions, entry: Any, shares: Vec, beyond: Vec) -> float:
    """The edge runs through nodes of the lattice, so the interpolated distance is zero just on it."""
    depth = entry.unmapped
    if entry.distances != NONE:
        size = entry.lattice
        place = Vec(shares.x * (size[0] - 1), shares.y * (size[1] - 1), shares.z * (size[2] - 1))
        depth = _trilinear(regions.numbers, entry.distances, size, place)
    if _voxel(regions, entry, shares) != 0.0:
        return -depth
    return max(math.sqrt(depth * depth + square(beyond)), TINY)


@inline
def _part_distance(regions: Regions, index: int, t: float, point: Vec) -> float:
    entry = regions.table[index]
    first, second, radius = values_at(regions, index, t)
    offset = point - first
    if entry.shape == BALL:
        return length(offset) - second.x
    if entry.shape == BOX or entry.shape == MASK:
        gaps = highest(first - point, point - second)
        beyond = highest(gaps, ZERO)
        if entry.shape == MASK:
            return _mask_distance(regions, entry, _shares(first, second, point), beyond)
        return length(beyond) + min(max(gaps.x, gaps.y, gaps.z), 0.0)
    direction = unit(second)
    along = dot(offset, direction)
    return -along if entry.shape == HALF_SPACE else length(offset - direction * along) - radius


@routine
def signed_distance(regions: Regions, index: int, t: float, point: Vec) -> float:
    """Negative in the region and positive outside it; never zero. A lone shape is a program of one step."""
    entry, stack = regions.table[index], _EMPTY_STACK
    first, stop = (entry.program[0], entry.program[1]) if entry.shape == COMBINATION else (index, index + 1)
    for step in range(first, stop):
        op = regions.table[step].op
        if op == PART:
            distance = _part_distance(regions, step, t, point)
            stack = (-TINY if distance == 0.0 else distance,) + stack[:-1]  # noqa: RUF005
        elif op == NOT:
            stack = (-stack[0],) + stack[1:]  # noqa: RUF005
        else:
            joined = max(stack[0], stack[1]) if op == AND else min(stack[0], stack[1])
            stack = (joined,) + stack[2:] + (0.0,)  # noqa: RUF005
    return stack[0]


@inline
def _among_nodes(numbers: Any, first: int, count: int, share: float) -> float:
    """How many nodes along an axis a place is."""
    last = first + count - 1
    below, _, late = bracket(numbers, first, last, numbers[first] + (numbers[last] - numbers[first]) * share)
    return below - first + late


@routine
def field_value(regions: Regions, index: int, point: Vec) -> float:
    entry, numbers = regions.table[index], regions.numbers
    low, high, _ = values_at(regions, index, 0.0)
    shares, size = _shares(low, high, point), entry.size
    if entry.shape == VOXEL_FIELD:
        return _voxel(regions, entry, shares)
    if min(shares.x, shares.y, shares.z) < 0.0 or max(shares.x, shares.y, shares.z) > 1.0:
        return 0.0
    place = Vec(
        _among_nodes(numbers, entry.nodes, size[0], shares.x),
        _among_nodes(numbers, entry.nodes + size[0], size[1], shares.y),
        _among_nodes(numbers, entry.nodes + size[0] + size[1], size[2], shares.z),
    )
    return min(_trilinear(numbers, entry.grid, size, place), 1.0)
