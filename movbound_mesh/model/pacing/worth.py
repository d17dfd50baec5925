"""Whether flights would save time. That changes how long a run takes, and not how right it is."""

import math

import numpy as np

from ..._arrays import Bools, Floats
from ...engine.plan import ANY, Kind, Plan
from ...engine.state.rules import NEAR_WALL
from ..time_step.survey import Survey
from .thin import faces_to_measure

# Measuring the room at one face takes as long as 400 steps of a particle, and flights save half of them or
# more. A run counts as this many particles at least, since its result must not depend on its replicates.
FACE_COST, USUAL_COUNT = 800, 10_000
CHOOSING = 1.6  # the time of a short step whose length has to be chosen, over that of a plain one
TRIGGER_STEPS = 3  # that it takes to land on a trigger and to get away again


def repays_measuring(plan: Plan, survey: Survey, ticks: float) -> bool:
    count = max(sum(part.count for part in plan.seedings), USUAL_COUNT)
    return FACE_COST * faces_to_measure(survey) < count * ticks


def repays_choosing(plan: Plan, survey: Survey, ticks: Floats) -> Bools:
    """(stages, species), given the length of each stage's tick.

    It counts the steps that lasting reactions ask for. A wall that reacts keeps a layer to single ticks, as
    deep as a step of two reaches; and the longer steps further in come to as many again.
    """
    space, shares = survey.space, np.zeros((len(ticks), len(plan.species)))
    steady = [c for c in plan.channels if c.region == c.schedule == c.profile == ANY]
    for index, homes in enumerate(survey.network.whereabouts.homes):
        own = [c for c in steady if (c.products if c.reservoir else c.reactants) == (index,)]
        walls = {place // 2 for c in own if c.reservoir or c.kind >= Kind.WALL for place in c.places}
        area = sum(space.extent(wall).membrane for wall in walls)
        volume = sum(space.extent(home).volume if home < len(space.names) else math.inf for home in homes)
        layer = (
            2 * NEAR_WALL * np.sqrt(4 * survey.diffusion(index) * ticks) * (area / volume if volume else 0)
        )
        rate = max((c.rate for c in own if c.kind == Kind.UNARY), default=0.0)
        shares[:, index] = layer + TRIGGER_STEPS * rate * ticks
    return CHOOSING * shares < 1
