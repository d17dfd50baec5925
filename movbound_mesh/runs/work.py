"""How much work a run was, in a measure that does not depend on the machine."""

import numpy as np

from ..engine.plan import Plan
from ..results.result import Result

FLIGHT = 3  # plain steps that one flight takes as long as


def steps_of(plan: Plan, result: Result, particles: float) -> float:
    """The plain steps that one replicate took as long as, if it held about so many particles."""
    if (pacing := plan.pacing) is None:
        return particles * plan.n_steps
    ticks = np.diff(pacing.ends, prepend=0) / 2.0**pacing.levels
    flights = result._recording.tallies["_flights"].mean()
    return float(particles * ticks[~pacing.flying(plan.dt)].sum() + FLIGHT * flights)
