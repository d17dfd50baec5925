"""A movie reduced to the brightness of a few hundred bins, which move with the cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..._arrays import Bools, Floats, Ints
from ...errors import InputError
from .layout import around, averaged, check_overlap, layout_at
from .movie.footage import Footage
from .particles import Cell
from .partition import SHARP, find_spot, followed, place_centers

DARK = 0.15  # the relative brightness below which a bin holds little but noise


@dataclass(frozen=True, eq=False)
class Bins:
    """footage: frames that are averages of the movie's, with t = 0 at the first after the bleach.

    weights: (frames,), in proportion to the light in each.
    content: (voxels,), the volume or the membrane that counts in each at t = 0.
    labels: (frames, voxels + 1), the bin of each voxel. One that is in no bin has the number of bins.
    contents: (frames, bins), their volumes, or the membrane in them.
    gains: (bins,), the relative brightness before the bleach.
    values: (frames, bins), the brightness relative to that, and to the frame's mean.
    shading: (frames, bins), what their motion would add to those, if the light fell to 0 at the corners.
    start: (voxels,), the values at t = 0, continued to voxels that are in no bin.
    spot: (bins,), those that the bleach hit.
    curve: the time of each of the movie's own frames, and the spot's relative brightness in it.
    doubts: what looks wrong with the boundary, if that was `given`.
    """

    footage: Footage
    weights: Floats
    content: Floats
    labels: Ints
    contents: Floats
    gains: Floats
    values: Floats
    shading: Floats
    start: Floats
    spot: Bools
    curve: Floats
    doubts: list[str]
    surface: bool
    given: bool

    @property
    def sliced(self) -> bool:
        return len(self.footage.shape) == 3 and self.footage.shape[0] == 1

    @property
    def allowance(self) -> float:
        """The relative error of D without noise: from voxels and steps, from an outline that was found, or
        from what a slice hides."""
        return 0.04 if self.sliced else 0.025 if self.surface else 0.005 if self.given else 0.015

    @cached_property
    def conductances(self) -> Floats:
        """(bins, bins): the area between two at t = 0, over their distance."""
        footage, masses = self.footage, self.contents[self.footage.first]
        labels, count = self.labels[footage.first, :-1], len(masses)
        centers = np.array(
            [np.bincount(labels, self.content * x, count + 1) for x in footage.points().T[::-1]]
        )
        centers = centers[:, :-1] / np.maximum(masses, 1e-300)
        apart = np.abs(centers[:, :, None] - centers[:, None, :])
        labels, content = labels.reshape(footage.shape), self.content.reshape(footage.shape)
        found = np.zeros((count, count))
        for axis, step in enumerate(footage.spacing):
            own, share = np.moveaxis(labels, axis, 0), np.moveaxis(content, axis, 0)
            pairs, areas = own[1:] * (count + 1) + own[:-1], (share[1:] + share[:-1]) / (2 * step)
            shared = np.bincount(pairs.ravel(), areas.ravel(), (count + 1) ** 2).reshape(count + 1, -1)
            # Voxel faces are a staircase: each counts by the cosine between its axis and the line of centres.
            found += (shared + shared.T)[:-1, :-1] * apart[axis]
        return found / np.maximum((apart**2).sum(axis=0), 1e-300) * np.outer(masses > 0, masses > 0)

    def relative(self, values: Floats, frames: slice) -> Floats:
        """(frames, bins) divided by each frame's mean. An empty bin is given the mean."""
        return _relative(values, self.contents[frames])


