"""Dividing a cell into bins that are small at the bleach, and that go with the cell."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..._arrays import Bools, Floats
from .movie.footage import Footage
from .particles import Cell

MOST_BINS = 700
SHARP = 0.7  # the `clear` that keeps a spot's own size


def find_spot(footage: Footage, change: Floats, used: Bools, sign: int, clear: float) -> Bools:
    """The voxels that changed that way by over half of the most, at the least blur that shows it with that
    share of the best ratio of signal to noise."""
    mask = used.reshape(footage.shape)
    change = (change - np.median(change[used])).reshape(footage.shape) * mask
    found = []
    for blur in (1, 2, 4, 8):
        sigma = blur * footage.spacing.min() / footage.spacing
        total, weight = (ndimage.gaussian_filter(part, sigma).ravel() for part in (change, mask * 1.0))
        score = (
            sign * total * used * np.sqrt(np.prod(np.clip(3.5 * sigma, 1, footage.shape)) / (weight + 1e-9))
        )
        smooth = sign * total / (weight + 1e-9)
        found.append((score.max(), used & (smooth > smooth[score.argmax()] / 2)))
    best = max(score for score, _ in found)
    return next((spot for score, spot in found if score >= clear * best > 0), used)


def place_centers(
    points: Floats, content: Floats, spot: Bools, cell: Cell, spacing: Floats
) -> tuple[Floats, float]:
    """The centres of bins that are small at the spot and grow away from it, and the size of the smallest."""
    varied = np.ptp(points, axis=0) > 0
    sliced = len(varied) - int(varied.sum())
    dim = max(cell.dim - sliced, 1)
    content = content / spacing[::-1][~varied].prod()
    whole = content.sum() ** (1 / dim)
    size = max(
        min(content[spot].sum() ** (1 / dim) / 8, whole / 16), (3 if cell.surface else 1.5) * spacing.min()
    )
    away = KDTree(points[spot]).query(points, eps=0.2)[0]
    for _ in range(100):
        sizes = np.minimum(size + 0.2 * away, max(whole / 8, size))
        density = np.minimum(content / sizes**dim, 0.5)
        if density.sum() <= MOST_BINS:
            break
        size *= 1.1
    total = np.cumsum(density)
    centers = points[np.searchsorted(total, np.arange(0.5, total[-1]))]
    centers = centers + 0.3 * spacing[::-1] * varied * np.random.default_rng(0).uniform(-1, 1, centers.shape)
    weights = density / sizes**2
    for _ in range(8):  # Lloyd's method
        labels = np.unique(KDTree(centers).query(points)[1], return_inverse=True)[1]
        centers = np.column_stack([np.bincount(labels, weights * x) for x in points.T])
        centers /= np.bincount(labels, weights)[:, None]
    return centers, size


def followed(centers: Floats, cell: Cell, times: Floats, first: int) -> Floats:
    """(times, bins, dim): where the medium takes them."""
    if not cell.boundary._moves:
        return np.broadcast_to(centers, (len(times), *centers.shape))
    medium = cell.since(times[0]).medium(times - times[0], 10_000)
    around = medium[:, KDTree(medium[first]).query(centers, 8)[1]].mean(axis=2)
    return centers + around - around[first]
