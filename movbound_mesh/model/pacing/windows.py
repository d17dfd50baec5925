"""The parts of a run in which a limit holds, as the steps after which it starts and stops in turn."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...engine.plan import ANY, Plan
from ...engine.switches import in_steps, spells, while_positive
from ..time_step.limit import SPELL, Limit


def windows_of(limit: Limit, plan: Plan, box: Floats) -> list[Ints]:
    """It holds where all of them do. They come from the plan's own tables, so no pulse of the run is missed.

    box: (2, dim), around the model.
    """
    if limit.when is not None:  # these are seams, and a wall's last step is the one before its end
        return [(np.ceil(limit.when / plan.dt) - 1).clip(0, plan.n_steps).astype(np.int64)]
    if limit.reaction == ANY:
        return []
    channel, found = plan.reactions[limit.reaction], []
    if channel.schedule != ANY:
        schedule = plan.schedules[channel.schedule]
        if limit.settles:
            changes = _changes(schedule.times, schedule.values)
            return [in_steps(np.column_stack([changes, changes + limit.settles]).ravel(), plan)]
        found.append(spells(schedule, plan))
    if channel.region != ANY:
        region = plan.regions[channel.region]
        low, high = region.boxes(region.times)[..., : box.shape[1]].swapaxes(0, 1)
        there = while_positive(region.times, np.hstack([high - low, high - box[0], box[1] - low]))
        found.append(in_steps(there, plan))
    return found


def within(windows: Sequence[Ints], steps: Ints) -> Bools:
    """Whether each of these steps lies in all of them."""
    inside = [np.searchsorted(edges, steps) % 2 == 1 for edges in windows]
    return np.all([np.ones(len(steps), bool), *inside], axis=0)


def _changes(times: Floats, shares: Floats) -> Floats:
    """The times at which a rate has changed by another small share of its greatest. It starts from 0."""
    changed = np.cumsum(np.abs(np.diff(shares, prepend=[0.0, 0.0])))
    return np.interp(np.arange(SPELL / 2, changed[-1], SPELL), changed, np.append(0.0, times.clip(0)))
