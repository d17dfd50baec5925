"""The step loop for particles that neither meet nor multiply. A block runs many steps at a stretch."""

import numpy as np

from ..._jit import lean_kernel, routine
from ...mesh.bvh.scratch import BLOCK, append_if, scratch
from ...mesh.vec import vec
from ..chemistry.products import event_place, prepare
from ..state.atomics import fetch_add
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.wall import Wall
from ..state.workspace import EVENTS, Workspace, log, log_crossing, product_buffer_start
from ..transport.fields import time_at
from ..transport.inside import is_busy
from ..transport.motion import step_block

NEXT_WORK = 8  # in `Workspace.shared`, a cache line away from the barrier


@lean_kernel
def run_independent(
    wall: Wall, rules: Rules, space: Workspace, thread: int, threads: int, target: int
) -> None:
    """Bring particles up to step `target`, in blocks that threads claim in turn. It can be called again."""
    particles, total = space.particles, product_buffer_start(space, 0)
    # Blocks are the same in each call, so that all particles of one have taken the same steps.
    size = -(-total // (threads * (total // (BLOCK * threads) + 1)))
    slots = scratch(BLOCK, np.int64)
    for _ in range(total):
        start = fetch_add(space.shared, NEXT_WORK, size)
        if start >= total:
            return
        block, reached, count = range(start, min(start + size, total)), target, 0
        for slot in block:
            count = append_if(slots, count, slot, particles[slot].species != NONE)
        for step in range(particles[slots[0]].clock + 1 if count else target + 1, target + 1):
            if space.usages[thread].events + 2 * count > space.events.shape[1]:
                reached = step - 1
                break
            if step_block(wall, rules, particles, slots, count, step, step == target):
                before, count = count, 0
                for i in range(before):
                    if is_busy(particles[slots[i]]):
                        _react(wall, rules, space, thread, slots[i], time_at(rules, step))
                    count = append_if(slots, count, slots[i], particles[slots[i]].species != NONE)
                if count == 0:
                    break
        for slot in block:
            particles[slot].clock = reached
        if reached < target:
            space.usages[thread].short |= EVENTS
            return


@routine
def _react(wall: Wall, rules: Rules, space: Workspace, thread: int, slot: int, t: float) -> None:
    """Carry out what is pending for a particle."""
    particles, spare, p = space.particles, product_buffer_start(space, thread), space.particles[slot]
    index = p.pending
    log_crossing(space, rules, thread, t, p, vec(p.position))
    if index != NONE and prepare(wall, rules, particles, index, slot, slot, spare, t):
        log(space, thread, rules.channels[index].label, t, p, event_place(wall, rules, index, p, p, t))
        if rules.channels[index].n_products:
            particles[slot] = particles[spare]
        else:
            p.species = NONE
    p.pending = NONE
