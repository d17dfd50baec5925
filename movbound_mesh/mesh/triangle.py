"""One triangle: its closest point, and lines through it. Slivers and collapsed triangles are allowed."""

import math
from typing import NamedTuple

from .._jit import inline, routine
from .bvh.scratch import pick
from .vec import Vec, cross, dot, length, square

MISS = 2.0  # a fraction beyond the end of any path


class Triangle(NamedTuple):
    a: Vec
    b: Vec
    c: Vec


@inline
def area_normal(triangle: Triangle) -> Vec:
    """The outward normal, of length twice the area."""
    return cross(triangle.b - triangle.a, triangle.c - triangle.a)


@inline
def point_on(triangle: Triangle, u: float, v: float) -> Vec:
    """The point with barycentric coordinates (1 - u - v, u, v)."""
    return triangle.a + (triangle.b - triangle.a) * u + (triangle.c - triangle.a) * v


@inline
def _closest_on_edge(edge: Vec, offset: Vec) -> tuple[float, float]:
    size = square(edge)
    along = min(max(dot(offset, edge) / size, 0.0), 1.0) if size > 0.0 else 0.0
    return square(offset - edge * along), along


@inline
def closest_on(triangle: Triangle, point: Vec) -> tuple[float, float, float]:
    """The squared distance to the closest point, and its u and v."""
    ab, ac, offset = triangle.b - triangle.a, triangle.c - triangle.a, point - triangle.a
    normal = cross(ab, ac)
    size = square(normal)
    flat = size <= 1e-20 * square(ab) * square(ac)
    if not flat:
        turned = cross(normal, offset)
        u, v = dot(turned, ac), -dot(turned, ab)
        if (u >= 0.0) & (v >= 0.0) & (u + v <= size):
            u, v = u / size, v / size
            return square(offset - ab * u - ac * v), u, v
    best, u = _closest_on_edge(ab, offset)
    v = 0.0
    other, along = _closest_on_edge(ac, offset)
    if other < best:
        best, u, v = other, 0.0, along
    other, along = _closest_on_edge(ac - ab, offset - ab)
    if other < best:
        best, u, v = other, 1.0 - along, along
    # A collapsed triangle has no normal, so it loses ties with its neighbours.
    return best * (1.0 + 1e-12) + 1e-28 * square(ab) if flat else best, u, v


@inline
def line_weights(triangle: Triangle, origin: Vec, direction: Vec) -> tuple[Vec, float]:
    """Unscaled barycentric coordinates of where a line meets the plane, and a bound on their squared error.

    The line goes through the triangle if all three have one sign, positive when it runs outward. Two faces
    compute the same number, negated, for the edge they share, so no line slips between them.
    """
    a, b, c = triangle.a - origin, triangle.b - origin, triangle.c - origin
    weights = Vec(dot(direction, cross(b, c)), dot(direction, cross(c, a)), dot(direction, cross(a, b)))
    reach = max(square(a), square(b), square(c))
    return weights, 1e-28 * reach * reach * square(direction)


@inline
def point_contact(triangle: Triangle, start: Vec, end: Vec, epsilon: float) -> tuple[float, float]:
    """If a path crosses the triangle, the fraction at which it is `epsilon` short of the plane; else MISS.

    Also the start's distance from that plane.
    """
    normal = area_normal(triangle)
    size = length(normal)
    before, after = dot(normal, start - triangle.a), dot(normal, end - triangle.a)
    before, after = abs(before), after * math.copysign(1.0, before)
    weights, error = line_weights(triangle, start, end - start)
    low, high = min(weights.x, weights.y, weights.z), max(weights.x, weights.y, weights.z)
    # An end that only just falls short counts too, so that no particle rests within rounding of a face.
    short = after >= min(before, 0.01 * epsilon * size)
    beside = (low < 0.0) & (high > 0.0) & (min(low * low, high * high) > error)
    return pick(short | beside, MISS, (before - epsilon * size) / (before - after)), before / (size + 1e-300)


@inline
def may_sweep(first: Triangle, last: Triangle, point: Vec, near: float) -> bool:
    """False if the plane of a triangle, on its way from `first` to `last`, stays `near` or more off a point.

    The volume that they span is cubic in time, so it lies between its four Bézier points.
    """
    a, b, c = first.a - point, first.b - point, first.c - point
    d, e, f = last.a - point, last.b - point, last.c - point
    early, mixed, late = cross(b, c), cross(b, f) + cross(e, c), cross(e, f)
    volumes = (
        dot(a, early),
        (dot(d, early) + dot(a, mixed)) / 3,
        (dot(a, late) + dot(d, mixed)) / 3,
        dot(d, late),
    )
    least = near * length(area_normal(last))
    return min(volumes) <= least and max(volumes) >= -least


@routine
def ball_contact(
    triangle: Triangle, start: Vec, end: Vec, radius: float, epsilon: float
) -> tuple[float, float]:
    """The share of its path at which a ball is `epsilon` from the triangle, or MISS; and its first distance.

    The distance is convex along the path, so Newton's method never overshoots. A ball that overlaps from the
    start, and goes deeper, gets a fraction below 0: the more so the more it overlaps.
    """
    path, fraction, first_distance = end - start, 0.0, 0.0
    for attempt in range(40):
        center = start + path * fraction
        _, u, v = closest_on(triangle, center)
        away = center - point_on(triangle, u, v)
        distance = length(away)
        gap, approach = distance - radius - epsilon, -dot(away, path) / distance
        if attempt == 0:
            first_distance = distance
        if not approach * (1.0 - fraction) > max(gap, 0.0) + 0.01 * min(epsilon, distance):
            return MISS, first_distance
        if gap < 0.1 * epsilon:
            return fraction if attempt else min(gap, 0.0) / radius, first_distance
        fraction += gap / approach
    return fraction, first_distance
