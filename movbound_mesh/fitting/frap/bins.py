"""A movie reduced to the brightness of a few hundred bins, which move with the cell."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..._arrays import Bools, Floats, Ints
from ...errors import InputError
from ...mesh.space import extent
from ...mesh.surface import Surface
from ...model.compartments import faces_by_area
from .footage import Footage
from .particles import Cell

MOST_BINS = 700
MOST_VOXELS = 60_000  # in the box around the cell
SAMPLES = 100_000  # points that measure the membrane in each voxel
SLAB = 0.07  # the thickness that a slice is given, as a share of the boundary's height
_PLACES = "points are in x, y, z order and the units of spacing, with the first pixel at the origin"


class Layout(NamedTuple):
    """For each voxel: its depth below the wall in voxels, and the volume (or membrane) to count in it."""

    depth: Floats
    content: Floats


@dataclass(frozen=True, eq=False)
class Bins:
    """footage: frames that are averages of the movie's, with t = 0 at the first after the bleach.

    weights: (frames,), in proportion to the light in each.
    labels: (frames, voxels + 1), the bin of each voxel. One that is in no bin has the number of bins.
    contents: (frames, bins), their volumes, or the membrane in them.
    gains: (bins,), the relative brightness before the bleach.
    values: (frames, bins), the brightness relative to that, and to the frame's mean.
    start: (voxels,), the same at t = 0, continued to voxels that are in no bin.
    spot: (bins,), those that the bleach hit.
    doubts: what looks wrong with the boundary.
    """

    footage: Footage
    weights: Floats
    layout: Layout
    labels: Ints
    contents: Floats
    gains: Floats
    values: Floats
    start: Floats
    spot: Bools
    doubts: list[str]
    surface: bool

    @property
    def sliced(self) -> bool:
        return len(self.footage.shape) == 3 and self.footage.shape[0] == 1

    @property
    def allowance(self) -> float:
        """The relative error of D that is left without noise: from voxels and steps, or what a slice hides."""
        return 0.04 if self.sliced else 0.015 if self.surface else 0.005

    def relative(self, values: Floats, frames: slice) -> Floats:
        """(frames, bins) divided by each frame's mean. An empty bin is given the mean."""
        return _relative(values, self.contents[frames])


def binned(footage: Footage, cell: Cell) -> Bins:
    """`footage` is without its background, and on the clock of `cell`, which reads 0 after the bleach."""
    footage, counts = _averaged(_around(footage, cell), cell)
    first, points, moves = footage.first, footage.points(), cell.boundary._moves
    images = footage.images.reshape(len(counts), -1).astype(np.float64)
    layouts = [_layout(footage, points, cell, t) for t in footage.times[: None if moves else 1].tolist()]
    layouts *= len(counts) // len(layouts)
    # Unless the medium goes with the cell, the wall soon gathers molecules, which would pass for brightness.
    known = range(0 if footage.activated else first if not cell.uneven else min(first, 1))
    shown = known or [len(counts) - 1]
    doubts = _check_overlap(footage, layouts, shown[-1], cell.surface)

    profile = _profile([layouts[k].depth for k in shown], images[shown], counts[shown])
    exposures = [np.interp(layout.depth, *profile) * (layout.content > 0) for layout in layouts]

    used = layouts[first].content > 0
    before = images[first - 1] if known else exposures[first]
    spot = _spot(footage, images[first] - before * images[first, used].sum() / before[used].sum(), used)
    centers, size = _centers(points[used], layouts[first].content[used], spot[used], cell, footage.spacing)
    labels = np.full((len(counts), len(points) + 1), len(centers))
    for k, moved in enumerate(_followed(centers, cell, footage.times, first)):
        own = np.flatnonzero(layouts[k].content)
        labels[k, own] = KDTree(moved).query(points[own])[1] if moves or not k else labels[0, own]

    def sums(rows: list[Floats] | Floats) -> Floats:
        pairs = zip(labels, rows, strict=True)
        return np.array([np.bincount(own[:-1], row, len(centers) + 1)[:-1] for own, row in pairs])

    light, exposure, contents = sums(images), sums(exposures), sums([layout.content for layout in layouts])
    gains = np.ones(len(centers))
    if known:
        seen = counts[known] @ exposure[known]
        gains = np.divide(counts[known] @ light[known], seen, out=gains, where=seen > 0)
    # Bins that are all but dark, or that the wall has swept away, hold noise alone.
    contents *= (gains > 0.15) & (exposure > 0.1 * exposure[first])
    gains = gains.clip(0.15)
    totals = (light * (contents > 0)).sum(axis=1)
    if totals[first:].min() <= 0:
        raise InputError("after the bleach the cell is no brighter than the background; check background=")
    values = _relative(light / np.maximum(exposure * gains, 1e-300), contents)
    used &= np.append(contents[first] > 0, False)[labels[first, :-1]]
    content, own = layouts[first].content * used, labels[first, :-1]
    detail = _smoothed(footage, images[first], exposures[first] * np.append(gains, 0)[own], used, size / 4)
    # Within a bin the start has the image's detail, and on average the bin's value.
    means = np.bincount(own, detail * content, len(centers) + 1)[:-1] / np.maximum(contents[first], 1e-300)
    start = detail + np.append(values[first] - means, 0)[own]
    nearest = ndimage.distance_transform_edt(~used.reshape(footage.shape), footage.spacing, False, True)
    hit = sums([spot * layouts[first].content] * len(counts))[first] / np.where(
        contents[first], contents[first], np.inf
    )
    return Bins(
        footage,
        counts * totals / totals[first] * [k >= first or k in known for k in range(len(counts))],
        layouts[first]._replace(content=content),
        labels,
        contents,
        gains,
        values,
        start.reshape(footage.shape)[tuple(nearest)].ravel(),
        hit >= 0.5 * hit.max(),
        doubts,
        cell.surface,
    )


