"""The steps at which a run has to pause, as particles are released, a channel is switched or a stage ends."""

import numpy as np

from .._arrays import Bools, Floats, Ints
from .plan import ANY, Kind, Plan, Schedule


class Switches:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        kinds = (Kind.UNARY, Kind.WALL, Kind.CROSSING) if plan.pacing else (Kind.UNARY,)
        timed = {c.schedule for c in plan.channels if c.kind in kinds} - {ANY}
        self._spells = {index: spells(plan.schedules[index], plan) for index in timed}
        releases = [seeding.step for seeding in plan.seedings]
        ends = [plan.pacing.ends] if plan.pacing else []
        self._steps = np.unique(
            np.concatenate([[*releases, plan.n_steps + 1], *self._spells.values(), *ends])
        )

    def after(self, step: int) -> int:
        return int(self._steps[np.searchsorted(self._steps, step, side="right")])

    def active(self, step: int) -> Ints:
        """For each channel, 1 if it may be on in that step."""
        on = {index: np.searchsorted(edges, step) % 2 for index, edges in self._spells.items()}
        return np.array([on.get(channel.schedule, 1) for channel in self._plan.channels], np.int64)


def edges_of(times: Floats, on: Bools) -> Floats:
    """The times at which something is switched on, off, on again and so on.

    `on` has an entry for before the first of the times, for between each two, and for after the last.
    """
    return np.r_[-np.inf, times, np.inf][np.diff(on.astype(int), prepend=0, append=0) != 0]


def while_positive(times: Floats, values: Floats) -> Floats:
    """`edges_of` when all columns of `values` may be above 0. They are linear between the times."""
    positive = np.pad(values > 0, ((1, 1), (0, 0)), mode="edge")
    return edges_of(times, np.all(positive[:-1] | positive[1:], axis=1))


def in_steps(edges: Floats, plan: Plan) -> Ints:
    """The steps after which those times come, with one to spare on either side of each spell."""
    starts, stops = np.floor(edges[::2] / plan.dt) - 1, np.ceil(edges[1::2] / plan.dt) + 1
    apart = np.flatnonzero(starts[1:] > stops[:-1])
    steps = np.concatenate([starts[:1], stops[apart], starts[apart + 1], stops[-1:]])
    return np.sort(steps).clip(0, plan.n_steps).astype(np.int64)


def spells(schedule: Schedule, plan: Plan) -> Ints:
    return in_steps(while_positive(schedule.times, schedule.values[:, None]), plan)
