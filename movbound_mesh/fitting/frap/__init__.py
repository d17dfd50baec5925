"""From a bleaching movie to D and binding rates, in the cell's own moving shape."""

import secrets
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ... import _checks as checks
from ..._progress import announces_compiling
from ..._text import suggest
from ...boundary import MovingBoundary
from ...errors import InputError, warn
from ..estimate import Fit
from ..recovery.summary import summarised
from .bins import binned
from .movie.background import remove_background
from .movie.reading import load
from .movie.series import Series
from .outline import from_images, from_region
from .particles import Cell
from .problem import PARAMETERS
from .rounds import Fitter

MOST_SATURATED = 0.05  # the share of the bright pixels beyond which no interval is given


@announces_compiling
@threadpool_limits.wrap(1, "blas")  # on matrices this small, further threads only spin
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
    scene: int | list[int] | None = None,
) -> Fit:
    """Fit the spread of a bleached or photoactivated patch, starting from the first image after the light.

    Parameters
    ----------
    movie : path, array, or a list of them
        Whatever `from_labels` reads, planar or 3D, in the boundary's coordinates and on its clock. A list
        holds single frames, or the series from before and after the bleach.
    boundary : MovingBoundary or region, optional
        By default the compartment that was bleached is found. A planar movie of a 3D `MovingBoundary` is its
        slice at z = 0.
    times, interval, spacing, channel : optional
        As for `from_labels`, in s and µm.
    bleached : int, optional
        The index of the first frame after the bleach. By default it is found.
    frames : int, slice or list, optional
        How many frames to fit after the bleach; or which of the movie's frames.
    background : float or region, optional
        A grey value, or where to measure it. By default, that of the movie's dark part.
    model : str
        "diffusion" (D), "immobile" (D, immobile), "binding" (D, k_on, k_off), "two_pools" (D, D_slow, slow),
        or "compare" for the simplest of them that the data allow, with the others as its `alternatives`.
        With "diffusion", a share that is clearly immobile is allowed for, and named in a note.
    surface : bool
        The molecules are on the membrane.
    carried : bool
        The interior moves with the cell. If False it is at rest, and the wall sweeps molecules along.
    seed : int, optional
        By default one is drawn, which the fit keeps.
    scene : int or list of int, optional
        Which one to take from a file of several; or the series to join.

    Returns
    -------
    Fit
        D in µm²/s and rates in 1/s, with 95% intervals. Its `recovery` has the spot's half-time and mobile
        fraction, also where D gets no interval.

    Examples
    --------
    >>> import movbound_mesh as mb
    >>> fit = mb.fit_frap("data/frap.tif", seed=0)
    >>> round(fit.values["D"], 1)
    1.5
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

    opened = Series(movie, spacing, channel, scene)
    times, joined = opened.clock(times, interval)
    follows = getattr(boundary, "_moves", False)  # so it may follow the shaking too
    footage, saturated, notes = load(opened, times, bleached, frames, steady=not follows)
    notes, given = joined + notes, boundary is not None
    level = remove_background(footage, background)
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
        boundary, origin = from_region(boundary, footage) if given else from_images(footage, surface)
        footage = replace(footage, origin=origin)
        notes.append(f"The outline {'moves' if boundary._moves else 'holds still'}.")
    elif boundary._moves and footage.times[-1] - boundary.times[-1] > 0.05 * (times[-1] - times[0]):
        doubts.append(
            f"the movie lasts until t = {footage.times[-1]:g}, but the boundary's last keyframe is at t = "
            f"{boundary.times[-1]:g}, and it holds still from then on; put both on one clock"
        )

    boundary._timeline.build(footage.times[0], footage.times[-1])  # on all cores
    start = float(footage.times[footage.first])
    cell = Cell(boundary, surface, carried).since(start)
    bins = binned(replace(footage, times=footage.times - start), cell, given)
    for doubt in (*doubts, *bins.doubts):
        warn(doubt)
        notes.append(f"Warning: {doubt}.")
    flaw = "no interval: too many pixels are saturated" if saturated > MOST_SATURATED else None
    fitter = Fitter(bins, cell, seed, notes, flaw)
    fit = fitter.compare() if model == "compare" else fitter.fit(model)
    after, values = bins.curve
    return replace(fit, recovery=summarised(after, values, int(np.sum(after < 0)), even=1.0))
