"""A step of a particle on a membrane (the paper's Table 2).

The particle keeps its barycentric coordinates, so the wall carries it. Its own step is taken in the tangent
plane and laid on the surface by unfolding each face it enters: the limit of projecting to the closest point
again and again along the step. So it cannot change sheets, and does not collect on edges.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Records
from ..._jit import inline, routine
from ...mesh.bvh.scratch import at, pick
from ...mesh.bvh.tree import triangle_at
from ...mesh.triangle import area_normal
from ...mesh.vec import Vec, dot, length, put, row, unit
from ..plan import ANY
from ..state.particle import Particle
from ..state.streams import draw
from ..state.wall import Wall
from .domains import wall_point

MAX_FACES = 100_000
HAIR = 1e-12


class Unfolded(NamedTuple):
    """A face laid in the complex plane, in which a step runs along the real axis and ends at 0.

    The axis leaves the face by `edge`, from the corner `right` below it to `left` above it.
    """

    edge: int
    apex: complex
    right: complex
    left: complex


@inline
def _squared_length(patch: Any, edge: int, phase: float) -> float:
    terms = row(patch.lengths, np.uint64(edge))  # type: ignore[arg-type]
    return terms.x + phase * terms.y + phase * phase * terms.z


@inline
def _next_edge(edge: int, by: int) -> int:
    """(edge + by) % 3, for sums up to 4."""
    return 0b01_00_10_01_00 >> 2 * (edge + by) & 3


@inline
def sides(patch: Any, edge: int, phase: float) -> Vec:
    """The squared lengths of a face's edges, from the given one on."""
    second, third = _next_edge(edge, 1), _next_edge(edge, 2)
    if phase == 0.0:  # as it always is on a still wall
        lengths = patch.lengths
        return Vec(lengths[np.uint64(edge), 0], lengths[np.uint64(second), 0], lengths[np.uint64(third), 0])
    return Vec(
        _squared_length(patch, edge, phase),
        _squared_length(patch, second, phase),
        _squared_length(patch, third, phase),
    )


@inline
def _apex(sides: Vec) -> complex:
    """The corner opposite the first edge, laid from 0 along the real axis; times that edge's length."""
    base, right, left = sides
    along = 0.5 * (base + left - right)
    return complex(along, math.sqrt(max(base * left - along * along, 1e-30 * base * base)))


@inline
def tangent_step(sides: Vec, x: float, y: float) -> tuple[float, float]:
    """The change of u and v for a step along and across edge 2, from which on `sides` are listed."""
    apex = _apex(sides)
    pace, rise = 1.0 / math.sqrt(sides.x), y / apex.imag
    return (x - rise * apex.real) * pace, rise * sides.x * pace


@inline
def outline_step(patch: Any, phase: float, x: float) -> float:
    """In the plane, the change of u + v for a step along an edge."""
    return x / math.sqrt(_squared_length(patch, 0, phase))


@routine
def projected_step(wall: Wall, face: int, phase: float, step: Vec) -> tuple[float, float]:
    """The change of u and v for the part of a step in space that lies in the face."""
    triangle = triangle_at(wall.tree.faces[face], phase)
    first, second = unit(triangle.b - triangle.a), triangle.c - triangle.a
    if wall.tree.planar:
        change = outline_step(wall.patches[face], phase, dot(step, unit(Vec(second.x, second.y, 0.0))))
        return change / 2, change / 2
    second = unit(second - first * dot(first, second))
    return tangent_step(sides(wall.patches[face], 2, phase), dot(step, first), dot(step, second))


@inline
def walk(
    patches: Records, planar: bool, phase: float, face: int, u: float, v: float, du: float, dv: float
) -> tuple[int, float, float, bool]:
    """Go straight on from (u, v) by (du, dv). Returns the face, u and v reached, and whether it arrived."""
    if planar:
        return walk_outline(patches, phase, face, u + v + du + dv)
    if within_face(u + du, v + dv):
        return face, u + du, v + dv, True
    laid = lay_out(sides(patches[face], 2, phase), u, v, du, dv)
    for _ in range(MAX_FACES):
        if has_arrived(laid):
            break
        face, edge = neighbour(patches, face, laid.edge)
        laid = unfold(sides(patches[face], edge, phase), edge, laid.right, laid.left)
    u, v = landing(laid)
    return face, u, v, has_arrived(laid)


@inline
def within_face(u: float, v: float) -> bool:
    """Up to rounding, so that a step of no length, which has no direction, never leaves its face."""
    return (u >= -0.01 * HAIR) & (v >= -0.01 * HAIR) & (u + v <= 1.0 + 0.01 * HAIR)


