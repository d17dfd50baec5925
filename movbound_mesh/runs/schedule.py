"""The steps at which a run records a frame."""

import numpy as np

from .._arrays import Ints
from ..engine.plan import Plan
from ..errors import InputError

MAX_FRAMES = 10**8


def recorded_steps(plan: Plan, record_every: float | None) -> Ints:
    """The first step, the last, and the one nearest to each multiple of `record_every`, rising."""
    last = plan.n_steps
    if record_every is None:
        return np.unique([0, last])
    if min(last, plan.t_end / record_every) > MAX_FRAMES:
        raise InputError(
            f"record_every={record_every:g} asks for more than {MAX_FRAMES:,} frames; record less often"
        )
    if record_every <= plan.dt:
        return np.arange(last + 1)
    wanted = np.arange(1, int(plan.t_end / record_every) + 1) * record_every
    steps = np.floor(wanted / plan.dt + 0.5).astype(np.int64)
    steps[wanted > (plan.time(last - 1) + plan.t_end) / 2] = last  # the last step may be a short one
    return np.unique(np.concatenate([[0, last], steps]))
