"""The grey value that does not come from the bleached cell."""

from typing import Any

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from .... import _checks as checks
from ...._arrays import Bools, Floats
from ....errors import InputError
from ...noise import robust_deviation
from .footage import Footage

LEAST = 0.02  # of the view: a smaller part that is darker than the rest may be a speck of dust
APART = 4.5  # in the darker part's deviations. The two halves of mere noise are 2.7 apart
STRIPS = 32  # of the dark part, so that something may pass through a few of them


def remove_background(footage: Footage, given: Any) -> float:
    """In place, and return its mean. It is a number, a region's, or else that of the dark part of the movie;
    and 0 if none is dark."""
    images, mean = footage.images, footage.images.mean(axis=0, dtype=np.float64)
    if hasattr(given, "contains"):
        inside = given.contains(footage.points(), float(footage.times[0]))
        if not inside.any():
            raise InputError("the background region holds no pixel of the movie; check its place and units")
        level = float(mean.ravel()[inside].mean())
    elif given is not None:
        level = float(checks.array(checks.real(given, "background"), "background"))
    else:
        level, darkest = _dark_part(footage, mean)
        if darkest.any():  # it may be cytoplasm, which the imaging bleaches too
            strips = np.array_split(images[:, darkest], min(STRIPS, int(darkest.sum())), axis=1)
            courses = np.array([strip.mean(axis=1, dtype=np.float64) for strip in strips])
            images.T[...] -= np.median(courses - courses.mean(axis=1, keepdims=True), axis=0)
    images -= level
    return level


def _dark_part(footage: Footage, mean: Floats) -> tuple[float, Bools]:
    """Its grey value, and the darker half of it."""
    images, first = footage.images, footage.first
    before, after, last = (
        ndimage.gaussian_filter(part.mean(axis=0), 2)
        for part in (images[: max(first, 1)], images[first : first + 1], images[-5:])
    )
    peak = np.max([before, last, ndimage.gaussian_filter(mean, 2)], axis=0)
    if first and not footage.activated:  # what was bleached is not dark, however bright a speck beside it
        peak = peak.clip(max=peak.flat[np.argmax(before - after)])
    dark = peak < threshold_otsu(peak.ravel())
    if not dark.any():
        return 0.0, dark
    darker = peak < threshold_otsu(peak[dark])  # around a bright nucleus, the cytoplasm is dark too
    if darker.mean() > LEAST and _stands_out(peak[darker], peak[dark & ~darker]):
        dark = darker
    darkest, bright = peak <= np.median(peak[dark]), peak[~dark]
    level = float(np.median(ndimage.uniform_filter(mean, 3)[darkest]))
    is_dark = _stands_out(peak[dark], bright) or level < bright.mean() / 3
    return (level, darkest) if is_dark else (0.0, dark & False)


def _stands_out(dark: Floats, bright: Floats) -> bool:
    return bool(bright.mean() - dark.mean() > APART * robust_deviation(dark))
