"""The step of a run that names none."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...engine.plan import Plan
from ...errors import InputError
from ..chemistry.network import Network
from ..statement import Statement
from .places import place_limits
from .rates import rate_limits
from .shape import FINE, Limit, shape_limits

FEWEST_STEPS = 100
SURVEY_STEPS = 50_000  # at which the user's functions of t are read


def choose_step(model: Statement, t_end: float, times: Sequence[float] = ()) -> Limit:
    """The longest step that keeps errors near 1%, and what set it. If it can, it falls on all of `times`."""
    if by_contact := [r.name for r in model.reactions if r.radius is not None]:
        raise InputError(f"{by_contact[0]!r} uses the contact rule, whose rate depends on the step; pass dt")
    space, limits = model.space, [Limit(t_end / FEWEST_STEPS, f"the run lasts {t_end:g}")]
    clock = Plan(dict(space.boundaries), space.parents, (), (), (), (), t_end, t_end / SURVEY_STEPS, 0)
    network = Network(model, clock)
    limits += [*rate_limits(network, t_end), *place_limits(network, clock)]
    limits += shape_limits(model, t_end, min(limits).dt, FINE)
    dt, reason = min(limits)
    marks = np.unique(
        [0.0, t_end, *(t for t in (*times, *(p.time for p in model.placements)) if 0 < t < t_end)]
    )
    shares = [Fraction(mark / t_end).limit_denominator(10**6) for mark in marks.tolist()]
    parts = math.lcm(*(share.denominator for share in shares))
    gap = float(np.diff(marks)[np.diff(marks) > 1e-9 * t_end].min())
    if gap < dt:
        dt, reason = gap, f"two times to record or release at are {gap:.2g} apart"
    parts = parts if parts <= 3 * t_end / dt else 1
    return Limit(t_end / (parts * math.ceil(t_end / dt / parts * (1 - 1e-9))), reason)
