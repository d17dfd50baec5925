"""Where things lie in space."""

from collections.abc import Iterable

import numpy as np

from .._arrays import Floats
from .surface import Surface


def in_space(points: Floats) -> Floats:
    """(n, 3): points of the plane get z = 0."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def extent(surfaces: Iterable[Surface]) -> Floats:
    """(2, dim): the low and the high corner of the box that holds them all."""
    corners = np.array([(each.vertices.min(axis=0), each.vertices.max(axis=0)) for each in surfaces])
    return np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])
