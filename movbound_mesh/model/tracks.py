"""Reduce a region, whose parameters may be any functions of time, to a table that the engine interpolates."""

import numpy as np

from .._arrays import Floats, Ints
from ..engine.plan import Plan
from ..errors import InputError, warn
from ..mesh.space import in_space
from ..results.regions import RegionTrack, Shape
from .regions import Ball, Box, Region

FIRST_SAMPLES = 2048
MOST_SAMPLES = 100_000
TOLERANCE = 1e-4  # of the model's size
FAR = 1e150  # stands for an infinite bound, which could not be interpolated


def track(region: Region, clock: Plan, size: float) -> RegionTrack:
    """Sample at step times of `clock`, bisecting down to single steps wherever a straight line is off."""
    shape = (
        Shape.BALL if isinstance(region, Ball) else Shape.BOX if isinstance(region, Box) else Shape.HALF_SPACE
    )
    if not region._moves:
        return RegionTrack(shape, np.zeros(1), _row(region, shape, 0.0, clock.dim)[None])

    def times(steps: Ints) -> Floats:
        return np.array([clock.time(step) for step in steps.tolist()])

    def rows(steps: Ints) -> Floats:
        return np.array([_row(region, shape, t, clock.dim) for t in times(steps).tolist()]).reshape(-1, 6)

    steps = _first_steps(clock.n_steps)
    values = rows(steps)
    tolerance = np.full(6, TOLERANCE * size)
    if shape == Shape.HALF_SPACE:
        tolerance[3:] = TOLERANCE
    elif shape == Shape.BALL and values[:, 3].any():
        tolerance = np.minimum(tolerance, 10 * TOLERANCE * values[:, 3].max())

    doubtful = np.flatnonzero(np.diff(steps) > 1)
    while doubtful.size:
        if len(steps) + len(doubtful) > MOST_SAMPLES:
            warn(
                f"{region} changes too often to follow with {MOST_SAMPLES:,} samples, first near "
                f"t = {clock.time(int(steps[doubtful[0]])):g}; it moves in straight lines between them"
            )
            break
        before, after = steps[doubtful], steps[doubtful + 1]
        middle = (before + after) // 2
        found = rows(middle)
        share = ((times(middle) - times(before)) / (times(after) - times(before)))[:, None]
        line = values[doubtful] + share * (values[doubtful + 1] - values[doubtful])
        off = (np.abs(found - line) > tolerance).any(axis=1)
        steps = np.insert(steps, doubtful[off] + 1, middle[off])
        values = np.insert(values, doubtful[off] + 1, found[off], axis=0)
        added = np.searchsorted(steps, middle[off])
        halves = np.column_stack([added - 1, added]).ravel()
        doubtful = halves[steps[halves + 1] - steps[halves] > 1]
    return RegionTrack(shape, times(steps), values)


def _first_steps(n_steps: int) -> Ints:
    """Unevenly spaced, so that no periodic motion can hide between them."""
    if n_steps <= 2 * FIRST_SAMPLES:
        return np.arange(n_steps + 1)
    index = np.arange(FIRST_SAMPLES)
    jitter = 0.5 * (index * (np.sqrt(5) - 1) / 2 % 1)
    return np.unique(np.append(((index + jitter) * (n_steps / FIRST_SAMPLES)).astype(np.int64), n_steps))


def _row(region: Region, shape: Shape, t: float, dim: int) -> Floats:
    first, second = region._parameters(t)
    if len(first) != dim:
        raise InputError(
            f"{region} has {len(first)} coordinates at t = {t:g}, but the model's points have {dim}"
        )
    if shape == Shape.BALL:
        return np.array([*(*first, 0.0)[:3], second, 0.0, 0.0])
    if shape == Shape.BOX:
        return np.clip([*(*first, -1.0)[:3], *(*second, 1.0)[:3]], -FAR, FAR)
    return in_space(np.array([first, np.divide(second, np.linalg.norm(second))])).ravel()
