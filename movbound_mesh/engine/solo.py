"""The step loop for particles that neither meet nor multiply. Each runs many steps at a stretch."""

import math

from .._jit import inline, lean_kernel
from ..mesh.vec import Vec, vec
from .atomics import fetch_add
from .fields import time_at
from .motion import move
from .particle import NONE, Particle
from .products import WALL, prepare
from .rooms import wall_point
from .rules import Rules
from .wall import Wall, phase_at
from .workspace import EVENTS, Workspace, log, log_crossing, nursery_start

NEXT_WORK = 8  # in `Workspace.shared`, a cache line away from the barrier


@inline
def event_place(wall: Wall, rules: Rules, p: Particle, t: float) -> Vec:
    """Where a lone reactant's pending reaction happens."""
    if rules.channels[p.pending].kind == WALL:
        return wall_point(wall, p.face, p.u, p.v, phase_at(wall, t))
    return vec(p.position)


@lean_kernel
def run_solo(wall: Wall, rules: Rules, space: Workspace, thread: int, threads: int, target: int) -> None:
    """Bring particles up to step `target`, in blocks that threads claim in turn. It can be called again."""
    particles, desk, spare = space.particles, space.desks[thread], nursery_start(space, thread)
    total = nursery_start(space, 0)
    block = total // (64 * threads) + 1
    for _ in range(total):
        start = fetch_add(space.shared, NEXT_WORK, block)
        if start >= total:
            return
        for slot in range(start, min(start + block, total)):
            p = particles[slot]
            while p.species != NONE and p.clock < target:  # each round takes a step or more
                if desk.events + 2 > space.events.shape[1]:
                    desk.short |= EVENTS
                    return
                step = p.clock = move(wall, rules, p, p.clock + 1, target, math.inf)
                t, index = time_at(rules, step), p.pending
                log_crossing(space, rules, thread, t, p, vec(p.position))
                if index != NONE and prepare(wall, rules, particles, index, slot, slot, spare, t):
                    log(space, thread, rules.channels[index].label, t, p, event_place(wall, rules, p, t))
                    if rules.channels[index].n_products:
                        particles[slot] = particles[spare]
                    else:
                        p.species = NONE
                p.clock, p.pending = step, NONE
