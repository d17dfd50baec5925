"""One triangle: its closest point, and lines through it. Slivers and collapsed triangles are allowed."""

from typing import NamedTuple

from .._jit import inline
from .vec import Vec, cross, dot, square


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
