"""The parts of a run in which a limit holds, as rising times at which it starts and stops in turn."""

import numpy as np

from ..._arrays import Bools, Floats
from ...engine.plan import ANY, Channel, Plan, Schedule
from .limit import SPELL


def edges_of(times: Floats, on: Bools) -> Floats:
    """`on` has an entry for before the first of the times, for between each two, and for after the last."""
    return np.r_[-np.inf, times, np.inf][np.diff(on.astype(int), prepend=0, append=0) != 0]


def switched_on(plan: Plan, channel: Channel, box: Floats) -> list[Floats]:
    """When its rate is above 0, and when its region reaches into a box (2, dim)."""
    found = []
    if channel.schedule != ANY:
        schedule = plan.schedules[channel.schedule]
        found.append(_all_positive(schedule.times, schedule.values[:, None]))
    if channel.region != ANY:
        region = plan.regions[channel.region]
        low, high = region.boxes(region.times)[..., : box.shape[1]].swapaxes(0, 1)
        found.append(_all_positive(region.times, np.hstack([high - low, high - box[0], box[1] - low])))
    return [_widened(edges, 0.0, plan.dt) for edges in found]


def changing(schedule: Schedule, settles: float, dt: float) -> Floats:
    """For the time `settles` from each change by a small share of the greatest rate. It starts from 0."""
    times, values = np.append(0.0, schedule.times.clip(0)), np.append(0.0, schedule.values)
    changes = np.append(0.0, np.cumsum(np.abs(np.diff(values))))
    marks = np.interp(np.arange(SPELL / 2, changes[-1], SPELL), changes, times)
    return _widened(marks.repeat(2), settles, dt)


def _all_positive(times: Floats, values: Floats) -> Floats:
    """When all columns of `values` may be above 0. They are linear between the times, and held beyond."""
    positive = np.pad(values > 0, ((1, 1), (0, 0)), mode="edge")
    return edges_of(times, (positive[:-1] | positive[1:]).all(axis=1))


def _widened(edges: Floats, longer: float, dt: float) -> Floats:
    """With whole steps to spare on both sides. Those that then overlap are joined."""
    starts, stops = edges[::2] - dt, edges[1::2] + longer + 2 * dt
    apart = np.flatnonzero(starts[1:] > stops[:-1])
    return np.sort(np.concatenate([starts[:1], stops[apart], starts[apart + 1], stops[-1:]]))
