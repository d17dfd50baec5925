"""One step of a block of particles, of any species."""

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import routine
from ...mesh.bvh.scratch import BLOCK, append_if, at, scratch
from ..state.rules import Rules
from ..state.wall import Wall
from .membrane_block import step_on_membrane
from .volume_block import step_inside


@routine
def step_block(
    wall: Wall, rules: Rules, particles: Records, slots: Ints, count: int, step: int, placed: bool
) -> bool:
    """Let the particles in the first `count` of `slots`, at most BLOCK, take a step.

    False if none `is_busy` after it. Unless `placed`, the `position` of one on a membrane is only brought up
    to date if it reacts.
    """
    inside, bound, n_bound = slots, scratch(BLOCK, np.int64), 0
    if len(wall.patches):
        inside, total, count = scratch(BLOCK, np.int64), count, 0
        for i in range(total):
            surface = at(rules.species, at(particles, slots[i]).species).surface
            count = append_if(inside, count, slots[i], not surface)
            n_bound = append_if(bound, n_bound, slots[i], surface)
    busy = count > 0 and step_inside(wall, rules, particles, inside, count, step)
    return (n_bound > 0 and step_on_membrane(wall, rules, particles, bound, n_bound, step, placed)) or busy
