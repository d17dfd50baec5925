"""When a reaction is active, and a rate that changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._arrays import Floats
from ...engine.plan import Plan, Schedule
from ...errors import InputError
from ..sampling import sample

Windows = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Timing:
    """windows: in order and apart; None for always. curve: the rate as a function of t, or as a table."""

    windows: Windows | None = None
    curve: Callable[[float], float] | Schedule | None = None

    def settled(self, rate: float, clock: Plan | None, what: str) -> tuple[float, Schedule | None]:
        """The greatest rate, and the share of it over time. Without a `clock`, a function is read at t =
        0."""
        curve = self.curve
        if callable(curve):
            curve = _sampled(curve, clock, what) if clock else None
        if curve is None and self.windows is None:
            return rate, None
        times, values = (np.zeros(1), np.ones(1)) if curve is None else (curve.times, curve.values)
        if self.windows is not None:
            times, values = np.vstack([_within(times, values, *window) for window in self.windows]).T
        schedule = Schedule(times, values)
        peak = _greatest_mean(schedule, clock) if clock and rate < math.inf else float(values.max())
        return peak * (rate if curve is None else 1.0) if peak else 0.0, Schedule(
            times, values / (peak or 1.0)
        )


def checked_rate(rate: Any, windows: Windows | None, what: str, *, allow_inf: bool) -> tuple[float, Timing]:
    """A number to stand for the rate until the run is known, and how it changes."""
    if callable(rate):
        try:
            first = rate(0.0)
        except TypeError as error:
            raise InputError(f"{what} must take the time as its one argument ({error})") from error
        return checks.non_negative(first, f"{what} at t = 0"), Timing(windows, rate)
    if not isinstance(rate, tuple | list) and not np.ndim(rate):
        return checks.non_negative(rate, what, allow_inf=allow_inf), Timing(windows)
    table = checks.array(rate, what)
    if table.ndim != 2 or len(table) != 2 or not table.size:
        raise InputError(
            f"{what} must be (times, values), two lists of one length, not of shape {table.shape}"
        )
    times, values = table
    for k in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise InputError(f"the times of {what} must not fall, but {times[k + 1]:g} follows {times[k]:g}")
    checks.non_negative(values.min(), f"{what} at t = {times[values.argmin()]:g}")
    return float(values.max()), Timing(windows, Schedule(times, values))


def checked_windows(during: Any) -> Windows | None:
    if during is None:
        return None
    given = checks.array(during, "during", allow_inf=True)
    if given.ndim not in (1, 2) or given.shape[-1] != 2 or not given.size:
        raise InputError(f"during must be (start, end), or a list of such, not {during!r}")
    windows: list[tuple[float, float]] = []
    for start, end in sorted(given.reshape(-1, 2).tolist()):
        if not start < end:
            raise InputError(f"during has a window from {start:g} to {end:g}; its end must follow its start")
        if windows and start <= windows[-1][1]:
            start, earlier_end = windows.pop()
            end = max(end, earlier_end)
        windows.append((start, end))
    return tuple(windows)


def _sampled(function: Callable[[float], float], clock: Plan, what: str) -> Schedule:
    times, values = sample(function, clock, what)
    checks.non_negative(values.min(), f"{what} at t = {times[values.argmin()]:g}")
    return Schedule(times, values)


def _within(times: Floats, values: Floats, start: float, end: float) -> Floats:
    """Rows of a time and a value, which are zero outside the window."""
    start = min(max(start, 0.0), end)
    inner = (start < times) & (times < end)
    rows = [
        (start, 0.0),
        (start, np.interp(start, times, values)),
        *zip(times[inner], values[inner], strict=True),
    ]
    if end < math.inf:
        rows += [(end, np.interp(np.nextafter(end, start), times, values)), (end, 0.0)]
    return np.array(rows)


def _greatest_mean(schedule: Schedule, clock: Plan) -> float:
    """Over any step of the run, so that a pulse within a step counts by its dose. It is at or beside a
    corner."""
    times, values = schedule.times, schedule.values
    near = np.floor(times.clip(0, clock.t_end) / clock.dt)[:, None] + np.arange(-1, 2)
    steps = np.unique(np.append(near, [0, clock.n_steps - 1]).clip(0, clock.n_steps - 1))
    ends = np.stack(
        [steps * clock.dt, np.where(steps + 1 < clock.n_steps, (steps + 1) * clock.dt, clock.t_end)]
    )
    means = np.diff(schedule.dose(ends), axis=0) / np.diff(ends, axis=0)
    return min(float(means.max()) * (1 + 1e-6), float(values.max()))
