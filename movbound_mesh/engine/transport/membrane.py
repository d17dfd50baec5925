"""A step of a particle on a membrane (the paper's Table 2).

The particle keeps its barycentric coordinates, so the wall carries it. Its own step is taken in the tangent
plane and laid on the surface by unfolding each face it enters: the limit of projecting to the closest point
again and again along the step. So it cannot change sheets, and does not collect on edges.
"""

import math
from typing import Any

from ..._arrays import Records
from ..._jit import inline, routine
from ...mesh.bvh.tree import triangle_at
from ...mesh.vec import Vec, dot, put, unit
from ..state.particle import Particle
from ..state.wall import Wall
from .domains import wall_point

MAX_FACES = 100_000


@inline
def _squared_length(patch: Any, edge: int, phase: float) -> float:
    return patch.lengths[edge, 0] + phase * (patch.lengths[edge, 1] + phase * patch.lengths[edge, 2])


@inline
def _layout(patch: Any, edge: int, phase: float) -> tuple[float, float, float]:
    """Lay a face over one edge: the edge's squared length, and the apex along and above it, times its length.

    The height comes squared.
    """
    base = _squared_length(patch, edge, phase)
    left = _squared_length(patch, edge - 1 if edge else 2, phase)
    right = _squared_length(patch, edge + 1 if edge < 2 else 0, phase)
    along = 0.5 * (base + left - right)
    return base, along, max(base * left - along * along, 1e-30 * base * base)


@inline
def tangent_step(patch: Any, planar: bool, phase: float, x: float, y: float) -> tuple[float, float]:
    """The change of u and v for a step given along two perpendicular directions in the face."""
    if planar:
        change = 0.5 * x / math.sqrt(_squared_length(patch, 0, phase))
        return change, change
    base, along, height = _layout(patch, 2, phase)
    pace = 1.0 / math.sqrt(base)
    dv = y * base * pace / math.sqrt(height)
    return (x - dv * along * pace) * pace, dv


@routine
def projected_step(wall: Wall, face: int, phase: float, step: Vec) -> tuple[float, float]:
    """The change of u and v for the part of a step in space that lies in the face."""
    triangle = triangle_at(wall.tree.faces[face], phase)
    first, second = unit(triangle.b - triangle.a), triangle.c - triangle.a
    if wall.tree.planar:
        first = unit(Vec(second.x, second.y, 0.0))
    second = unit(second - first * dot(first, second))
    return tangent_step(wall.patches[face], wall.tree.planar, phase, dot(step, first), dot(step, second))


@inline
def walk(
    patches: Records, planar: bool, phase: float, face: int, u: float, v: float, du: float, dv: float
) -> tuple[int, float, float, bool]:
    """Go straight on from (u, v) by (du, dv). Returns the face, u and v reached, and whether it arrived."""
    if (u + du >= 0.0) & (v + dv >= 0.0) & (u + du + v + dv <= 1.0) and not planar:
        return face, u + du, v + dv, True
    if planar:
        return _walk_outline(patches, phase, face, u + v + du + dv)
    return _walk_faces(patches, phase, face, Vec(1.0 - u - v, u, v), Vec(-du - dv, du, dv))


@inline
def _turn(weights: Vec, corner: int) -> Vec:
    """Barycentric weights listed from the given corner on."""
    x, y, z = weights
    return Vec(x, y, z) if corner == 0 else Vec(y, z, x) if corner == 1 else Vec(z, x, y)


@inline
def _walk_faces(
    patches: Records, phase: float, face: int, at: Vec, rest: Vec
) -> tuple[int, float, float, bool]:
    first, arrived = 0, False  # `at` and `rest` are listed from corner `first` on
    for _ in range(MAX_FACES):
        end = at + rest
        if min(end.x, end.y, end.z) >= 0.0:
            at, arrived = end, True
            break
        x = at.x / -rest.x if end.x < 0.0 else 2.0
        y = at.y / -rest.y if end.y < 0.0 else 2.0
        z = at.z / -rest.z if end.z < 0.0 else 2.0
        share = min(x, y, z)
        leaving = 0 if x == share else 1 if y == share else 2
        at, rest = _turn(at + rest * share, leaving), _turn(rest * (1.0 - share), leaving)
        edge = (first + leaving) % 3
        base, along, height = _layout(patches[face], edge, phase)
        link = patches[face].links[edge]
        face, first = link // 3, link % 3
        _, next_along, next_height = _layout(patches[face], first, phase)
        # The corner left behind, in the weights of the face ahead, whose edge runs the other way.
        apex = -math.sqrt(height / next_height)
        head = (along - apex * (base - next_along)) / base
        across = min(max(at.z, 0.0), 1.0)
        at, sideways = Vec(0.0, across, 1.0 - across), rest.z + rest.x * head
        rest = Vec(rest.x * apex, sideways, -rest.x * apex - sideways)
    at = _turn(at, 3 - first if first else 0)
    return face, at.y, min(at.z, 1.0 - at.y), arrived


@routine
def _walk_outline(patches: Records, phase: float, face: int, along: float) -> tuple[int, float, float, bool]:
    for _ in range(MAX_FACES):
        if 0.0 <= along <= 1.0:
            return face, along / 2, along / 2, True
        ahead = patches[face].links[0 if along > 1.0 else 1]
        ratio = math.sqrt(
            _squared_length(patches[face], 0, phase) / _squared_length(patches[ahead], 0, phase)
        )
        face, along = ahead, (along - 1.0) * ratio if along > 1.0 else 1.0 + along * ratio
    return face, 0.25, 0.25, False


@inline
def attach(wall: Wall, p: Particle, phase: float, face: int, u: float, v: float) -> None:
    p.face, p.u, p.v, p.domain = face, u, v, wall.tree.faces[face].body
    put(p.position, wall_point(wall, face, u, v, phase))


@routine
def slide(wall: Wall, p: Particle, phase: float, step: Vec) -> None:
    """Move a surface particle by the tangential part of a step in space."""
    du, dv = projected_step(wall, p.face, phase, step)
    face, u, v, _ = walk(wall.patches, wall.tree.planar, phase, p.face, p.u, p.v, du, dv)
    attach(wall, p, phase, face, u, v)
