"""Following a compartment's edge from one image to the next.

An edge lies where the brightness is half-way between that just inside and that just outside. Where the two
are alike, it goes with the rest, as that shifts, turns and stretches: in a deep bleach, against a neighbour,
and beyond the view.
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
KEPT = 0.6  # of its contrast before the bleach. With less, the bleach's own slope may pass for the edge
BAND = 3.0  # in pixels: how far an edge may move in a round, and the width of what counts as beside it
STRAIN = 0.02  # the usual turn or stretch between two keyframes
ALIKE = (
    30.0  # pixels of an edge that share one error: its width times the length over which light is averaged
)


class Edge(NamedTuple):
    """field: from -0.5 outside to 0.5 inside. sharp: above 0.5 where the edge showed before the bleach.

    contrast: that of the nearest edge then. image: in which it was found. All reach beyond the view.
    """

    field: Floats
    sharp: Floats
    contrast: Floats
    image: Floats


class Look(NamedTuple):
    """What an image shows around an edge: the field, the step from outside to inside, and that as a share of
    the brighter side. All are 0 away from the edge."""

    field: Floats
    step: Floats
    contrast: Floats


class Tracker:
    """view: where images have been seen. blur: in pixels, at which the edge was found."""

    def __init__(self, view: Bools, blur: float, spacing: Floats) -> None:
        self._view, self._unit = view, spacing / spacing.min()
        self._blur = FINER * blur
        self._inner = ndimage.minimum_filter(view, 2 * int(BAND) + 1)  # where both sides of an edge show
        self._gap = 1.5 * float(np.hypot(self._blur, OPTICS))  # at which a blurred edge is all but complete

    def first(self, mask: Bools, image: Floats) -> Edge:
        field = ndimage.gaussian_filter(mask - 0.5, 0.7 / self._unit)
        field, seen = self._placed(Edge(field, np.ones(mask.shape), np.zeros(mask.shape), image))
        rim = (field > 0) & ~ndimage.binary_erosion(field > 0)
        nearest = tuple(ndimage.distance_transform_edt(~rim, return_distances=False, return_indices=True))
        sharp = ndimage.maximum_filter(seen, 5) & self._view
        return Edge(field, sharp[nearest] * 1.0, self._look(field, image).contrast[nearest], image)

    def next(self, last: Edge, image: Floats) -> Edge:
        near = ndimage.maximum_filter((np.abs(last.field) < 0.4) * last.sharp, 5) * self._inner
        near = ndimage.uniform_filter(near, 5).clip(0)
        moved = offset(detail(last.image), detail(image), near) if near.any() else None
        motion = np.eye(image.ndim + 1)
        motion[:-1, -1] = 0 if moved is None else -moved[0]
        # Like is compared with like, or an edge that is misjudged would push the outline on in each image.
        then = self._look(last.field, last.image)
        shown = np.where(then.step != 0, then.field, last.field)
        for _ in range(ROUNDS if near.any() else 0):
            field, earlier, contrast = (_carried(part, motion) for part in (last.field, shown, last.contrast))
            look = self._look(field, image)
            trusted = (look.contrast * contrast > KEPT * contrast**2) & (contrast != 0) & self._inner
            motion = _improved(motion, field, look.field - earlier, look.step**2 * trusted)
        field, sharp, contrast = (_carried(part, motion) for part in last[:3])
        edge = Edge(field, sharp, contrast, image)
        return edge._replace(field=self._placed(edge)[0])

    def _placed(self, edge: Edge) -> tuple[Floats, Bools]:
        """The field that follows the edge where it shows, and that place."""
        field, image, seen = edge.field, edge.image, np.zeros(edge.image.shape, bool)
        if (before := field > 0)[self._view].all() or not (before & self._view).any():
            return field, seen
        smooth = ndimage.gaussian_filter(image, self._blur / self._unit)
        level = np.quantile(smooth[before & self._view], 0.75)
        # The median step between neighbours is √2 × 0.675 of the noise.
        steps = np.abs(np.diff(image, append=image[..., -1:]))
        noise = ndimage.median_filter(steps, (1,) * (image.ndim - 2) + (7, 7)) / 0.954
        floor = np.maximum(CLEAR * noise / np.sqrt(4 * np.pi) / self._blur, FAINTEST * level)
        for _ in range(ROUNDS):
            look = self._look(field, image)
            shows = (look.contrast > np.maximum(STEP, KEPT * edge.contrast)) | (
                (look.contrast < -STEP) & (edge.contrast <= 0)
            )
            seen = shows & (edge.sharp > 0.5) & (np.abs(look.step) > floor)
            field = _tidied(np.where(seen, look.field, field), before, smooth < DARK * level)
        return field, seen

    def _look(self, field: Floats, image: Floats) -> Look:
        smooth = ndimage.gaussian_filter(image, self._blur / self._unit)
        inside, outside = (ndimage.distance_transform_edt(s, self._unit) for s in (field > 0, field <= 0))
        inner, outer = (self._beside(image, depth) for depth in (inside, outside))
        # A dark gap before a brighter neighbour lies outside, and so does what is beyond it.
        darkest = np.where((outer > inner) & (outside > 1), ndimage.minimum_filter(smooth, 3), smooth)
        with np.errstate(all="ignore"):
            measured = np.fmin((smooth - outer) / (inner - outer), darkest / inner).clip(0, 1) - 0.5
            parts = np.array([measured, inner - outer, (inner - outer) / np.maximum(inner, outer)])
        close = (inside + outside <= np.maximum(BAND, self._unit.max())) & self._view
        field, step, contrast = np.where(close & np.isfinite(parts).all(axis=0), parts, 0)
        return Look(field, step, contrast.clip(-1, 1))

    def _beside(self, image: Floats, depth: Floats) -> Floats:
        """The mean brightness a little way into one side. Where that side is thin, its middle must do."""
        weights = np.clip(depth / self._gap, 0, 1) ** 6 * (depth < self._gap + 2 * BAND) * self._view
        light, total = (
            ndimage.gaussian_filter(part, BAND / self._unit) for part in (weights * image, weights)
        )
        return np.divide(light, total, out=np.full(image.shape, np.nan), where=total > 1e-4)


def _carried(values: Floats, motion: Floats) -> Floats:
    """motion: the affine map from each voxel to where it came from."""
    return ndimage.affine_transform(values, motion, order=1, mode="nearest")


def _improved(motion: Floats, field: Floats, changes: Floats, weights: Floats) -> Floats:
    """The map that makes those changes to the field that `motion` gave, by least squares. A turn or a
    stretch that the edge hardly shows is held back."""
    dim, used, step = field.ndim, weights > 0, np.eye(field.ndim + 1)
    if used.sum() < ALIKE:
        return motion
    points, gaps, weights = np.argwhere(used), changes[used], weights[used] / weights[used].mean()
    center, slopes = points.mean(axis=0), np.array(np.gradient(field))[:, used].T
    arms = np.column_stack([points - center, np.ones(len(points))])
    columns = (slopes[:, :, None] * arms[:, None]).reshape(len(points), -1)
    ridge = ALIKE * np.mean(weights * gaps**2) / np.tile([*[STRAIN] * dim, BAND], dim) ** 2 + 1e-9
    so_far = ((motion - step)[:-1] * [*[1] * dim, 0]).ravel()
    weighted = columns.T * weights
    found = np.linalg.solve(weighted @ columns + np.diag(ridge), weighted @ gaps - ridge * so_far)
    step[:-1] += found.reshape(dim, dim + 1)
    step[:-1, -1] -= (step[:-1, :-1] - np.eye(dim)) @ center
    return motion @ step


def _tidied(field: Floats, before: Bools, dark: Bools) -> Floats:
    """One piece, with no new whisker, and with only those holes that it had and that are dark."""
    flat = np.ones((1,) * (field.ndim - 2) + (3, 3), bool)
    mask = most_of((field > 0) & (before | ndimage.grey_opening(field > 0, footprint=flat)), before)
    holes, count = ndimage.label(ndimage.binary_fill_holes(mask) & ~mask)
    kept = np.bincount(holes[dark & ~before], minlength=count + 1) >= 3**field.ndim
    mask |= (holes > 0) & ~kept[holes]
    return np.where(mask == (field > 0), field, mask - 0.5)
