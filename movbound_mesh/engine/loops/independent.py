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
from ..transport.membrane_block import step_on_membrane
from ..transport.volume_block import step_inside

NEXT_WORK = 8  # in `Workspace.shared`, a cache line away from the barrier


@lean_kernel
def run_independent(
    wall: Wall, rules: Rules, space: Workspace, thread: int, threads: int, target: int
) -> None:
    """Bring particles up to step `target`, in blocks that threads claim in turn. It can be called again."""
    particles, total = space.particles, product_buffer_start(space, 0)
    # Blocks are the same in each call, so that all particles of one have taken the same steps.
    size = -(-total // (threads * (total // (BLOCK * threads) + 1)))
    inside, bound = scratch(BLOCK, np.int64), scratch(BLOCK, np.int64)
    for _ in range(total):
        start = fetch_add(space.shared, NEXT_WORK, size)
        if start >= total:
            return
        block = range(start, min(start + size, total))
        reached, n_inside, n_bound, changed = particles[start].clock, 0, 0, True
        for step in range(reached + 1, target + 1):
            if changed:
                n_inside = n_bound = 0
                for slot in block:
                    alive, surface = (
                        particles[slot].species != NONE,
                        rules.species[particles[slot].species].surface,
                    )
                    n_inside = append_if(inside, n_inside, slot, alive & (not surface))
                    n_bound = append_if(bound, n_bound, slot, alive & surface)
            if space.usages[thread].events + 2 * BLOCK > space.events.shape[1]:
                break
            changed = n_inside > 0 and step_inside(wall, rules, particles, inside, n_inside, step)
            changed |= n_bound > 0 and step_on_membrane(
                wall, rules, particles, bound, n_bound, step, step == target
            )
            for slot in range(block.start, block.stop if changed else 0):
                p = particles[slot]
                if (p.species != NONE) & ((p.pending != NONE) | (p.crossed != NONE)):
                    _react(wall, rules, space, thread, slot, time_at(rules, step))
            reached = step if n_inside + n_bound else target
            if reached == target:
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
