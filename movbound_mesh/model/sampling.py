"""Reduce any function of time to a table that gives its value at every step of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._arrays import Floats, Ints
from ..engine.plan import Plan
from ..errors import InputError, warn
from ..results.regions import FAR, interpolate

MOST_CALLS = 10_000_000  # a longer run is not sampled at every step
SPARSE_CALLS = 2**18  # but at this many, and then where they differ
TOLERANCE = 1e-6
_BATCH = 2**15


@dataclass(frozen=True, eq=False)
class Table:
    """A function of t that is linear between `values` (K,) or (K, m) at `times` (K,), and held beyond."""

    times: Floats
    values: Floats

    def __call__(self, t: Any) -> Any:
        found = interpolate(t, self.times, self.values.reshape(len(self.times), -1))
        return found.reshape(np.shape(t) + self.values.shape[1:])


def sample(
    function: Callable[[float], Any],
    clock: Plan,
    what: str,
    *,
    scale: float = math.inf,
    allow_inf: bool = False,
) -> tuple[Floats, Floats]:
    """Times (K,) and values (K,) or (K, m), between which a straight line is right at each step of `clock`.

    It is right to TOLERANCE of the value, or of `scale` if that is less, so zeros are kept exactly.
    An infinite value, if allowed, becomes FAR.
    """
    shape, last = checks.array(function(0.0), f"{what} at t = 0", allow_inf=allow_inf).shape, clock.n_steps

    def times(steps: Ints) -> Floats:
        return np.where(steps >= last, clock.t_end, steps * clock.dt)

    def rows(steps: Ints) -> Floats:
        return _called(function, times(steps), shape, what, allow_inf)

    if isinstance(function, Table):
        near = np.clip(np.floor(function.times / clock.dt)[:, None] + [-1, 0, 1, 2], 0, last)
        batches = [np.union1d(near.astype(np.int64), [0, last])]
    elif last > MOST_CALLS:
        warn(
            f"{what} is a function of t, and {last:,} steps are too many to call it at each, so a change "
            f"that lasts less than {2 * clock.t_end / SPARSE_CALLS:.2g} may be missed; "
            "state pulses with during="
        )
        batches = [_sparse_steps(last, rows, scale)]
    else:
        batches = [np.arange(start, min(start + _BATCH, last + 1)) for start in range(0, last + 1, _BATCH)]
    tables = [_thinned(times(steps), rows(steps), scale) for steps in batches]
    knots, values = map(np.concatenate, zip(*tables, strict=True))
    changes = (values[1:] != values[:-1]).any(axis=1)
    needed = np.append(True, changes) | np.append(changes, False)
    return knots[needed], values[needed].reshape(-1, *shape)


def _called(
    function: Callable[[float], Any], times: Floats, shape: tuple[int, ...], what: str, allow_inf: bool
) -> Floats:
    """(n, m). Checking each value by itself is slow, so that is done only to name a fault."""
    # A function may hand out one list or array again and again, with new numbers in it.
    found = [v.copy() if isinstance(v, list | np.ndarray) else v for v in map(function, times.tolist())]
    try:
        values = checks.array(found, what, allow_inf=allow_inf)
    except InputError:
        for t, value in zip(times, found, strict=True):
            if checks.array(value, f"{what} at t = {t:g}", allow_inf=allow_inf).shape != shape:
                break
        values = np.empty(0)
    if values.shape != (len(times), *shape):
        t = next(t for t, value in zip(times, found, strict=True) if np.shape(value) != shape)
        raise InputError(f"{what} has another number of coordinates at t = {t:g} than at t = 0")
    return np.clip(values.reshape(len(times), -1), -FAR, FAR)


def _off(line: Floats, values: Floats, scale: float) -> Any:
    return (np.abs(line - values) > TOLERANCE * np.minimum(np.abs(values), scale)).any(axis=1)


def _thinned(times: Floats, values: Floats, scale: float) -> tuple[Floats, Floats]:
    """Start from the ends, and halve each stretch in which a straight line is off anywhere."""
    kept, doubtful = np.unique([0, len(times) - 1]), np.arange(len(times))
    for _ in range(len(times).bit_length()):
        off = _off(interpolate(times[doubtful], times[kept], values[kept]), values[doubtful], scale)
        stretches = np.searchsorted(kept, doubtful)
        ends = np.unique(stretches[off])
        doubtful = doubtful[np.isin(stretches, ends)]
        kept = np.union1d(kept, (kept[ends - 1] + kept[ends]) // 2)
    return times[kept], values[kept]


def _sparse_steps(last: int, rows: Callable[[Ints], Floats], scale: float) -> Ints:
    """Uneven steps, between which no period can hide, and more around each jump, down to the step."""
    index = np.arange(SPARSE_CALLS)
    jitter = 0.5 * (index * (np.sqrt(5) - 1) / 2 % 1)
    steps = np.union1d(((index + jitter) * (last / SPARSE_CALLS)).astype(np.int64), [last])
    values, doubtful = rows(steps), np.flatnonzero(np.diff(steps) > 1)
    while len(doubtful) and len(steps) < 4 * SPARSE_CALLS:
        middle = (steps[doubtful] + steps[doubtful + 1]) // 2
        found = rows(middle)
        off = _off(interpolate(middle.astype(float), steps.astype(float), values), found, scale)
        steps = np.insert(steps, doubtful[off] + 1, middle[off])
        values = np.insert(values, doubtful[off] + 1, found[off], axis=0)
        halves = (np.searchsorted(steps, middle[off])[:, None] + [-1, 0]).ravel()
        doubtful = halves[steps[halves + 1] - steps[halves] > 1]
    return steps
