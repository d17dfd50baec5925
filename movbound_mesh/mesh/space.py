"""Where things lie in space."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._arrays import Bools, Floats
from .surface import Surface

_DRUM = 2.5  # its top over its side


def in_space(points: Floats) -> Floats:
    """(n, 3): points of the plane get z = 0."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def near_pairs(surfaces: Sequence[Surface], margin: float) -> Bools:
    """(n, n): whether the boxes around two different surfaces come within `margin` of each other."""
    low, high = np.array([each.bounds for each in surfaces]).swapaxes(0, 1)
    reaches = (low[:, None] < high[None] + margin).all(axis=2)
    return reaches & reaches.T & ~np.eye(len(surfaces), dtype=bool)


def extent(surfaces: Iterable[Surface]) -> Floats:
    """(2, dim): the low and the high corner of the box that holds them all."""
    corners = np.array([each.bounds for each in surfaces])
    return np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])


def rounding_stretch(shadows: Floats) -> Floats:
    """Factors along the axes that make a flat shape a drum, so that one grid suits its rim and its top.

    shadows: the area that it shows along each axis. All factors are 1 unless one shadow is much the largest,
    and in the plane.
    """
    factors = shadows / (_DRUM * np.sort(shadows)[-2])
    return np.where((factors > 1.3) & (len(shadows) == 3), factors, 1.0)
