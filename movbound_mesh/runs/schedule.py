"""The steps at which a run records a frame."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._arrays import Ints
from ..engine.plan import Plan
from ..errors import InputError, warn

MAX_FRAMES = 10**8


def checked_times(record_at: ArrayLike | None, plan: Plan) -> tuple[float, ...]:
    """The distinct times of `record_at`, rising."""
    times = checks.array(() if record_at is None else record_at, "record_at")
    if times.ndim > 1:
        raise InputError(f"record_at must be a list of times, not an array of shape {times.shape}")
    times, slack = np.unique(times), 1e-6 * plan.dt
    for t in times[(times < -slack) | (times > plan.t_end + slack)][:1]:
        raise InputError(
            f"record_at holds {t:g}, but the run goes from 0 to t_end = {plan.t_end:g}; "
            "leave that time out, or change t_end"
        )
    asked = np.union1d(times, [0, plan.t_end])
    merged = (np.diff(plan.nearest_steps(asked)) == 0) & (np.diff(asked) > slack)
    for index in np.flatnonzero(merged)[:1]:
        warn(
            f"record_at: t = {asked[index]:g} and t = {asked[index + 1]:g} fall on the same step of "
            f"dt = {plan.dt:g}, and share one frame; lower dt to tell them apart"
        )
    return tuple(times.tolist())


def recorded_steps(plan: Plan, record_every: float | None, record_at: tuple[float, ...] = ()) -> Ints:
    """The first step, the last, and those nearest to `record_at` and the multiples of `record_every`."""
    wanted = np.array(record_at)
    if record_every is not None:
        if min(plan.n_steps, plan.t_end / record_every) > MAX_FRAMES:
            raise InputError(
                f"record_every={record_every:g} asks for more than {MAX_FRAMES:,} frames; record less often"
            )
        if record_every <= plan.dt:
            return np.arange(plan.n_steps + 1)
        wanted = np.append(wanted, np.arange(1, int(plan.t_end / record_every) + 1) * record_every)
    return np.union1d([0, plan.n_steps], plan.nearest_steps(wanted))
