"""Reading a bleaching movie: the frames to fit, its hot pixels and its saturation."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .... import _checks as checks
from ...._arrays import Floats, Ints
from ....errors import InputError
from ...noise import robust_deviation
from .footage import Footage
from .frames import sorted_frames, spoilt_frames
from .series import FEWEST_FRAMES, Series
from .shake import steady_in_place

MOST_VALUES = 1e8  # held in memory; a larger movie is binned as it is read
HOT, MOST_HOT = 0.3, 1000  # the share of the movie's range by which a hot pixel stands out; and how many may
SATURATED = 1e-3  # the share of the bright pixels that may be saturated without a word


def load(
    movie: Series, times: Floats, bleached: Any, frames: Any, steady: bool
) -> tuple[Footage, float, list[str]]:
    """The frames to fit, the share of their bright pixels that is saturated, and notes."""
    spacing, pieces, tops = np.array(movie.grid.spacing), [], []
    for name, image in movie.frames():
        if not np.isfinite(image).all():
            raise InputError(f"{name} holds NaN or infinite values; replace them")
        top = float(image.max())
        close = np.count_nonzero(image >= 0.97 * top)
        tops.append((top, np.count_nonzero(image == top), close, np.count_nonzero(image > image.mean())))
        piece = Footage(image[None].astype(np.float32), times, spacing, 0 * spacing)
        pieces.append(piece.binned(min(2**20, MOST_VALUES / len(times))))
    whole = replace(pieces[0], images=np.concatenate([piece.images for piece in pieces]))

    hot, (dark, flooded) = _cool(whole.images), spoilt_frames(whole)
    shaken = steady_in_place(whole, np.flatnonzero(~dark & ~flooded)) if steady else []
    before, after, activated, notes = sorted_frames(whole, dark, flooded, bleached)
    notes += shaken
    notes += [f"Replaced by their neighbours, as hot: {checks.count(hot, 'pixel')}."] * bool(hot)
    first = after[0] if len(after) else bleached
    before, after = _chosen(before, after, frames, len(times))
    if len(after) < FEWEST_FRAMES:
        raise InputError(
            f"the fit needs {FEWEST_FRAMES} frames after the bleach, but has {len(after)}: the movie has "
            f"{len(times)}, and frame {first} is the first after the bleach; check bleached= and frames="
        )
    kept = np.concatenate([before, after])
    footage = replace(
        whole, images=whole.images[kept], times=times[kept], first=len(before), activated=activated
    )
    return footage, _saturation(np.array(tops)[kept]), notes


def _cool(images: Floats) -> int:
    """Replace and count the pixels that stand out in all frames, alone or in twos, as no optics allow."""
    mean, ring = images.mean(axis=0), np.ones((1,) * (images.ndim - 3) + (3, 3), bool)
    ring[..., 1, 1] = False
    around = ndimage.rank_filter(mean, -2, footprint=ring, mode="mirror")
    usual = ndimage.median_filter(mean, footprint=ring)
    least = max(HOT * np.ptp(usual), 10 * robust_deviation(mean - usual))
    # Light from a point gives its neighbours a third at least.
    hot = mean - around > np.maximum(least, 2 * (around - usual))
    for place in np.argwhere(hot)[:MOST_HOT]:
        *layer, y, x = place.tolist()
        block = images[:, *layer, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        images[:, *place] = np.median(block, axis=(1, 2))
    return min(int(hot.sum()), MOST_HOT)


def _chosen(before: Ints, after: Ints, frames: Any, count: int) -> tuple[Ints, Ints]:
    if frames is None:
        return before, after
    if checks.is_whole(frames):
        return before, after[: checks.whole(frames, "frames", 1)]
    try:
        chosen = np.arange(count)[frames if isinstance(frames, slice) else np.array(list(frames))]
    except (IndexError, TypeError, ValueError):
        raise InputError(
            f"frames must be how many to fit after the bleach, or a slice or list of frame numbers below "
            f"{count}, not {frames!r}"
        ) from None
    own = np.intersect1d(before, chosen)
    return own if len(own) else before, np.intersect1d(after, chosen)


def _saturation(tops: Floats) -> float:
    """Rows hold a frame's greatest value, and how many pixels have it, come close to it, and are bright."""
    top = tops[:, 0].max()
    at_top, close = tops[tops[:, 0] == top, 1:3].sum(axis=0)
    full_scale = top >= 255 and np.log2(top + 1).is_integer()
    piled_up = at_top > 20 and at_top / 100 < close - at_top < 2 * at_top
    share = at_top / max(tops[:, 3].sum(), 1)
    return min(float(share), 1.0) if (full_scale or piled_up) and share > SATURATED else 0.0
