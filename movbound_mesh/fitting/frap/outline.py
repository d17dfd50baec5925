"""The boundary for a movie that came without one: from its bright object, or from a region."""

from typing import Any

import numpy as np
from scipy import linalg, ndimage
from skimage.filters import threshold_otsu

from ..._arrays import Bools, Floats
from ...boundary import MovingBoundary
from ...errors import InputError
from .footage import Footage

KEYFRAMES = 8  # after the bleach
FAINT = 0.2  # of the object's brightness: what is fainter is not part of it
STILL = 0.015  # of its radius: how far a shape may seem to move or grow and still count as unchanged


def thresholded(footage: Footage, surface: bool) -> MovingBoundary:
    """The largest bright object, with the centre of the first voxel at the origin."""
    images, first, count = footage.images, footage.first, len(footage.times)
    width = int(np.clip(count // 30, 1, 8))

    flicker = np.mean(np.diff(images[max(first, count - 9) :], axis=0) ** 2, axis=0) / 2

    def field(window: slice) -> Floats | None:
        return _object(images[window].mean(axis=0), flicker / len(images[window]), footage.spacing, surface)

    if footage.activated or not first:  # the whole cell shows before the light, or once the light has spread
        fields = [field(window) for window in (slice(max(first, 1)), slice(-width, None))]
        fields, windows = (
            [max(fields, key=lambda f: -1 if f is None else np.count_nonzero(f > 0))],
            [slice(1)],
        )
    else:
        moments = np.linspace(footage.times[first], footage.times[-1], KEYFRAMES + 1)[1:]
        ends = np.unique(np.searchsorted(footage.times, moments).clip(first + width, count - 1)) + 1
        windows = [slice(max(end - width, 0), end) for end in sorted({min(width, first), first, *ends})]
        fields = [field(window) for window in windows]
    if fields[0] is None:
        what = "closed bright membrane" if surface else "bright object on a dark background"
        raise InputError(f"found no {what} in the movie; give the boundary, as a region or a label image")

    found = [(w, f) for w, f in zip(windows, fields, strict=True) if f is not None]
    found = _without_notches(found, footage)
    if all(_alike(found[0][1] > 0, f > 0, footage.spacing) for _, f in found):
        found = found[:1]
    times = [footage.times[window].mean() for window, _ in found]
    return _meshed([f for _, f in found], times, footage.spacing, surface)


def from_region(region: Any, footage: Footage, surface: bool) -> MovingBoundary:
    """The part of a region that the images cover, with the centre of the first voxel at the origin."""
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
    return _meshed(fields, times, footage.spacing, surface)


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


def _meshed(fields: list[Floats], times: Any, spacing: Floats, surface: bool) -> MovingBoundary:
    axes = "t" + "zyx"[-len(spacing) :]
    motion = "fluid" if surface else "nearest"
    return MovingBoundary.from_labels(
        np.array(fields), times, spacing=spacing, axes=axes, threshold=0.0, motion=motion
    )


def _object(image: Floats, flicker: Floats, spacing: Floats, surface: bool) -> Floats | None:
    """A field that is positive inside the largest bright object, or None if nothing stands out of the noise.

    Its edge lies where the brightness is half of that nearby, so a dim or bleached part keeps its outline.
    flicker: the variance of each voxel in time.
    """
    for blur in (0.6, 1.0, 1.5, 2.2, 3.3, 5.0, 7.5):
        sigma = blur * spacing.min() / spacing
        smooth = ndimage.gaussian_filter(image.astype(np.float64), sigma)
        above = smooth > threshold_otsu(smooth.ravel())
        if not above.any():
            return None
        dark = np.median(smooth[~above])
        bright = np.median(smooth[above]) - dark
        # Each measure of the noise is too high: the one where the image has detail, the other where it moves.
        noise = min(np.diff(image, axis=-1)[above[..., 1:]].var() / 2, flicker[above].mean())
        left = np.sqrt(noise / np.prod(np.maximum(2 * np.sqrt(np.pi) * sigma, 1))) / bright
        if left < (0.08 if surface else 0.04):
            break
    if left > 0.15:
        return None
    smooth = (smooth - dark) / bright
    pieces = ndimage.label(smooth > FAINT)[0]
    mask = pieces == np.bincount(pieces.ravel(), smooth.ravel())[1:].argmax() + 1
    filled = ndimage.binary_fill_holes(mask)
    if surface:
        return _mid_surface(smooth, filled, spacing)

    holes, count = ndimage.label(filled & ~mask)
    large = np.bincount(holes.ravel(), minlength=count + 1) > 0.05 * filled.sum()
    reach = 2 * np.ceil(2 * sigma + 1).astype(int) + 1
    solid = mask | (filled & ~large[holes])
    level = np.maximum(ndimage.grey_opening(ndimage.maximum_filter(smooth, reach), reach), 2 * FAINT)
    edge = np.clip(smooth / level - 0.5, -0.5, 0.5)
    edge[ndimage.minimum_filter(solid, reach)] = 0.5
    return np.where(ndimage.binary_dilation(solid), edge, -0.5)


def _mid_surface(smooth: Floats, filled: Bools, spacing: Floats) -> Floats | None:
    """Half-way between what a bright shell encloses and what lies outside it."""
    for level in (0.7, 0.5, 0.3):
        pieces, count = ndimage.label(smooth < level)
        sizes = np.bincount(pieces[filled], minlength=count + 1)
        sizes[[0, *np.unique(pieces[~filled])]] = 0
        if sizes.max() > 0.1 * filled.sum():
            inner = pieces == sizes.argmax()
            outer = ~filled | ((pieces > 0) & np.isin(pieces, pieces[~filled]))
            to_outer, to_inner = (ndimage.distance_transform_edt(~side, spacing) for side in (outer, inner))
            sigma = 2.5 * spacing.min() / spacing
            once = ndimage.gaussian_filter(to_outer - to_inner, sigma)
            return 2 * once - ndimage.gaussian_filter(once, sigma)  # smooth, but not shrunk
    return None


def _without_notches(found: list[tuple[slice, Floats]], footage: Footage) -> list[tuple[slice, Floats]]:
    """Leave out early keyframes in which the bleach still hides a part of the edge."""
    if len(found) < 2:
        return found
    inside = [f for window, f in found if window.stop <= footage.first][-1] > 0
    before, after = ndimage.gaussian_filter(
        footage.images[footage.first - 1 : footage.first + 1], 2, axes=range(1, inside.ndim + 1)
    )
    hidden = inside & ~ndimage.binary_erosion(inside, iterations=2) & (after < 0.4 * before)

    def shows(window: slice) -> bool:
        return not hidden.any() or footage.images[window][:, hidden].mean() > 0.4 * before[hidden].mean()

    return [
        (w, f) for k, (w, f) in enumerate(found) if w.stop <= footage.first or k > len(found) / 2 or shows(w)
    ]
