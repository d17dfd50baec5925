"""A planar outline as a closed surface."""

import numpy as np

from .._arrays import Floats, Ints
from ..mesh.surface import Surface


def doubled(vectors: Floats, z: float = 0.0) -> Floats:
    """(n, 2) as (2 n, 3): once at `-z` and once at `z`."""
    return np.column_stack([np.tile(vectors, (2, 1)), np.repeat([-z, z], len(vectors))])


def prism_faces(outline: Surface) -> Ints:
    """The faces on `doubled` vertices. Face i stands on the outline's edge i."""
    from manifold3d import triangulate

    count, (tail, head) = len(outline.vertices), outline.faces.T
    loops = _loops(outline)
    points = (outline.vertices - outline.vertices.mean(axis=0)) / outline.radius
    lid = np.concatenate(loops)[triangulate([points[loop] for loop in loops])]
    sides = [np.column_stack([tail, head, head + count]), np.column_stack([tail, head + count, tail + count])]
    return np.vstack([*sides, lid + count, lid[:, ::-1]])


def _loops(outline: Surface) -> list[list[int]]:
    following = dict(outline.faces.tolist())
    loops = []
    while following:
        loop = [next(iter(following))]
        while (vertex := following.pop(loop[-1])) != loop[0]:
            loop.append(vertex)
        loops.append(loop)
    return loops