@inline
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@inline
def _either(condition: bool, a: complex, b: complex) -> complex:
    return complex(pick(condition, a.real, b.real), pick(condition, a.imag, b.imag))


@inline
def lay_out(sides: Vec, u: float, v: float, du: float, dv: float) -> Unfolded:
    """The face in which a step from (u, v) by (du, dv) starts. `sides` are listed from edge 2 on."""
    base, c = sides.x, _apex(sides)
    turn = complex(du * base + dv * c.real, -dv * c.imag)
    b, c = complex(base * turn.real, base * turn.imag), c * turn
    # A start on a corner would leave no edge across the axis, so it is drawn a hair towards the middle.
    u, v = u + du + HAIR * (1.0 - 3.0 * u), v + dv + HAIR * (1.0 - 3.0 * v)
    a = -complex(u * b.real + v * c.real, u * b.imag + v * c.imag)
    b, c = a + b, a + c
    first, second = (b.imag <= 0.0) & (c.imag > 0.0), (c.imag <= 0.0) & (a.imag > 0.0)
    return Unfolded(
        2 - 2 * first - second,
        _either(first, a, _either(second, b, c)),
        _either(first, b, _either(second, c, a)),
        _either(first, c, _either(second, a, b)),
    )


@inline
def has_arrived(laid: Unfolded) -> bool:
    return _cross(laid.right, laid.left) >= 0.0


@inline
def neighbour(patches: Records, face: int, edge: int) -> tuple[int, int]:
    """The face behind an edge, and its number for that edge."""
    link = at(at(patches, face).links, edge)
    return link >> 2, link & 3


@inline
def unfold(sides: Vec, edge: int, right: complex, left: complex) -> Unfolded:
    """Lay the next face on the edge by which the step enters it, from which on `sides` are listed."""
    pace, side = 1.0 / sides.x, right - left
    ahead = left + complex(side.real * pace, side.imag * pace) * _apex(sides)
    above = ahead.imag > 0.0
    return Unfolded(
        _next_edge(edge, 2 - above),
        _either(above, left, right),
        _either(above, right, ahead),
        _either(above, ahead, left),
    )


@inline
def landing(laid: Unfolded) -> tuple[float, float]:
    """The u and v of the step's end."""
    edge, apex, right, left = laid
    x, y, z = max(_cross(right, left), 0.0), max(_cross(left, apex), 0.0), max(_cross(apex, right), 1e-300)
    scale = 1.0 / (x + y + z)
    u = pick(edge == 0, y, pick(edge == 1, x, z)) * scale
    return u, min(pick(edge == 0, z, pick(edge == 1, y, x)) * scale, 1.0 - u)


@routine
def walk_outline(patches: Records, phase: float, face: int, along: float) -> tuple[int, float, float, bool]:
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
    p.face, p.u, p.v, p.domain = face, u, v, at(wall.tree.faces, face).body
    put(p.position, wall_point(wall, face, u, v, phase))


@routine
def slide(wall: Wall, p: Particle, phase: float, step: Vec) -> None:
    """Move a surface particle by the tangential part of a step in space."""
    du, dv = projected_step(wall, p.face, phase, step)
    face, u, v, _ = walk(wall.patches, wall.tree.planar, phase, p.face, p.u, p.v, du, dv)
    attach(wall, p, phase, face, u, v)


@inline
def throw_on_membrane(wall: Wall, p: Particle, compartment: int, phase: float) -> bool:
    """Try one point of the wall. Those for which it is true lie uniformly on that compartment's membrane."""
    patches, planar = wall.patches, wall.tree.planar
    target, below, face = draw(p) * patches[len(patches) - 1].area_sum, -1, len(patches) - 1
    for _ in range(64):
        if face - below <= 1:
            break
        middle = (below + face) // 2
        below, face = (middle, face) if patches[middle].area_sum <= target else (below, middle)
    triangle = triangle_at(wall.tree.faces[face], phase)
    area = length(area_normal(triangle)) / (length(triangle.c - triangle.b) if planar else 2.0)
    u, v = draw(p), draw(p)
    u, v = (u / 2, u / 2) if planar else (1.0 - u, 1.0 - v) if u + v > 1.0 else (u, v)
    attach(wall, p, phase, face, u, v)
    here = compartment == ANY or compartment == wall.domains[p.domain].compartment
    return here and patches[face].area_sum - target < area
