"""The step of a run that names none, and the warning for one that is too long."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._checks import rounded_down
from ...engine.plan import Plan
from ...errors import InputError, warn
from ..chemistry.network import Network
from ..statement import Statement
from .limit import FEWEST_STEPS, NEVER, Limit
from .motion import survey_clock
from .pairs import pair_limits
from .places import place_limits
from .rates import rate_limits
from .shape import THIN_SLACK, shape_limits
from .survey import Survey

MANY_STEPS, LONG_WORK = 1e5, 1e8  # steps of a run, and of all its particles, from which it takes a while


class Choice(NamedTuple):
    """The shortest step of a run, and what set it. Of all its `limits`, some hold for a time only."""

    dt: float
    reason: str
    limits: list[Limit]
    survey: Survey


def _limits(survey: Survey, limits: list[Limit], below: Callable[[list[Limit]], float]) -> list[Limit]:
    """Those given, and the rest. From those so far, `below` gives the step above which none is needed."""
    limits = [*limits, *rate_limits(survey.network, survey.t_end)]
    for find in (place_limits, shape_limits):
        limits += find(survey, below(limits))
    return limits


def check_step(network: Network, t_end: float, dt: float) -> None:
    """Warn if a given step is well beyond a limit. For the `pair_limits`, their calibration does that."""
    limits = _limits(Survey(network, t_end), [], lambda _: dt / THIN_SLACK)
    if passed := [limit for limit in limits if limit.dt * limit.slack < dt]:
        reason = min(passed, key=lambda limit: limit.dt * limit.slack).reason
        warn(f"dt = {dt:g} is long: {reason}; use dt = {rounded_down(min(passed).dt)} or less")


def overlooked(model: Statement, t_end: float, dt: float) -> Limit | None:
    """The limit of something that steps of this length may miss altogether."""
    limits = _limits(Survey(Network(model, survey_clock(t_end)), t_end), [], lambda _: 0.0)
    return min((limit for limit in limits if limit.blind < dt), default=None)


def choose_step(model: Statement, t_end: float, times: Sequence[float] = ()) -> Choice:
    """The longest step that keeps errors near 1%, and what set it. If it can, it falls on all of `times`."""
    if by_contact := [r.name for r in model.reactions if r.radius is not None]:
        raise InputError(f"{by_contact[0]!r} uses the contact rule, whose rate depends on the step; pass dt")
    longest = Limit(t_end / FEWEST_STEPS, f"the run lasts {t_end:g}", NEVER)
    survey = Survey(Network(model, survey_clock(t_end)), t_end)
    limits = [longest, *pair_limits(survey.network, t_end)]
    limits = _limits(survey, limits, lambda found: min(limit.dt for limit in found if limit.lasts))
    dt, reason = min(limits).dt, min(limits).reason
    marks = np.unique(
        [0.0, t_end, *(t for t in (*times, *(p.time for p in model.placements)) if 0 < t < t_end)]
    )
    shares = [Fraction(mark / t_end).limit_denominator(10**6) for mark in marks.tolist()]
    parts = math.lcm(*(share.denominator for share in shares))
    gap = float(np.diff(marks)[np.diff(marks) > 1e-9 * t_end].min())
    if gap < dt:
        dt, reason = gap, f"two times to record or release at are {gap:.2g} apart"
    parts = parts if parts <= 3 * t_end / dt else 1
    return Choice(t_end / (parts * math.ceil(t_end / dt / parts * (1 - 1e-9))), reason, limits, survey)


def announcement(plan: Plan, reason: str) -> str:
    steps, placed = plan.n_steps, sum(part.count for part in plan.seedings)
    long = steps > MANY_STEPS or steps * placed > LONG_WORK
    coming = f" That is {steps:,} steps{f' of {placed:,} particles' if placed > 1 else ''}" if long else ""
    longer = " Steps are longer where and when they can be." if plan.pacing else ""
    ending = (" at most." if longer else ".") if long else ""
    check = "To check it, use model.convergence or movbound run --check."
    return f"Using dt = {plan.dt:.3g}, since {reason}.{longer}{coming}{ending} {check}"
