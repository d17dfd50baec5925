"""What a rule says about the step."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from ..._arrays import Floats
from ...engine.plan import ANY
from ..chemistry.reaction import Reaction

# By what factor a given step may pass a limit before its error of 1% has become 5%.
WITH_DT, WITH_SIGMA = 5.0, 25.0  # if the error grows as the step's duration, or as its length
NEVER = math.inf
SHARE = 0.02  # of a species, that may react in a step; the error is about half of that
FEWEST_STEPS = 100  # what happens in a step is done at its end, which is then 1% of its mean age late
SPELL = 1 / 50  # of the time for which something lasts, since its start and its end are known to a step


@dataclass(frozen=True, order=True)
class Limit:
    """The longest step at which one rule errs by about 1%.

    slack: a step that is longer by this factor gets a warning.
    blind: a step beyond this may miss what happens altogether, so that a shorter one can err just as much.
    reaction: the label of one that must be on for it to hold; or, with a time in which it `settles`, whose
        rate must have changed that recently.
    when: the times at which it starts and stops holding in turn, for one that depends on no reaction.
    flier: a species that it holds for even in flight; if `at_wall`, only in steps that may meet a wall.
    """

    dt: float
    reason: str
    slack: float = WITH_DT
    blind: float = math.inf
    reaction: int = ANY
    settles: float = 0.0
    when: Floats | None = field(default=None, compare=False)
    flier: int = ANY
    at_wall: bool = False

    @property
    def lasts(self) -> bool:
        return self.reaction == ANY and self.when is None


def while_on(r: Reaction, limits: Iterable[Limit]) -> Iterator[Limit]:
    switched = r.schedule is not None or (r.region is not None and r.region._moves)
    return (replace(limit, reaction=r.label) if switched else limit for limit in limits)


def step_of(sigma: float, diffusion: float) -> float:
    """The time in which a particle diffuses that far along one axis."""
    return sigma**2 / (2 * diffusion) if diffusion else math.inf
