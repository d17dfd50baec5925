"""A body's outer shell and the shells of its cavities."""

import numpy as np

from ..._arrays import Bools
from ...mesh.geometry import select
from ...mesh.surface import Surface
from ...mesh.topology import label_shells


def cavity_faces(surface: Surface) -> Bools:
    shells = _as_shells(surface)
    return shells.body_volumes[shells.bodies] < 0


def peel(surface: Surface) -> tuple[Surface, Surface | None]:
    """The surface with its cavities filled, and the cavities as bodies."""
    hollow = cavity_faces(surface)
    if not hollow.any():
        return surface, None
    return select(surface, ~hollow)[0], inside_out(select(_as_shells(surface), hollow)[0])


def inside_out(surface: Surface) -> Surface:
    return Surface(surface.vertices, np.ascontiguousarray(surface.faces[:, ::-1]), surface.bodies)


def _as_shells(surface: Surface) -> Surface:
    return Surface(surface.vertices, surface.faces, label_shells(surface.faces))
