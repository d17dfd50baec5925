"""The numbers that papers report of one recovery curve, with no geometry."""

from dataclasses import replace

import numpy as np

from ... import _checks as checks
from ..._paths import PathLike
from ...errors import InputError
from ..estimate import Fit
from ..sheet import Column, Sheet
from .columns import chosen_columns
from .rows import around_the_bleach
from .summary import summarised, with_diffusion


def fit_recovery(
    table: PathLike,
    *,
    signal: Column | None = None,
    whole: Column | None = None,
    background: Column | float | None = None,
    time: Column | None = None,
    interval: float | None = None,
    radius: float | None = None,
) -> Fit:
    """Find the half-time and the mobile fraction of a FRAP curve.

    The curve is (signal − background) / (whole − background), divided by its mean before the bleach. Time
    counts from the first row after the bleach.

    Parameters
    ----------
    table : path
        Text or Excel, as Leica's and Zeiss's programs and Fiji's Multi Measure save it.
    signal, whole, background : heading, or number from 1, optional
        The columns of the bleached spot, the whole cell, and a dark place. `background` may also be a grey
        value, as a float. Those that are not given are found, and the notes say which were taken.
    time : heading or number, optional
        The column of times, in the unit that its heading names. By default it is found.
    interval : float, optional
        The time between rows in s, in place of a column.
    radius : float, optional
        That of the bleached disc, in µm. It adds D, by Soumpasis's formula for an unbounded plane.

    Returns
    -------
    Fit
        `half_time` in s and `mobile_fraction`, and perhaps `D` in µm²/s, with 95% intervals.
        `to_csv(path, curves=True)` writes the normalised curve.

    Examples
    --------
    >>> import movbound_mesh as mb
    >>> fit = mb.fit_recovery("data/recovery.csv", radius=1.0)
    >>> round(fit.values["mobile_fraction"], 1)
    0.8
    """
    radius = None if radius is None else checks.positive(radius, "radius")
    sheet = Sheet(table)
    signal, whole, background, notes = chosen_columns(sheet, signal, whole, background, time)
    times, spot, cell = sheet.signals(signal, background, whole, time, interval)
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"{table}: times must rise, but {times[k + 1]:g} follows {times[k]:g}; correct the column, or "
            "pass interval= in seconds"
        )
    if np.median(cell) <= 0:
        sheet.check_whole(times, cell, whole)
    try:
        before, after, skipped = around_the_bleach(times, spot, cell)
    except InputError as error:
        raise InputError(f"{table}: {error}") from None
    kept = np.concatenate([before, after])
    fit = summarised(times[kept] - times[after[0]], spot[kept] / cell[kept], len(before))
    fit = replace(fit, notes=(*notes, *skipped, *fit.notes))
    return fit if radius is None else with_diffusion(fit, radius)
