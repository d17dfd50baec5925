"""How thin a shape's thin parts are."""

import numpy as np

from ..mesh.locator import Locator
from ..mesh.surface import Surface
from .compartments import spread_over

SAMPLES = 1500
THIN_SHARE = 0.004  # of the area: enough for a short neck, and more than a few slivers have
OPPOSITE = -0.95  # the cosine between normals that makes two walls a slab or a tube, and not a corner


def thickness(surface: Surface, reach: float) -> float:
    """A low quantile, by area, of the distance straight across to the opposite wall; inf beyond `reach`."""
    locator = Locator(surface)
    points, normals = spread_over(surface, SAMPLES)
    reach = min(reach, 2.5 * surface.radius)
    depths = reach / 2.0 ** np.arange(5, -1, -1)
    outside = ~np.array([locator.contains(points - depth * normals) for depth in depths])
    across = outside.any(axis=0)
    if across.sum() < THIN_SHARE * SAMPLES:
        return np.inf
    points, normals, first = points[across], normals[across], outside.argmax(axis=0)[across]
    high = depths[first]
    low = np.where(first > 0, high / 2, 1e-6 * high)
    for _ in range(9):
        middle = np.sqrt(low * high)
        inside = locator.contains(points - middle[:, None] * normals)
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    facing = np.einsum("ij,ij->i", locator.closest(points - high[:, None] * normals).normals, normals)
    widths = np.sort(high[facing < OPPOSITE])
    rank = int(THIN_SHARE * SAMPLES)
    return float(widths[rank]) if len(widths) > rank else np.inf
