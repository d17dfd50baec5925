"""Fewer faces for a finely contoured surface: large where it is flat, and still small along its ridges."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import inline, lean_kernel, routine
from ..geometry import select
from ..surface import Surface
from ..triangle import Triangle, closest_on
from ..vec import Vec, cross, dot, length, row, square

_MAX_VALENCE = 16
_PASSES = (0.2, 0.4, 0.6, 0.8)  # the shortest edges go first; as shares of the edge wanted
_LONGEST = 1.5


class _Mesh(NamedTuple):
    """fans: (V, _MAX_VALENCE), the faces at each vertex. errors: (F,), how far each face may have strayed."""

    vertices: Floats
    faces: Ints
    fans: Ints
    valences: Ints
    errors: Floats


def coarsen(surface: Surface, edge: float, error: float) -> Surface:
    """Collapse edges until they are about `edge` long, where that moves the surface by less than `error`.

    The vertices that are left stay where they were, and the topology is kept.
    """
    count, faces = len(surface.vertices), surface.faces.astype(np.int64)
    fans, valences = np.empty((count, _MAX_VALENCE), np.int64), np.zeros(count, np.int64)
    mesh = _Mesh((surface.vertices - surface.vertices[0]) / edge, faces, fans, valences, np.zeros(len(faces)))
    _coarsen(mesh, error / edge)
    return select(Surface(surface.vertices, faces, surface.bodies), faces[:, 0] >= 0)[0]


@lean_kernel
def _coarsen(mesh: _Mesh, error: float) -> None:
    for face in range(len(mesh.faces)):
        for vertex in mesh.faces[face]:
            if mesh.valences[vertex] == _MAX_VALENCE:
                return
            _attach(mesh, vertex, face)
    for shortest in _PASSES:
        for vertex in range(len(mesh.vertices)):
            for k in range(mesh.valences[vertex]):
                near = _after(mesh, mesh.fans[vertex, k], vertex, 1)
                if square(row(mesh.vertices, near) - row(mesh.vertices, vertex)) < shortest**2:
                    strayed = _cost(mesh, vertex, near)
                    if strayed < error and _stays_manifold(mesh, vertex, near):
                        _collapse(mesh, vertex, near, strayed)
                        break


@inline
def _attach(mesh: _Mesh, vertex: int, face: int) -> None:
    mesh.fans[vertex, mesh.valences[vertex]] = face
    mesh.valences[vertex] += 1


@inline
def _corner(mesh: _Mesh, face: int, vertex: int) -> int:
    return 0 if mesh.faces[face, 0] == vertex else 1 if mesh.faces[face, 1] == vertex else 2


@inline
def _after(mesh: _Mesh, face: int, vertex: int, steps: int) -> int:
    return mesh.faces[face, (_corner(mesh, face, vertex) + steps) % 3]


@inline
def _quality(a: Vec, b: Vec) -> float:
    """Of the triangle with these two edges: 1 if it is equilateral, 0 if it is flat."""
    return 2 * 3**0.5 * length(cross(a, b)) / (square(a) + square(b) + square(a - b))


@routine
def _cost(mesh: _Mesh, vertex: int, into: int) -> float:
    """How far the surface will have strayed; infinite if a face would turn, or be too long or too thin."""
    old, new = row(mesh.vertices, vertex), row(mesh.vertices, into)
    strayed, distance, worst_before, worst_after = 0.0, np.inf, 0.4, 1.0
    for k in range(mesh.valences[vertex]):
        face = mesh.fans[vertex, k]
        i, j = _after(mesh, face, vertex, 1), _after(mesh, face, vertex, 2)
        b, c = row(mesh.vertices, i), row(mesh.vertices, j)
        strayed, worst_before = max(strayed, mesh.errors[face]), min(worst_before, _quality(b - old, c - old))
        if i == into or j == into:
            continue
        before, after = cross(b - old, c - old), cross(b - new, c - new)
        if square(b - new) > _LONGEST**2 or dot(before, after) <= 0.6 * length(before) * length(after):
            return np.inf
        worst_after = min(worst_after, _quality(b - new, c - new))
        distance = min(distance, closest_on(Triangle(new, b, c), old)[0])
    return strayed + np.sqrt(distance) if worst_after >= worst_before else np.inf


@routine
def _stays_manifold(mesh: _Mesh, vertex: int, into: int) -> bool:
    """The two may share no neighbours but those of the two faces between them."""
    shared = 0
    for k in range(mesh.valences[vertex]):
        near = _after(mesh, mesh.fans[vertex, k], vertex, 1)
        for m in range(mesh.valences[into]):
            if near == _after(mesh, mesh.fans[into, m], into, 1):
                shared += 1 if mesh.valences[near] > 3 else 2
    return shared == 2 and mesh.valences[vertex] + mesh.valences[into] - 2 <= _MAX_VALENCE


@routine
def _collapse(mesh: _Mesh, vertex: int, into: int, strayed: float) -> None:
    for k in range(mesh.valences[vertex]):
        face = mesh.fans[vertex, k]
        i, j = _after(mesh, face, vertex, 1), _after(mesh, face, vertex, 2)
        if i == into or j == into:
            _detach(mesh, i, face)
            _detach(mesh, j, face)
            mesh.faces[face, 0] = -1
        else:
            mesh.faces[face, _corner(mesh, face, vertex)] = into
            mesh.errors[face] = strayed
            _attach(mesh, into, face)
    mesh.valences[vertex] = 0


@inline
def _detach(mesh: _Mesh, vertex: int, face: int) -> None:
    mesh.valences[vertex] -= 1
    for k in range(mesh.valences[vertex]):
        if mesh.fans[vertex, k] == face:
            mesh.fans[vertex, k] = mesh.fans[vertex, mesh.valences[vertex]]
