"""Evening out the triangles of a contour without changing its shape."""

import numpy as np

from ..mesh.surface import Surface
from .mapping import flipped
from .skin import Skin, dot

_ROUNDS = 2


def relax(surface: Surface) -> Surface:
    """Slide vertices towards their neighbours. Marching cubes leaves slivers, which turn over when they move."""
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
