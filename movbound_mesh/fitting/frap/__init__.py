"""From a bleaching movie to D and binding rates, in the cell's own moving shape."""

import secrets
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._text import suggest
from ...boundary import MovingBoundary
from ...errors import InputError, warn
from ..estimate import Fit
from .bins import binned
from .outline import from_region, thresholded
from .particles import Cell
from .problem import PARAMETERS
from .reading import background_of, load, open_movie
from .recovery import Recovery

MOST_SATURATED = 0.05  # the share of the bright pixels beyond which no interval is given


def fit_frap(
    movie: Any,
    boundary: Any = None,
    *,
    times: ArrayLike | None = None,
    interval: float | None = None,
    spacing: Any = None,
    bleached: int | None = None,
    frames: Any = None,
    background: Any = None,
    model: str = "diffusion",
    surface: bool = False,
    carried: bool = True,
    seed: int | None = None,
    channel: int | str | None = None,
    scene: int | None = None,
) -> Fit:
    """Fit the spread of a bleached or photoactivated patch, starting from the first image after the light.

    movie: whatever `from_labels` reads, planar or 3D, in the boundary's coordinates and on its clock.
    boundary: a `MovingBoundary` or a region. Without one the movie is thresholded. A planar movie of a 3D
        `MovingBoundary` is its slice at z = 0.
    times, interval, spacing, channel, scene: as for `from_labels`.
    bleached: the index of the first frame after the bleach. By default it is found.
    frames: how many frames to fit after the bleach; or a slice or list of the movie's frames.
    background: a grey value, or a region to measure it in. By default, that of the movie's dark part.
    model: "diffusion" (D), "immobile" (D, immobile), "binding" (D, k_on, k_off), or "compare" for the
        simplest of them that the data allow, with all three as its `alternatives`.
    surface: the molecules are on the membrane.
    carried: the interior moves with the cell. If False it is at rest, and the wall sweeps molecules along.
    """
    if model not in (models := (*PARAMETERS, "compare")):
        raise InputError(f"there is no model {model!r}; {suggest(str(model), models)}")
    surface, carried = checks.flag(surface, "surface"), checks.flag(carried, "carried")
    seed = secrets.randbits(53) if seed is None else checks.whole(seed, "seed", 0)
    if boundary is not None and not callable(getattr(boundary, "contains", None)):
        raise InputError(
            f"boundary must be a MovingBoundary or a region, not {type(boundary).__name__}; make one from a "
            "label image with MovingBoundary.from_labels, or take one of the regions from read_rois"
        )

    opened, times = open_movie(movie, spacing, times, interval, channel=channel, scene=scene)
    footage, saturated, notes = load(opened, times, bleached, frames)
    level = background_of(footage, background)
    footage.images[...] -= level
    if background is None:
        notes.append(
            f"The background is {level:.4g}, from the dark part of the movie."
            if level
            else "The background is taken to be 0."
        )
    if footage.activated or not footage.first:
        notes.append("No image shows the unbleached cell, so its brightness is taken to be even.")
    doubts = []
    if saturated:
        doubts.append(
            f"{saturated:.1%} of the bright pixels are saturated, which hides a part of the recovery; image "
            "with less gain or light"
        )

    if not isinstance(boundary, MovingBoundary):
        boundary = (
            thresholded(footage, surface) if boundary is None else from_region(boundary, footage, surface)
        )
        footage = replace(footage, origin=0 * footage.origin)
        notes.append(f"The outline {'moves' if boundary._moves else 'holds still'}.")
    elif boundary._moves and footage.times[-1] - boundary.times[-1] > 0.05 * (times[-1] - times[0]):
        doubts.append(
            f"the movie lasts until t = {footage.times[-1]:g}, but the boundary's last keyframe is at t = "
            f"{boundary.times[-1]:g}, and it holds still from then on; put both on one clock"
        )

    boundary._timeline.build(footage.times[0], footage.times[-1])  # on all cores
    start = float(footage.times[footage.first])
    cell = Cell(boundary, surface, carried).since(start)
    bins = binned(replace(footage, times=footage.times - start), cell)
    for doubt in (*doubts, *bins.doubts):
        warn(doubt)
        notes.append(f"Warning: {doubt}.")
    flaw = "no interval: too many pixels are saturated" if saturated > MOST_SATURATED else None
    recovery = Recovery(bins, cell, seed, notes, flaw)
    return recovery.compare() if model == "compare" else recovery.fit(model)