def binned(footage: Footage, cell: Cell, given: bool) -> Bins:
    """`footage` is without its background, and on the clock of `cell`, which reads 0 after the bleach."""
    corners = footage.points()[[0, -1]]
    footage, counts = averaged(raw := around(footage, cell), cell)
    first, points, moves = footage.first, footage.points(), cell.boundary._moves
    images = footage.images.reshape(len(counts), -1).astype(np.float64)
    layouts = [layout_at(footage, points, cell, t) for t in footage.times[: None if moves else 1].tolist()]
    layouts *= len(counts) // len(layouts)
    # The frames that show the cell's own brightness.
    known = range(0 if footage.activated else min(first, 1) if cell.uneven else first)
    shown = known or [len(counts) - 1]
    doubts = check_overlap(footage, layouts, shown[-1], cell.surface, given)
    profile = _profile([layouts[k].depth for k in shown], images[shown], counts[shown])
    exposures = [np.interp(layout.depth, *profile) * (layout.content > 0) for layout in layouts]

    content = layouts[first].content
    used = content > 0
    before = images[first - 1] if known else exposures[first]
    if min(before[used].sum(), images[first, used].sum()) <= 0:
        raise InputError("the cell is no brighter than the background; check the boundary and background=")
    change = images[first] - before * images[first, used].sum() / before[used].sum()
    sign = 1 if footage.activated or _rises(change * used, footage) else -1
    spot, core = (find_spot(footage, change, used, sign, clear) for clear in (1.0, SHARP))
    centers, size = place_centers(points[used], content[used], spot[used], cell, footage.spacing)
    labels = np.full((len(counts), len(points) + 1), len(centers))
    for k, moved in enumerate(paths := followed(centers, cell, footage.times, first)):
        own = np.flatnonzero(layouts[k].content)
        labels[k, own] = KDTree(moved).query(points[own])[1] if moves or not k else labels[0, own]

    def sums(row: Floats, frame: int) -> Floats:
        return np.bincount(labels[frame, :-1], row, len(centers) + 1)[:-1].astype(np.float64)

    light, exposure, contents = (
        np.array([sums(row, k) for k, row in enumerate(rows)])
        for rows in (images, exposures, [layout.content for layout in layouts])
    )
    seen = counts[known] @ exposure[known]
    gains = np.divide(counts[known] @ light[known], seen, out=np.ones(len(centers)), where=seen > 0)
    contents *= (gains > DARK) & (exposure > 0.1 * exposure[first])  # the wall may sweep a bin away
    gains = gains.clip(DARK)
    totals = (light * (contents > 0)).sum(axis=1)
    if totals[first:].min() <= 0:
        raise InputError("after the bleach the cell is no brighter than the background; check background=")
    weights = counts * totals / totals[first] * [k >= first or k in known for k in range(len(counts))]
    values = _relative(light / np.maximum(exposure * gains, 1e-300), contents)
    lit = _vignetting(paths, corners)
    shading = _relative(values * (1 + lit - np.average(lit[shown], 0, counts[shown])), contents) - values

    def painted(by_bin: Floats) -> Floats:
        return np.append(by_bin, 0)[labels[first, :-1]]

    def means(row: Floats | Bools) -> Floats:
        return sums(row * content, first) / np.maximum(contents[first], 1e-300)

    # Within a bin the start has the image's detail, and on average the bin's value.
    content = content * painted(contents[first] > 0)
    detail = _smoothed(footage, images[first], exposures[first] * painted(gains), content > 0, size / 4)
    start = (detail + painted(values[first] - means(detail))).reshape(footage.shape)
    nearest = ndimage.distance_transform_edt(content.reshape(start.shape) == 0, footage.spacing, False, True)
    start, hit = start[tuple(nearest)].ravel(), means(spot) >= means(spot).max() / 2
    curve = _curve(
        raw, counts, labels, means(core) >= means(core).max() / 2, exposure * gains * (contents > 0)
    )
    return Bins(
        footage,
        weights,
        content,
        labels,
        contents,
        gains,
        values,
        shading,
        start,
        hit,
        curve,
        doubts,
        cell.surface,
        given,
    )


def _vignetting(points: Floats, corners: Floats) -> Floats:
    """The light of a lens falls with the square of the distance from its axis, here from 0 to -1."""
    low, high = corners[:, :2]
    return -np.sum((2 * points[..., :2] - low - high) ** 2, axis=-1) / np.sum((high - low) ** 2)


def _rises(change: Floats, footage: Footage) -> bool:
    """Whether it is a bright patch, as of an activation that no frame comes before."""
    smooth = ndimage.uniform_filter(change.reshape(footage.shape), 5)
    return bool(np.mean(smooth**3) > np.mean(smooth**2) ** 1.5)


def _curve(raw: Footage, counts: Floats, labels: Ints, spot: Bools, expected: Floats) -> Floats:
    """expected: (averaged frames, bins), their light without a bleach; 0 for those that do not count."""
    groups, values = np.split(raw.images.reshape(len(raw.times), -1), np.cumsum(counts[:-1], dtype=int)), []
    for frames, own, light in zip(groups, labels[:, :-1], expected, strict=True):
        part, whole = (
            frames[:, np.append(chosen, False)[own]].sum(axis=1, dtype=np.float64)
            / (light[chosen].sum() or 1)
            for chosen in (spot & (light > 0), light > 0)
        )
        values += (part / np.where(whole > 0, whole, np.inf)).tolist()
    return np.array([raw.times, values])[:, raw.first if raw.activated else 0 :]


def _relative(values: Floats, contents: Floats) -> Floats:
    means = (values * contents).sum(axis=-1, keepdims=True) / contents.sum(axis=-1, keepdims=True)
    return np.where(contents > 0, values / means, 1.0)


def _profile(depths: list[Floats], images: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The blur of the wall, as the mean brightness at each of several depths."""
    depth, weights = np.concatenate(depths).clip(-4, 4), np.repeat(counts, images.shape[1])
    steps = np.unique(np.rint(3 * depth), return_inverse=True)[1]
    total, depth, light = (np.bincount(steps, weights * part) for part in (1, depth, images.ravel()))
    return depth / total, np.maximum(light / total, 0)


def _smoothed(footage: Footage, image: Floats, expected: Floats, used: Bools, blur: float) -> Floats:
    light, norm = (
        ndimage.gaussian_filter((part * used).reshape(footage.shape), blur / footage.spacing)
        for part in (image, expected)
    )
    return (light / np.maximum(norm, 1e-300)).ravel() * expected[used].sum() / image[used].sum()
