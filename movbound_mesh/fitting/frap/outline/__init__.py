"""The boundary for a movie that came without one: from its images, or from a region."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, ndimage

from ...._arrays import Bools, Floats
from ....boundary import MovingBoundary
from ....errors import InputError, ModelWarning
from ..movie.footage import Footage
from ..partition import SHARP, find_spot
from .bright import bright_object, shows_edge
from .compartment import compartment, most_of
from .tracking import Tracker

KEYFRAMES = 8  # after the bleach
STILL = 0.015  # of its radius: how far a shape may seem to move or grow and still count as unchanged
MOST_VOXELS = {2: 70_000, 3: 250_000}  # of the images in which an outline is looked for
FINE_VOXELS, FINEST = 300_000, 4  # of the grid on which it is meshed, and how much finer that may be
BEYOND = 0.15  # of the view: how far a cell that it cuts is taken to go on
ROOM = 0.6  # of its size: how far it may move
GONE = 0.15  # the weight of a loss of light that never comes back
SPECK = 1e-3  # the share of the cell below which a hole or a piece is dropped


def from_images(footage: Footage, surface: bool) -> tuple[MovingBoundary, Floats]:
    """The outline of what was bleached, and the centre of the movie's first voxel in its coordinates."""
    work, windows = footage.binned(MOST_VOXELS[len(footage.shape)]), _windows(footage)
    if footage.activated or not footage.first:  # the whole cell shows before the light, or once it has spread
        ends = [slice(max(footage.first, 1)), windows[-1]]
        fields = [bright_object(work, window, surface, None) for window in ends]
        found = [(ends[0], field) for field in fields if field is not None]
        found = sorted(found, key=lambda pair: np.sum(pair[1] > 0))[-1:]
    elif surface:
        spot = _spot(work)
        found = [(w, f) for w in windows if (f := bright_object(work, w, True, spot)) is not None]
        found = shows_edge(found, work) if found and found[0][0].stop <= footage.first else []
    else:
        work, found = _tracked(footage, windows)
    if not found:
        what = "closed bright membrane" if surface else "bright object on a dark background"
        raise InputError(f"found no {what} in the movie; give the boundary, as a region or a label image")
    if all(_alike(found[0][1] > 0, field > 0, work.spacing) for _, field in found):
        found = [pair for pair in found if pair[0].stop <= footage.first][-1:] or found[:1]
    keyframes = {float(footage.times[window].mean()): field for window, field in found}
    if len(keyframes) > 1:  # it was on its way before the first, and goes on after the last
        keyframes |= {t: _drifted(keyframes, t) for t in footage.times[[0, -1]].tolist()}
    times = sorted(keyframes)
    boundary, origin = _meshed([keyframes[t] for t in times], times, work.spacing)
    return boundary, origin + footage.origin - work.origin


def from_region(region: Any, footage: Footage) -> tuple[MovingBoundary, Floats]:
    """The same for the part of a region that the images cover."""
    points, moves = footage.points(), getattr(region, "_moves", True)
    times = np.linspace(footage.times[0], footage.times[-1], 2 * KEYFRAMES + 1 if moves else 1)
    corners = (np.indices((3,) * len(footage.shape)).reshape(len(footage.shape), -1).T - 1) / 3
    fields = []
    for t in times.tolist():
        inside = [_contains(region, points + corner * footage.spacing[::-1], t) for corner in corners]
        fields.append(np.mean(inside, axis=0).reshape(footage.shape) - 0.5)
        if fields[-1].max() <= 0:
            raise InputError(
                f"the boundary misses the movie at t = {t:g}: no pixel lies in the region; points are in "
                "x, y, z order and the units of spacing, with the first pixel at the origin"
            )
    return _meshed(fields, times, footage.spacing)


