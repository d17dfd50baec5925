"""The step loop for particles that meet or multiply: all of a replicate move, then they react.

Threads take a replicate each or, where there are few and large ones, share one as a team.
"""

import numpy as np

from .._jit import inline, kernel, routine
from ..mesh.vec import square, vec
from .atomics import barrier, fetch_add
from .fields import time_at
from .motion import move
from .neighbors import clear_grid, enlist, propose, seek
from .particle import NONE
from .products import WALL, prepare
from .resolve import SPARE, resolve
from .rules import APART, Rules
from .solo import NEXT_WORK
from .streams import branch
from .wall import Wall
from .workspace import DESERTED, NURSERY, Workspace, nursery_start

FEW = 12  # up to this many particles, testing all pairs is quicker than a grid


@kernel
def run_lockstep(wall: Wall, rules: Rules, space: Workspace, thread: int, threads: int, target: int) -> None:
    """Bring all replicates up to step `target`. It can be called again after a shortage.

    A negative number of threads asks them to work as a team.
    """
    total, team = len(space.colonies), max(-threads, 1)
    block, leader = total // (64 * abs(threads)) + 1, 0 if team > 1 else thread
    for turn in range(total):
        start = turn * block if team > 1 else fetch_add(space.shared, NEXT_WORK, block)
        if start >= total:
            return
        for replicate in range(start, min(start + block, total)):
            colony, base = space.colonies[replicate], replicate * space.capacity
            for step in range(colony.clock + 1, target + 1):
                count, rank = colony.count, thread - leader
                first, last = base, base + count
                if team > 1:
                    first, last = base + count * rank // team, base + count * (rank + 1) // team
                elif count == 0 and rules.n_sources == 0:
                    colony.clock = target
                    break
                busy = colony.moved != 0 or rules.n_sources > 0 or team > 1
                if not colony.moved:
                    for slot in range(first, last):
                        p = space.particles[slot]
                        move(wall, rules, p, step, step)
                        busy |= (p.pending != NONE) | (p.crossed != NONE)
                if not busy and not _any_close(rules, space, first, last):
                    colony.clock = step
                elif not _interact(wall, rules, space, thread, leader, team, replicate, first, last, step):
                    return


@inline
def _any_close(rules: Rules, space: Workspace, first: int, last: int) -> bool:
    """False only if no two particles can interact."""
    if space.reach == 0.0 or last - first > FEW:
        return space.reach > 0.0
    close = False
    for a in range(first + 1, last):
        p = space.particles[a]
        for b in range(first, a):
            close |= square(vec(p.position) - vec(space.particles[b].position)) < space.reach * space.reach
    return close


@routine
def _interact(
    wall: Wall,
    rules: Rules,
    space: Workspace,
    thread: int,
    leader: int,
    team: int,
    replicate: int,
    first: int,
    last: int,
    step: int,
) -> bool:
    """The reactions of a step, for the slots from `first` to `last`. False if the run has to stop."""
    desk, t, particles = space.desks[thread], time_at(rules, step), space.particles
    nursery = nursery_start(space, thread)
    clear_grid(space, thread)
    desk.candidates, desk.nursery = 0, SPARE
    for slot in range(first, last):
        p = particles[slot]
        if p.pending != NONE or p.crossed != NONE:
            _propose_alone(wall, rules, space, thread, slot, t)
        if rules.species[p.species].listed:
            enlist(space, thread, slot, wall.tree.planar)
    for slot in range(nursery + SPARE, nursery + desk.nursery):
        if _competes(rules, space, slot) and rules.species[particles[slot].species].listed:
            enlist(space, thread, slot, wall.tree.planar)
    together = team == 1 or barrier(space.shared, team)
    if space.reach > 0.0:
        for low, high in ((first, last), (nursery + SPARE, nursery + desk.nursery)):
            for slot in range(low, high):
                if rules.species[particles[slot].species].seeks and (
                    low == first or _competes(rules, space, slot)
                ):
                    seek(wall, rules, space, thread, range(leader, leader + team), slot, t)
    together = together and (team == 1 or barrier(space.shared, team))
    if together and thread == leader:
        space.colonies[replicate].moved = True
        resolve(wall, rules, space, thread, team, replicate, step)
    if not (together and (team == 1 or barrier(space.shared, team))):
        desk.short |= DESERTED
        return False
    return space.colonies[replicate].clock == step and space.colonies[replicate].count <= space.limit


@inline
def _competes(rules: Rules, space: Workspace, slot: int) -> bool:
    """Whether an unborn product is one of a balanced dissociation, and so looks for partners already."""
    channel = rules.channels[space.particles[space.particles[slot].clock].pending]
    return channel.balanced and channel.placement == APART


@inline
def _propose_alone(wall: Wall, rules: Rules, space: Workspace, thread: int, slot: int, t: float) -> None:
    desk, p = space.desks[thread], space.particles[slot]
    index, products, turn = p.pending, nursery_start(space, thread) + desk.nursery, branch(p.stream, -1)
    if index != NONE:
        channel = rules.channels[index]
        if desk.nursery + channel.n_products > space.nursery:
            desk.short |= NURSERY
            return
        if prepare(wall, rules, space.particles, index, slot, slot, products, t):
            desk.nursery += channel.n_products
        else:
            index = NONE
        if channel.kind == WALL:  # it met the wall during the step, before it could meet a partner at its end
            turn >>= np.uint64(24)
    propose(space, thread, turn, slot, NONE, index, products)
