"""Following a compartment's edge from one image to the next.

An edge lies where the brightness is half-way between that just inside and that just outside. Where the two
are alike, it keeps its shape and goes with the rest: in a deep bleach, against a neighbour, and beyond the
view.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...._arrays import Bools, Floats
from ..movie.shake import detail, offset
from .compartment import DARK, OPTICS, STEP, most_of

ROUNDS = 3
FINER = 0.7  # of the blur that finds an edge: placing one takes no slope, which is noisier than a value
CLEAR, FAINTEST = 4.0, 0.03  # the least step that places an edge: in that noise, and of the brightness
BAND = 3.0  # in pixels: how far an edge may move in a round, and the width of what counts as beside it


class Edge(NamedTuple):
    """field: from -0.5 outside to 0.5 inside. sharp: above 0.5 where the edge showed before the bleach.

    image: in which it was found. All three reach beyond the view.
    """

    field: Floats
    sharp: Floats
    image: Floats


class Tracker:
    """view: where images have been seen. blur: in pixels, at which the edge was found."""

    def __init__(self, view: Bools, blur: float, spacing: Floats) -> None:
        self._view, self._unit = view, spacing / spacing.min()
        self._blur = FINER * blur
        self._gap = 1.5 * float(np.hypot(self._blur, OPTICS))  # at which a blurred edge is all but complete

    def first(self, mask: Bools, image: Floats) -> Edge:
        field, seen = self._placed(ndimage.gaussian_filter(mask - 0.5, 0.7 / self._unit), True, image)
        return Edge(field, ndimage.maximum_filter(seen | ~self._view, 5) * 1.0, image)

    def next(self, last: Edge, image: Floats) -> Edge:
        near = ndimage.uniform_filter(last.sharp * self._view, 5)
        moved = offset(detail(last.image), detail(image), near.clip(0)) if near.any() else None
        field, sharp = (
            part if moved is None else ndimage.shift(part, moved[0], order=1, mode="nearest")
            for part in last[:2]
        )
        field, seen = self._placed(field, sharp > 0.5, image)
        return Edge(field, np.maximum(sharp, ndimage.maximum_filter(seen, 3)), image)

    def _placed(self, field: Floats, allowed: Bools | bool, image: Floats) -> tuple[Floats, Bools]:
        """The field that follows the edge where it shows, and that place."""
        smooth, seen = ndimage.gaussian_filter(image, self._blur / self._unit), np.zeros(image.shape, bool)
        if (before := field > 0).all() or not (before & self._view).any():
            return field, seen
        level = np.quantile(smooth[before & self._view], 0.75)
        # The median step between neighbours is √2 × 0.675 of the noise.
        steps = np.abs(np.diff(image, append=image[..., -1:]))
        noise = ndimage.median_filter(steps, (1,) * (image.ndim - 2) + (7, 7)) / 0.954
        floor = np.maximum(CLEAR * noise / np.sqrt(4 * np.pi) / self._blur, FAINTEST * level)
        for _ in range(ROUNDS):
            inside, outside = (ndimage.distance_transform_edt(s, self._unit) for s in (field > 0, field <= 0))
            inner, outer = (self._beside(image, depth) for depth in (inside, outside))
            close = (inside + outside <= np.maximum(BAND, self._unit.max())) & self._view
            seen = close & allowed & (np.abs(inner - outer) > np.maximum(STEP * np.fmax(inner, outer), floor))
            with np.errstate(all="ignore"):
                # A dark gap before a brighter neighbour lies outside too.
                measured = np.fmin((smooth - outer) / (inner - outer), smooth / inner).clip(0, 1) - 0.5
            field = _tidied(np.where(seen, measured, field), before, smooth < DARK * level)
        return field, seen

    def _beside(self, image: Floats, depth: Floats) -> Floats:
        """The mean brightness a little way into one side. Where that side is thin, its middle must do."""
        weights = np.clip(depth / self._gap, 0, 1) ** 6 * (depth < self._gap + 2 * BAND) * self._view
        light, total = (
            ndimage.gaussian_filter(part, BAND / self._unit) for part in (weights * image, weights)
        )
        return np.divide(light, total, out=np.full(image.shape, np.nan), where=total > 1e-4)


def _tidied(field: Floats, before: Bools, dark: Bools) -> Floats:
    """One piece, with no new whisker, and with only those holes that it had and that are dark."""
    flat = np.ones((1,) * (field.ndim - 2) + (3, 3), bool)
    mask = most_of((field > 0) & (before | ndimage.grey_opening(field > 0, footprint=flat)), before)
    holes, count = ndimage.label(ndimage.binary_fill_holes(mask) & ~mask)
    kept = np.bincount(holes[dark & ~before], minlength=count + 1) >= 3**field.ndim
    mask |= (holes > 0) & ~kept[holes]
    return np.where(mask == (field > 0), field, mask - 0.5)