def _windows(footage: Footage) -> list[slice]:
    """The frames that make each keyframe: at the start, just before the bleach, and evenly after it."""
    first, count = footage.first, len(footage.times)
    width = int(np.clip(count // 20, 1, 8))
    moments = np.linspace(footage.times[first], footage.times[-1], KEYFRAMES + 1)[1:]
    ends = np.unique(np.searchsorted(footage.times, moments).clip(first + width, count - 1)) + 1
    earliest = [width] if first >= 2 * width else []
    return [slice(max(end - width, 0), end) for end in [*earliest, first, *ends.tolist()]]


def _spot(footage: Footage) -> Bools:
    """The greatest loss of light in a place that shines again, as one that something has left does not."""
    before, after = footage.images[footage.first - 1 : footage.first + 1].astype(np.float64)
    earlier, later = (
        ndimage.gaussian_filter(i, 2) for i in (before, footage.images[footage.first :].mean(0))
    )
    lit = earlier >= min(earlier.mean(), earlier.max())
    if min(before[lit].sum(), later[lit].sum()) <= 0:
        raise InputError("the movie is no brighter than the background; check background=")
    loss = before * after[lit].sum() / before[lit].sum() - after
    loss *= earlier > 0  # a cytoplasm may have passed for the background
    earlier, later = (earlier / earlier[lit].mean()).clip(1e-3), later / later[lit].mean()
    # A brighter neighbour has more noise, and more to lose by moving.
    loss *= (later / earlier).clip(GONE, 1) / ndimage.maximum_filter(earlier, 5).clip(0.3) ** 0.75
    spot = find_spot(footage, loss.ravel(), np.ones(loss.size, bool), 1, SHARP)
    return most_of(spot.reshape(loss.shape), spot.reshape(loss.shape))


def _tracked(footage: Footage, windows: list[slice]) -> tuple[Footage, list[tuple[slice, Floats]]]:
    """The grid on which the compartment was followed, and its field in each window."""
    work, mask, blur = _found(footage)
    if not mask.any():
        return work, []
    # Where a side of the view cuts it, it goes on, and it may leave by any. A stack holds its whole depth.
    cut = np.array([[mask.take(end, axis).any() for end in (0, -1)] for axis in range(mask.ndim)])
    room = (BEYOND * np.array(mask.shape)[:, None] * [1, 1]).astype(int)
    room[:-2] = 0
    pads = room * (1 + cut)
    images = [np.pad(work.images[window].mean(axis=0, dtype=np.float64), pads, "edge") for window in windows]
    start = max(k for k, window in enumerate(windows) if window.stop <= footage.first)
    tracker = Tracker(np.pad(np.ones(mask.shape, bool), pads), blur, work.spacing)
    edges = {start: tracker.first(np.pad(np.pad(mask, room * cut, "edge"), room), images[start])}
    for k in (*range(start + 1, len(windows)), *range(start)):
        edges[k] = tracker.next(edges[k - 1 if k > start else start], images[k])
    found = [(window, edges[k].field) for k, window in enumerate(windows) if edges[k].field.max() > 0]
    return replace(work, origin=work.origin - pads[:, 0] * work.spacing), found


def _found(footage: Footage) -> tuple[Footage, Bools, float]:
    """The part of the movie around the compartment, and what `compartment` finds there."""

    def searched(part: Footage) -> tuple[Footage, Bools, float]:
        work = part.binned(MOST_VOXELS[len(part.shape)])
        before = work.images[max(work.first - 8, 0) : work.first].mean(axis=0, dtype=np.float64)
        return work, *compartment(before, _spot(work), work.spacing)

    work, mask, _ = found = searched(footage)
    if not len(points := work.points()[mask.ravel()]):
        return found
    margin = ROOM * np.ptp(points, axis=0).max()
    part = footage.cropped(points.min(axis=0) - margin, points.max(axis=0) + margin)
    return found if part.shape == footage.shape else searched(part)


def _drifted(keyframes: dict[float, Floats], t: float) -> Floats:
    """The nearest field, moved on as it came from the next one, by at most as far."""
    near, far = sorted(keyframes, key=lambda own: abs(own - t))[:2]
    here, there = (np.array(ndimage.center_of_mass(keyframes[own] > 0)) for own in (near, far))
    way = (here - there) * min((t - near) / (near - far), 1)
    return ndimage.shift(keyframes[near], way, order=1, mode="nearest")


def _alike(first: Bools, second: Bools, spacing: Floats) -> bool:
    """Whether two masks differ by no more than noise on their edges would make them."""
    points = [np.argwhere(mask) * spacing for mask in (first, second)]
    axes = [linalg.sqrtm(np.cov(own.T) * (first.ndim + 2)) for own in points]
    change = max(
        np.linalg.norm(points[0].mean(axis=0) - points[1].mean(axis=0)), np.linalg.norm(axes[0] - axes[1], 2)
    )
    return change < STILL * np.trace(axes[0]) / first.ndim and (first ^ second).sum() < 0.07 * first.sum()


def _contains(region: Any, points: Floats, t: float) -> Bools:
    try:
        return region.contains(points, t)
    except InputError:
        if points.shape[1] == 3:
            raise
        return region.contains(np.pad(points, ((0, 0), (0, 1))), t)  # a solid, which the movie cuts at z = 0


def _meshed(fields: list[Floats], times: Any, spacing: Floats) -> tuple[MovingBoundary, Floats]:
    """With the centre of the fields' first voxel.

    They are cut on a finer grid. On their own, a wall along a row of voxels would be up to half of one off,
    and the light beside it by a fifth.
    """
    dim, box = (
        len(spacing),
        ndimage.find_objects(ndimage.maximum_filter(np.max(fields, axis=0) > 0, 5) * 1)[0],
    )
    fields = [field[box] for field in fields]
    factor = int(np.clip((FINE_VOXELS / fields[0].size) ** (1 / dim), 1, FINEST))
    masks = np.array([ndimage.zoom(f, factor, order=1, mode="nearest", grid_mode=True) > 0 for f in fields])
    with warnings.catch_warnings():
        # The fit allows for that.
        warnings.filterwarnings("ignore", "the object (is cut|fills)", ModelWarning)
        boundary = MovingBoundary.from_labels(
            masks,
            times,
            spacing=spacing / factor,
            axes="t" + "zyx"[-dim:],
            motion="fluid",  # so the interior turns with the wall
            speck=SPECK,
        )
    return boundary, (spacing - spacing / factor) / 2 - spacing * [axis.start for axis in box]
