"""What a rule says about the step."""

import math
from typing import NamedTuple

# By what factor a given step may pass a limit before its error of 1% has become 5%.
WITH_DT, WITH_SIGMA = 5.0, 25.0  # if the error grows as the step's duration, or as its length
NEVER = math.inf
SHARE = 0.02  # of a species, that may react in a step; the error is about half of that
SPELL = 1 / 50  # of the time for which something lasts, since its start and its end are known to a step


class Limit(NamedTuple):
    """The longest step at which one rule errs by about 1%.

    slack: a step that is longer by this factor gets a warning.
    blind: a step beyond this may miss what happens altogether, so that a shorter one can err just as much.
    """

    dt: float
    reason: str
    slack: float = WITH_DT
    blind: float = math.inf


def step_of(sigma: float, diffusion: float) -> float:
    """The time in which a particle diffuses that far along one axis."""
    return sigma**2 / (2 * diffusion) if diffusion else math.inf
