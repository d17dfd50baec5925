"""The steps at which a run has to pause, as particles are released, a channel is switched or a stage ends."""

import numpy as np

from .._arrays import Ints
from .plan import ANY, Kind, Plan, Schedule


class Switches:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        kinds = (Kind.UNARY, Kind.WALL, Kind.CROSSING) if plan.pacing else (Kind.UNARY,)
        timed = {c.schedule for c in plan.channels if c.kind in kinds} - {ANY}
        self._spells = {index: _spells(plan.schedules[index], plan) for index in timed}
        releases = [seeding.step for seeding in plan.seedings]
        ends = [plan.pacing.ends] if plan.pacing else []
        self._steps = np.unique(np.concatenate([[*releases, plan.n_steps + 1], *self._spells.values(), *ends]))

    def after(self, step: int) -> int:
        return int(self._steps[np.searchsorted(self._steps, step, side="right")])

    def active(self, step: int) -> Ints:
        """For each channel, 1 if it may be on in that step."""
        on = {index: np.searchsorted(edges, step) % 2 for index, edges in self._spells.items()}
        return np.array([on.get(channel.schedule, 1) for channel in self._plan.channels], np.int64)


def _spells(schedule: Schedule, plan: Plan) -> Ints:
    """The steps after which it is switched on, off, on again and so on; with a step to spare on either
    side."""
    times, values = np.array([-np.inf, *schedule.times, np.inf]), np.pad(schedule.values, 1, mode="edge")
    on = np.diff((values[:-1] + values[1:] > 0).astype(int), prepend=0, append=0)
    starts, stops = np.floor(times[on > 0] / plan.dt) - 1, np.ceil(times[on < 0] / plan.dt) + 1
    apart = np.flatnonzero(starts[1:] > stops[:-1])
    edges = np.concatenate([starts[:1], stops[apart], starts[apart + 1], stops[-1:]])
    return np.sort(edges).clip(0, plan.n_steps).astype(np.int64)
