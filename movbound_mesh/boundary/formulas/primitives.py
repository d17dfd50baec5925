"""Meshes of the simple shapes, at rest."""

from functools import lru_cache

import numpy as np

from ..._arrays import Floats, Ints
from ...mesh.rows import dot, unit
from ...mesh.subdivide import halved
from ...mesh.surface import Surface


def one_body(vertices: Floats, faces: Ints) -> Surface:
    return Surface(vertices, np.ascontiguousarray(faces, np.int64), np.zeros(len(faces), np.int64))


@lru_cache(4)
def unit_sphere(subdivisions: int) -> Surface:
    """An icosahedron whose faces are quartered `subdivisions` times."""
    from scipy.spatial import ConvexHull

    golden = (1 + np.sqrt(5)) / 2
    rectangle = np.array([[a, b * golden, 0.0] for a in (-1, 1) for b in (-1, 1)])
    vertices = unit(np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)]))
    faces = _outward(vertices, np.unique(np.sort(ConvexHull(vertices).simplices, axis=1), axis=0))
    sphere = one_body(vertices, faces)
    for _ in range(subdivisions):
        sphere = halved(sphere)
        sphere = sphere.moved_to(unit(sphere.vertices))
    return sphere


def unit_circle(edges: int) -> Surface:
    index = np.arange(edges)
    angles = 2 * np.pi * index / edges
    return one_body(
        np.column_stack([np.cos(angles), np.sin(angles)]), np.column_stack([index, np.roll(index, -1)])
    )


def unit_cube(cells: Ints) -> Surface:
    """Of side 1 about the origin, with `cells` (3,) squares along its edges."""
    triangles = []
    for axis in range(3):
        u, v = (axis + 1) % 3, (axis + 2) % 3
        i, j = np.indices((cells[u], cells[v])).reshape(2, -1, 1)
        for side in (0, cells[axis]):
            corners = np.full((len(i), 6, 3), side)
            corners[..., u], corners[..., v] = (
                i + np.array([0, 1, 1, 0, 1, 0]),
                j + np.array([0, 0, 1, 0, 1, 1]),
            )
            triangles.append(corners.reshape(-1, 3))
    nodes, faces = np.unique(np.vstack(triangles), axis=0, return_inverse=True)
    vertices = nodes / cells - 0.5
    return one_body(vertices, _outward(vertices, faces.reshape(-1, 3)))


def revolve(profile: Floats, sectors: int) -> Surface:
    """Turn `profile` (n, 2), of x and radius, about the x axis. It runs rightwards, from axis to axis."""
    x, radius = profile[1:-1].T
    ring = unit_circle(sectors).vertices
    rings = np.column_stack([np.repeat(x, sectors), (radius[:, None, None] * ring).reshape(-1, 2)])
    vertices = np.vstack([rings, [[profile[0, 0], 0.0, 0.0], [profile[-1, 0], 0.0, 0.0]]])
    return Surface(vertices, *_ring_faces(len(x), sectors))


@lru_cache(16)
def _ring_faces(rings: int, sectors: int) -> tuple[Ints, Ints]:
    here = np.arange(rings * sectors).reshape(rings, sectors)
    beside, left, right = (
        np.roll(here, -1, axis=1),
        np.full(sectors, here.size),
        np.full(sectors, here.size + 1),
    )
    triangles = [
        (left, beside[0], here[0]),
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (right, here[-1], beside[-1]),
    ]
    faces = np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])
    return faces, np.zeros(len(faces), np.int64)


def _outward(vertices: Floats, faces: Ints) -> Ints:
    """For a convex shape about the origin."""
    surface = one_body(vertices, faces)
    return np.where(dot(surface.area_vectors, surface.face_centers)[:, None] > 0, faces, faces[:, ::-1])
