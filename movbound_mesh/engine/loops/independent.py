"""The step loop for particles that neither meet nor multiply. Each runs many steps at a stretch."""

import math

from ..._jit import lean_kernel
from ...mesh.vec import vec
from ..chemistry.products import event_place, prepare
from ..state.atomics import fetch_add
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.wall import Wall
from ..state.workspace import EVENTS, Workspace, log, log_crossing, product_buffer_start
from ..transport.fields import time_at
from ..transport.motion import move

NEXT_WORK = 8  # in `Workspace.shared`, a cache line away from the barrier


@lean_kernel
def run_independent(
    wall: Wall, rules: Rules, space: Workspace, thread: int, threads: int, target: int
) -> None:
    """Bring particles up to step `target`, in blocks that threads claim in turn. It can be called again."""
    particles, usage, spare = space.particles, space.usages[thread], product_buffer_start(space, thread)
    total = product_buffer_start(space, 0)
    block = total // (64 * threads) + 1
    for _ in range(total):
        start = fetch_add(space.shared, NEXT_WORK, block)
        if start >= total:
            return
        for slot in range(start, min(start + block, total)):
            p = particles[slot]
            while p.species != NONE and p.clock < target:  # each round takes a step or more
                if usage.events + 2 > space.events.shape[1]:
                    usage.short |= EVENTS
                    return
                step = p.clock = move(wall, rules, p, p.clock + 1, target, math.inf)
                t, index = time_at(rules, step), p.pending
                log_crossing(space, rules, thread, t, p, vec(p.position))
                if index != NONE and prepare(wall, rules, particles, index, slot, slot, spare, t):
                    log(
                        space,
                        thread,
                        rules.channels[index].label,
                        t,
                        p,
                        event_place(wall, rules, index, p, p, t),
                    )
                    if rules.channels[index].n_products:
                        particles[slot] = particles[spare]
                    else:
                        p.species = NONE
                p.clock, p.pending = step, NONE
