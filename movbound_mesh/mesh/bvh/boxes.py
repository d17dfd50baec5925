"""Points and paths against all the boxes of a node at once. Points are relative to the tree's centre."""

from typing import Any

from ..._jit import inline
from ..vec import Vec
from .lanes import Lanes, larger, load, magnitude, smaller, spread
from .tree import AXIS, CENTER, CENTER_SHIFT, HALF, HALF_SHIFT, ROWS

FAR = 1e36  # a squared distance beyond any real box, and short of an unused lane's
Extents = tuple[Lanes, Lanes, Lanes]  # along one axis: a path's middle, half of its run, and half of the box


@inline
def _along(node: Any, axis: int, a: Vec) -> Lanes:
    base = axis * ROWS + AXIS
    x, y, z = load(node.boxes, base), load(node.boxes, base + 1), load(node.boxes, base + 2)
    return x * spread(a.x) + y * spread(a.y) + z * spread(a.z)


@inline
def _slab(node: Any, axis: int, point: Vec, phase: float) -> tuple[Lanes, Lanes]:
    """Along one axis of each box: the point's offset from the centre, and the half-width."""
    base = axis * ROWS
    center = load(node.boxes, base + CENTER) + load(node.boxes, base + CENTER_SHIFT) * spread(phase)
    half = load(node.boxes, base + HALF) + load(node.boxes, base + HALF_SHIFT) * spread(phase)
    return _along(node, axis, point) - center, half


@inline
def _gap(slab: tuple[Lanes, Lanes]) -> Lanes:
    gap = larger(magnitude(slab[0]) - slab[1], spread(0.0))
    return gap * gap


@inline
def gaps_at(node: Any, point: Vec, phase: float) -> Lanes:
    """The squared distance to each box."""
    total = _gap(_slab(node, 0, point, phase)) + _gap(_slab(node, 1, point, phase))
    return total + _gap(_slab(node, 2, point, phase))


@inline
def least_gaps(node: Any, point: Vec) -> Lanes:
    """A lower bound on the squared distance to each box at every phase."""
    total = spread(0.0)
    for axis in range(3):
        (first, first_half), (last, last_half) = _slab(node, axis, point, 0.0), _slab(node, axis, point, 1.0)
        above = smaller(first - first_half, last - last_half)
        below = spread(0.0) - larger(first + first_half, last + last_half)
        gap = larger(larger(above, below), spread(0.0))
        total = total + gap * gap
    return total


@inline
def pierced(node: Any, middle: Vec, half_path: Vec, phase: float, girth: float) -> int:
    """One bit for each box that may be within `girth` of the path from `middle - half_path` to the opposite.

    A path and a box are tested for a gap along the box's axes, and across the path as seen along its sides.
    """
    x, y, z = (
        _extents(node, 0, middle, half_path, phase, girth),
        _extents(node, 1, middle, half_path, phase, girth),
        _extents(node, 2, middle, half_path, phase, girth),
    )
    along = larger(larger(_gap_along(x), _gap_along(y)), _gap_along(z))
    return larger(along, larger(_gap_across(x, z), _gap_across(y, z))) <= spread(0.0)


@inline
def _extents(node: Any, axis: int, middle: Vec, half_path: Vec, phase: float, girth: float) -> Extents:
    offset, half = _slab(node, axis, middle, phase)
    return offset, _along(node, axis, half_path), half + spread(girth)


@inline
def _gap_along(extents: Extents) -> Lanes:
    offset, run, half = extents
    return magnitude(offset) - (magnitude(run) + half)


@inline
def _gap_across(first: Extents, second: Extents) -> Lanes:
    (offset, run, half), (other_offset, other_run, other_half) = first, second
    width = half * magnitude(other_run) + other_half * magnitude(run)
    return magnitude(offset * other_run - other_offset * run) - width


@inline
def gaps_at_end(node: Any, middle: Vec, half_path: Vec, phase: float) -> Lanes:
    """`gaps_at` the end of a path, from the terms that `pierced` computes too."""
    total = spread(0.0)
    for axis in range(3):
        offset, half = _slab(node, axis, middle, phase)
        total = total + _gap((offset + _along(node, axis, half_path), half))
    return total
