"""Small corrections to a contour: even triangles, and the right volume."""

import numpy as np

from ...mesh.geometry import Geometry
from ...mesh.rows import dot
from ...mesh.surface import Surface
from .mapping import flipped

_ROUNDS = 2


def relax(surface: Surface) -> Surface:
    """Slide vertices towards their neighbours. Marching cubes leaves slivers, which readily turn over."""
    geometry = Geometry(surface)
    averaging = geometry.averaging
    for _ in range(_ROUNDS):
        pull = 0.7 * (averaging @ geometry.vertices - geometry.vertices)
        slide = pull - dot(pull, geometry.mean_normals)[:, None] * geometry.mean_normals
        for _ in range(4):
            folded = surface.faces[flipped(geometry.surface, slide)]
            if not len(folded):
                break
            slide[np.unique(folded)] *= 0.3
        geometry = Geometry(surface.moved_to(geometry.vertices + slide))
    return geometry.surface


def inflate(surface: Surface, volume: float, limit: float) -> Surface:
    """Move the surface along its normals, by no more than `limit`, to enclose `volume`."""
    lift = np.clip((volume - surface.volume) / surface.area, -limit, limit)
    return surface.moved_to(surface.vertices + lift * Geometry(surface).mean_normals)
