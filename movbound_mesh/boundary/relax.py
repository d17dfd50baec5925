"""Small corrections to a contour: even triangles, and the right volume."""

import numpy as np

from ..mesh.rows import dot
from ..mesh.surface import Surface
from .mapping import flipped
from .skin import Skin

_ROUNDS = 2


def relax(surface: Surface) -> Surface:
    """Slide vertices towards their neighbours. Marching cubes leaves slivers, which readily turn over."""
    skin = Skin(surface)
    averaging = skin.averaging
    for _ in range(_ROUNDS):
        pull = 0.7 * (averaging @ skin.vertices - skin.vertices)
        slide = pull - dot(pull, skin.mean_normals)[:, None] * skin.mean_normals
        for _ in range(4):
            folded = surface.faces[flipped(skin.surface, slide)]
            if not len(folded):
                break
            slide[np.unique(folded)] *= 0.3
        skin = Skin(surface.moved_to(skin.vertices + slide))
    return skin.surface


def inflate(surface: Surface, volume: float, limit: float) -> Surface:
    """Move the surface along its normals, by no more than `limit`, to enclose `volume`."""
    lift = np.clip((volume - surface.volume) / surface.area, -limit, limit)
    return surface.moved_to(surface.vertices + lift * Skin(surface).mean_normals)