def _relative(values: Floats, contents: Floats) -> Floats:
    means = (values * contents).sum(axis=-1, keepdims=True) / contents.sum(axis=-1, keepdims=True)
    return np.where(contents > 0, values / means, 1.0)


def _profile(depths: list[Floats], images: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The blur of the wall, as the mean brightness at each of several depths."""
    depth, weights = np.concatenate(depths).clip(-4, 4), np.repeat(counts, images.shape[1])
    steps = np.unique(np.rint(3 * depth), return_inverse=True)[1]
    total, depth, light = (np.bincount(steps, weights * part) for part in (1, depth, images.ravel()))
    return depth / total, np.maximum(light / total, 0)


def _around(footage: Footage, cell: Cell) -> Footage:
    """Cut to the cell. A slice becomes one layer of voxels."""
    moments = np.linspace(footage.times[0], footage.times[-1], 17).tolist()
    low, high = extent(cell.boundary._surface_at(t) for t in moments)
    dim = len(footage.shape)
    if dim > cell.boundary.dim:
        raise InputError("the movie is 3D, but the boundary is planar; give a 3D boundary, or one slice")
    footage = footage.cropped(low[:dim], high[:dim]).binned(MOST_VOXELS)
    if not footage.images.size:
        raise InputError(f"the boundary misses the movie: it lies beside the images; {_PLACES}")
    if dim == cell.boundary.dim:
        return footage
    spacing = np.array(
        [SLAB * min(high[2] - low[2], 2 * cell.boundary._surface_at(0.0).radius), *footage.spacing]
    )
    return replace(
        footage, images=footage.images[:, None], spacing=spacing, origin=np.array([0, *footage.origin])
    )


def _averaged(footage: Footage, cell: Cell) -> tuple[Footage, Floats]:
    """Join frames between which neither the recovery nor the cell moves on much; and how many were joined."""
    times, starts = footage.times.tolist(), [0]
    for k, t in enumerate(times[1:], 1):
        since = times[starts[-1]]
        recovers = t >= 0 and t - since > 0.12 * max(since, 0)
        reach = footage.spacing.min() * (
            0.02 if cell.uneven and len(starts) == 1 else 0.5 if cell.surface else 1
        )
        if recovers or (t - since) * cell.speed((t + since) / 2) > reach:
            starts.append(k)
    counts = np.diff([*starts, len(times)]).astype(np.float64)
    images = np.array([part.mean(axis=0) for part in np.split(footage.images, starts[1:])])
    means = np.add.reduceat(footage.times, starts) / counts
    return replace(footage, images=images, times=means, first=starts.index(footage.first)), counts


def _layout(footage: Footage, points: Floats, cell: Cell, t: float) -> Layout:
    inside = cell.boundary.contains(points, t).reshape(footage.shape)
    depth = np.where(inside, 9.0, -9.0).ravel()
    near = (ndimage.maximum_filter(inside, 9) & ~ndimage.minimum_filter(inside, 9)).ravel()
    near |= footage.shape[0] == 1  # a slice does not show how close the wall is above it
    wall = cell.boundary.closest_point(points[near], t)
    depth[near] = -wall.distance / np.linalg.norm(wall.normals * footage.spacing[::-1], axis=1)
    if cell.surface:  # a band, which holds the light that is blurred to each side
        voxels = footage.voxels(_samples(cell.boundary._surface_at(t)))
        samples = np.bincount(voxels[voxels >= 0], None, len(points)) + 1e-3 * (np.abs(depth) < 2.5)
        return Layout(depth, samples * cell.boundary.area(t) / SAMPLES)
    # A cell so thin that few voxels lie wholly inside it needs the others too.
    whole = depth >= 0.5
    share = whole if whole.sum() > 0.4 * inside.sum() else (depth > 0) * np.minimum(depth + 0.5, 1)
    return Layout(depth, share * footage.spacing.prod())


def _samples(surface: Surface) -> Floats:
    """Points that cover a surface more evenly than random ones, by the R2 sequence of Roberts."""
    cuts = np.sort(np.arange(SAMPLES)[:, None] * [0.7548776662, 0.5698402910][: surface.dim - 1] % 1)
    corners = surface.vertices[surface.faces[faces_by_area(surface, SAMPLES)]]
    return np.einsum("nc,ncx->nx", np.diff(cuts, prepend=0, append=1), corners)


def _check_overlap(footage: Footage, layouts: list[Layout], shown: int, surface: bool) -> list[str]:
    for k in (shown, *range(len(layouts))):
        if np.count_nonzero(layouts[k].content) < 20:
            raise InputError(
                f"the boundary misses the movie: it covers fewer than 20 pixels {footage.times[k]:g} s after "
                f"the bleach; {_PLACES}, and a planar movie is the slice at z = 0"
            )
    for k in dict.fromkeys([shown, len(layouts) - 1]):
        depth, content = layouts[k]
        smooth = ndimage.gaussian_filter(
            footage.images[k], 1.5 * footage.spacing.min() / footage.spacing
        ).ravel()
        inner = smooth[np.abs(depth) < 0.5 if surface else content > 0]
        bright = np.quantile(smooth[smooth >= min(smooth.mean(), smooth.max())], 0.75)
        dark = float(np.mean(inner < 0.2 * bright))
        beyond = smooth[(depth < -3) & (depth > -9)]
        spills = float(np.mean(beyond > 0.6 * bright)) if len(beyond) else 0.0
        faint = inner.mean() < 5 * inner.std() / np.sqrt(len(inner) / 4 ** footage.images[k].ndim + 25)
        if k == shown and not footage.activated and (dark > 0.4 or faint):
            raise InputError(
                f"the boundary misses the bright object: {max(dark, faint):.0%} of it is dark; {_PLACES}"
            )
        if spills > 0.1 or (dark > 0.15 and k < footage.first):
            when = "before the bleach" if k < footage.first else "in the last frame"
            return [
                f"the boundary misses a part of the bright object {when}: {dark:.0%} of it is dark, and "
                f"{spills:.0%} of what lies just outside it is bright; give a boundary that follows the cell"
            ]
    return []


def _spot(footage: Footage, change: Floats, used: Bools) -> Bools:
    """The voxels that changed by more than half of the greatest change, at the blur that shows it best."""
    change, mask = (
        ((change - np.median(change[used])) * used).reshape(footage.shape),
        used.reshape(footage.shape),
    )
    best, spot = 0.0, used
    for blur in (1, 2, 4, 8):
        sigma = blur * footage.spacing.min() / footage.spacing
        total, weight = (ndimage.gaussian_filter(part, sigma).ravel() for part in (change, mask * 1.0))
        score = (
            np.abs(total) * used * np.sqrt(np.prod(np.clip(3.5 * sigma, 1, footage.shape)) / (weight + 1e-9))
        )
        if score.max() > best:
            smooth, best = total / (weight + 1e-9), score.max()
            spot = used & (smooth / smooth[score.argmax()] > 0.5)
    return spot


def _centers(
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
        density = np.minimum(content / np.minimum(size + 0.2 * away, max(whole / 8, size)) ** dim, 0.5)
        if density.sum() <= MOST_BINS:
            break
        size *= 1.1
    total = np.cumsum(density)
    centers = points[np.searchsorted(total, np.arange(0.5, total[-1]))]
    centers = centers + 0.3 * spacing[::-1] * varied * np.random.default_rng(0).uniform(-1, 1, centers.shape)
    weights = density / np.minimum(size + 0.2 * away, max(whole / 8, size)) ** 2
    for _ in range(8):  # Lloyd's method
        labels = np.unique(KDTree(centers).query(points)[1], return_inverse=True)[1]
        centers = np.column_stack([np.bincount(labels, weights * x) for x in points.T])
        centers /= np.bincount(labels, weights)[:, None]
    return centers, size


def _followed(centers: Floats, cell: Cell, times: Floats, first: int) -> Floats:
    """(times, bins, dim): where the medium takes them."""
    if not cell.boundary._moves:
        return np.broadcast_to(centers, (len(times), *centers.shape))
    medium = cell.since(times[0]).medium(times - times[0], 10_000)
    around = medium[:, KDTree(medium[first]).query(centers, 8)[1]].mean(axis=2)
    return centers + around - around[first]


def _smoothed(footage: Footage, image: Floats, expected: Floats, used: Bools, blur: float) -> Floats:
    light, norm = (
        ndimage.gaussian_filter((part * used).reshape(footage.shape), blur / footage.spacing)
        for part in (image, expected)
    )
    return (light / np.maximum(norm, 1e-300)).ravel() * expected[used].sum() / image[used].sum()
