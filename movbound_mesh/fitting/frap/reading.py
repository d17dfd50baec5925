"""Reading a bleaching movie: its clock, its bleach and its background."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage, stats
from skimage.filters import threshold_otsu

from ... import _checks as checks
from ..._arrays import Floats, Ints
from ...boundary.images.movie import Movie
from ...boundary.keyframes import frame_times
from ...errors import InputError, ModelWarning
from .footage import Footage

MOST_VALUES = 1e8  # held in memory; a larger movie is binned as it is read
FEWEST_FRAMES = 4  # after the bleach
SATURATED = 1e-3  # the share of the bright pixels that may be saturated without a word


def open_movie(source: Any, spacing: Any, times: Any, interval: Any, **picks: Any) -> tuple[Movie, Floats]:
    """The movie and its times. A single stack is a planar movie, whatever it calls its first axis."""
    source = list(source) if hasattr(source, "__next__") else source
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*states no voxel size", ModelWarning)
        try:
            try:
                movie = Movie(source, spacing=spacing, **picks)
                stacked = movie.n_frames == 1 and len(movie.grid.shape) == 3
            except InputError as error:
                if not (stacked := 'axes="tyx"' in str(error)):
                    raise
            if stacked:
                planar = spacing[-2:] if np.ndim(spacing) else spacing
                movie = Movie(source, spacing=planar, axes="tyx", **picks)
        except ModelWarning as warning:
            if "states no voxel size" not in str(warning):
                raise
            raise InputError(
                "the movie states no voxel size, and D depends on its square; pass spacing= in µm"
            ) from None
    movie.warn_of("grey")
    if times is None and interval is not None:
        return movie, movie.spaced_by(checks.positive(interval, "interval"))
    if times is not None:
        return movie, frame_times(movie.n_frames, times, interval)
    if movie.stated_times is None:
        raise InputError("the movie states no frame interval; pass interval= in seconds, or times=")
    return movie, movie.stated_times


def load(movie: Movie, times: Floats, bleached: Any, frames: Any) -> tuple[Footage, float, list[str]]:
    """The frames to fit, the share of their bright pixels that is saturated, and notes."""
    spacing, pieces, tops = np.array(movie.grid.spacing), [], []
    for index, image in enumerate(movie.frames()):
        if not np.isfinite(image).all():
            raise InputError(f"{movie.name(index)} holds NaN or infinite values; replace them")
        top = float(image.max())
        close = np.count_nonzero(image >= 0.97 * top)
        tops.append((top, np.count_nonzero(image == top), close, np.count_nonzero(image > image.mean())))
        piece = Footage(image[None].astype(np.float32), times, spacing, 0 * spacing)
        pieces.append(piece.binned(min(2**20, MOST_VALUES / len(times))))
    whole = replace(pieces[0], images=np.concatenate([piece.images for piece in pieces]))

    lit = np.flatnonzero([np.ptp(image) > 0 or index == 0 for index, image in enumerate(whole.images)])
    if len(lit) < FEWEST_FRAMES:
        raise InputError(f"no bleach found: the movie has {checks.count(len(lit), 'frame')} with a picture")
    found = _find_bleach(replace(whole, images=whole.images[lit]) if len(lit) < len(times) else whole)
    notes = []
    if bleached is not None:
        start = first = checks.whole(bleached, "bleached (the first frame after the bleach)", 0)
        activated = first > 0 and found is not None and found[2] and lit[found[1]] == first
    elif found is None:
        raise InputError(
            "no bleach found: no frame differs suddenly from the one before; check the channel, or pass "
            "bleached= with the number of the first frame after the bleach, counted from 0"
        )
    else:
        start, first, activated = lit[found[0]], lit[found[1]], found[2]
        event = "activation" if activated else "bleach"
        notes.append(f"Frame {first}, counted from 0, is the first after the {event}.")

    before, after = _chosen(lit[lit < start], lit[lit >= first], frames, len(times))
    if len(before):  # the bleaching light may show in a frame
        means = whole.images[before].reshape(len(before), -1).mean(axis=1)
        before = before[means <= means[0] + 0.25 * abs(means[0])]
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


def background_of(footage: Footage, given: Any) -> float:
    """From a number, from a region, or else from the dark part of the movie. It is 0 if none is dark."""
    mean = footage.images.mean(axis=0, dtype=np.float64)
    if hasattr(given, "contains"):
        inside = given.contains(footage.points(), float(footage.times[0]))
        if not inside.any():
            raise InputError("the background region holds no pixel of the movie; check its place and units")
        return float(mean.ravel()[inside].mean())
    if given is not None:
        return float(checks.array(checks.real(given, "background"), "background"))
    ends = (footage.images[: max(footage.first, 1)], footage.images[-5:])
    peak = np.max([ndimage.gaussian_filter(part.mean(axis=0), 2) for part in (*ends, mean[None])], axis=0)
    dark = peak < threshold_otsu(peak.ravel())
    if not dark.any() or peak[~dark].mean() - peak[dark].mean() < 4.5 * stats.median_abs_deviation(
        peak[dark], scale="normal"
    ):
        return 0.0
    darkest = peak <= np.median(peak[dark])
    return float(np.median(ndimage.uniform_filter(mean, 3)[darkest]))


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


def _find_bleach(footage: Footage) -> tuple[int, int, bool] | None:
    """The first frame that the light changed, the first after it, and whether the change was a rise.

    Changes are squared and keep their sign, so that those of a moving edge cancel and a spot's do not.
    """
    best, found = 12.0 if len(footage.images) > 12 else 4.0, None
    for blocks in (4096, 512, 64):
        footage = footage.binned(blocks)
        values = footage.images.reshape(len(footage.images), -1).astype(np.float64)
        values -= np.quantile(values.mean(axis=0), 0.05)
        totals = np.abs(values).sum(axis=1) + 1e-300
        change = values[1:] - np.median(totals[1:] / totals[:-1]) * values[:-1]
        score = (change * np.abs(change)).sum(axis=1)
        activated = bool(score.max() > -1.2 * score.min())  # a flash is a rise and then a greater fall
        score = score if activated else -score
        start = end = int(score.argmax())
        strength = score[end] / (np.median(np.abs(score)) + 1e-7 * np.mean(values**2) + 1e-300)
        if strength > best:
            lasting = score > 0.3 * score[end]  # a bleach may take several frames
            while start > 0 and lasting[start - 1]:
                start -= 1
            while end + 1 < len(score) and lasting[end + 1] and not activated:
                end += 1
            best, found = strength, (start + 1, end + 1, activated)
    return found


def _saturation(tops: Floats) -> float:
    """Rows hold a frame's greatest value, and how many pixels have it, come close to it, and are bright."""
    top = tops[:, 0].max()
    at_top, close = tops[tops[:, 0] == top, 1:3].sum(axis=0)
    full_scale = top >= 255 and np.log2(top + 1).is_integer()
    piled_up = at_top > 20 and at_top / 100 < close - at_top < 2 * at_top
    share = at_top / max(tops[:, 3].sum(), 1)
    return min(float(share), 1.0) if (full_scale or piled_up) and share > SATURATED else 0.0
