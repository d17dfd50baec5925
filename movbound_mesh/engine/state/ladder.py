"""The tables by which a particle that meets no other takes several ticks as one step."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Records
from ..._jit import inline
from ...mesh.vec import Vec
from .rules import Rules

# For each species. `most` and `at_wall` are the ticks of its longest step anywhere, and of one that may meet
# a wall. `pace` is 1 / σ² for one tick. `speed` bounds its drift. `reacts`: at a wall, or a reservoir.
FLIGHT = np.dtype([*((name, "f8") for name in ("most", "at_wall", "pace", "speed")), ("reacts", "i8")])


class Ladder(NamedTuple):
    """The lengths that a step can have before step `until`. With one rung, every step is a tick.

    strides: for each rung, its steps of dt. The first is a tick, and each divides the next.
    species, channels, zones, media: those of `Rules`, with a row for each rung. They have no triggers.
    active: for each channel, whether it may be on.
    thin: the balls of `Pacing.thin` in lanes, with five rows for each sixteen. Centres are from `origin`.
    travel: (2, n), the times and distances of `Pacing.travel`.
    """

    strides: Ints
    species: Records
    channels: Records
    zones: Records
    media: Records
    flights: Records
    active: Ints
    thin: Records
    origin: Vec
    travel: Floats
    until: int

    @property
    def flying(self) -> bool:
        return len(self.strides) > 1


@inline
def rules_of(rules: Rules, ladder: Ladder, rung: int) -> Rules:
    return Rules(
        ladder.species[rung],
        ladder.channels[rung],
        rules.pairs,
        ladder.zones[rung],
        ladder.media[rung],
        rules.scopes,
        rules.outward,
        rules.schedules,
        rules.regions,
        rules.drifts,
        rules.tallies,
        rules.n_sources,
        rules.n_reservoirs,
        rules.first_wall,
        rules.first_wall_pair,
        rules.dt,
        rules.t_end,
        rules.n_steps,
        ladder.strides[rung],
        ladder.strides[rung] * rules.dt,
        rules.reflection,
        rules.key,
        rules.first_replicate,
    )
