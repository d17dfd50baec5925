"""More faces for the same shape."""

import numpy as np

from .surface import Surface

_MAX_ROUNDS = 7


def halved(surface: Surface) -> Surface:
    """With a vertex in the middle of every edge."""
    vertices, faces, count = surface.vertices, surface.faces.astype(np.int64), len(surface.vertices)
    following = np.roll(faces, -1, axis=1)
    keys = np.minimum(faces, following) * count + np.maximum(faces, following)
    edges, middles = np.unique(keys, return_inverse=True)
    vertices = np.vstack([vertices, (vertices[edges // count] + vertices[edges % count]) / 2])
    middles = count + middles.reshape(faces.shape).T
    if surface.dim == 2:
        pieces = [[faces[:, 0], middles[0]], [middles[0], faces[:, 1]]]
    else:
        (a, b, c), (ab, bc, ca) = faces.T, middles
        pieces = [[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]
    faces = np.array(pieces).transpose(2, 0, 1).reshape(-1, surface.dim)
    return Surface(vertices, faces, np.repeat(surface.bodies, len(pieces)))


def subdivided(surface: Surface, edge: float) -> Surface:
    """Halved until its edges are, on average, not much longer than `edge`."""
    for _ in range(_MAX_ROUNDS):
        face = surface.area / len(surface.faces)
        if (face if surface.dim == 2 else np.sqrt(2.3 * face)) < 1.2 * edge:
            break
        surface = halved(surface)
    return surface
