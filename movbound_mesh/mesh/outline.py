"""From polygons in the plane to a checked outline."""

from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._checks import count, place
from ..errors import InputError
from .readers.raw import check_count
from .repair.nesting import assemble
from .surface import Surface


def load_outline(polygon: Any, *, where: str) -> tuple[Surface, tuple[str, ...]]:
    """A closed outline from one polygon (n, 2), or from a list of them: bodies and their holes."""
    repairs: list[str] = []
    rings = [_ring(one, where, repairs) for one in _polygons(polygon)]
    sizes = np.array([len(ring) for ring in rings])
    vertices = np.vstack(rings)
    following = np.arange(1, len(vertices) + 1)
    following[np.cumsum(sizes) - 1] -= sizes
    edges = np.column_stack([np.arange(len(vertices)), following])
    _refuse_crossings(vertices, edges, where)
    surface, overlap = assemble(vertices, edges, np.arange(len(rings)).repeat(sizes), where, repairs)
    if overlap:
        raise InputError(f"{where} has polygons that overlap; join them into one, or part them")
    return surface, tuple(repairs)


def _polygons(polygon: Any) -> list[Any]:
    try:
        return list(polygon) if np.ndim(polygon[0]) == 2 else [polygon]
    except (TypeError, ValueError, LookupError):
        return [polygon]


def _ring(polygon: Any, where: str, repairs: list[str]) -> Floats:
    try:
        points = np.array(polygon, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{where} is not an array of numbers; give a polygon as (n, 2) points") from None
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"{where} has shape {points.shape}; give a polygon as (n, 2) points, x then y")
    check_count(len(points), "points", where)
    if not np.isfinite(points).all():
        bad = np.flatnonzero(~np.isfinite(points).all(axis=1))[0]
        raise InputError(f"{where} has NaN or infinity in point {bad}; give every point a finite position")
    if len(points) >= 3:
        zero = 1e-12 * np.ptp(points, axis=0).max() + 4 * np.spacing(np.abs(points).max())
        # Ending on the first point is a usual way to write a polygon, and no flaw.
        if np.linalg.norm(points[-1] - points[0]) <= zero:
            points = points[:-1]
        repeated = np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1) <= zero
        if repeated.any():
            repairs.append(f"dropped {count(repeated.sum(), 'repeated point')}")
        points = points[~repeated]
    if len(points) < 3:
        raise InputError(f"{where} has {count(len(points), 'distinct point')}; a polygon needs at least 3")
    return points


def _refuse_crossings(vertices: Floats, edges: Ints, where: str) -> None:
    from scipy.spatial import KDTree

    start, end = vertices[edges[:, 0]], vertices[edges[:, 1]]
    middles, lengths = (start + end) / 2, np.linalg.norm(end - start, axis=1)
    rounding = 1e-9 * lengths + 8 * np.spacing(np.abs(vertices).max())

    def side(edge: Ints, points: Floats) -> Floats:
        along, to = end[edge] - start[edge], points - start[edge]
        height = (along[:, 0] * to[:, 1] - along[:, 1] * to[:, 0]) / lengths[edge]
        return np.sign(height) * (np.abs(height) > rounding[edge])

    tree = KDTree(middles)
    for batch in np.array_split(np.arange(len(edges)), len(edges) // 512 + 1):
        # The middles of two edges that meet are no further apart than the longer edge is long.
        near = tree.query_ball_point(middles[batch], lengths[batch] * 1.001)
        a, b = batch.repeat([len(found) for found in near]), np.concatenate(near)
        crossing = (side(a, start[b]) * side(a, end[b]) < 0) & (side(b, start[a]) * side(b, end[a]) < 0)
        # A crossing exactly at a corner: the corner is on edge a, and its neighbours on either side.
        on = (side(a, end[b]) == 0) & (np.linalg.norm(end[b] - middles[a], axis=1) <= lengths[a] / 2)
        through = on & (side(a, start[b]) * side(a, end[edges[b, 1]]) < 0)
        at_end = np.minimum(*(np.linalg.norm(end[b] - tip[a], axis=1) for tip in (start, end))) <= rounding[a]
        crossing |= through & ~at_end
        crossing |= (
            (a != b)
            & (np.linalg.norm(end[a] - end[b], axis=1) <= rounding[a])
            & _interleaved(end[a], start[a], end[edges[a, 1]], start[b], end[edges[b, 1]])
        )
        if crossing.any():
            raise InputError(
                f"{where} crosses itself near {place(middles[a[crossing][0]])}; "
                "list the points in their order along the outline"
            )


def _interleaved(corner: Floats, before: Floats, after: Floats, first: Floats, second: Floats) -> Any:
    """Whether two paths through `corner` cross there: `before` to `after`, and `first` to `second`."""
    zero, *others = (np.arctan2(*(point - corner).T) for point in (before, after, first, second))
    limit, one, two = ((angle - zero) % (2 * np.pi) for angle in others)
    low, high = np.minimum(one, two), np.maximum(one, two)
    return (low > 1e-6) & (low < limit - 1e-6) & (high > limit + 1e-6) & (high < 2 * np.pi - 1e-6)
