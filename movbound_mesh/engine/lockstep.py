"""The step loop for particles that meet or multiply: all of a replicate move, then they react.

Threads take a replicate each or, where there are few and large ones, share one as a team.
"""

import math

import numpy as np

from .._jit import inline, lean_kernel, likely, routine
from ..mesh.vec import vec
from .atomics import barrier, fetch_add
from .dash import FEW, keep, least_gap, plan_dash, take_back
from .fields import time_at
from .motion import STRAYED, move
from .neighbors import NO_CELL, cell_at, clear_grid, enlist, propose, seek
from .particle import NONE
from .products import WALL, prepare
from .resolve import SPARE, resolve
from .rules import APART, Rules
from .solo import NEXT_WORK
from .streams import branch
from .wall import Wall
from .workspace import DESERTED, NURSERY, Workspace, nursery_start


@lean_kernel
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
            if not _advance(wall, rules, space, thread, leader, team, replicate, target):
                return


@inline
def _advance(
    wall: Wall,
    rules: Rules,
    space: Workspace,
    thread: int,
    leader: int,
    team: int,
    replicate: int,
    target: int,
) -> bool:
    """Bring one replicate up to step `target`. False if the run has to stop."""
    colony, base, rank = space.colonies[replicate], replicate * space.capacity, thread - leader
    wary_until = 0
    for _ in range(3 * (target - colony.clock)):  # a step may be dashed through, taken, and then noted
        if colony.clock == target:
            break
        step, count, moving = colony.clock + 1, colony.count, not colony.moved
        first, last = base, base + count
        if team > 1:
            first, last = base + count * rank // team, base + count * (rank + 1) // team
        few = moving and count <= FEW and rules.n_sources == 0 and team == 1
        until, leash = step, math.inf
        if few and step > wary_until:
            steps, room = plan_dash(rules, space, first, last)
            until = min(step + steps - 1, target)
            leash = room if until > step else math.inf
        tallies = keep(rules, space, thread, replicate) if until > step else (0, 0, 0)
        busy = _sweep(wall, rules, space, thread, first, last, step, until, leash, moving, not few)
        if not few:
            if not _interact(wall, rules, space, thread, leader, team, replicate, first, last, step):
                return False
        elif until > step and busy:
            take_back(rules, space, thread, replicate, tallies)
            wary_until = until
        elif busy or (until == step and least_gap(space, first, last) < 0.0):
            colony.moved = True
        else:
            colony.clock = until
    return True


@inline
def _sweep(
    wall: Wall,
    rules: Rules,
    space: Workspace,
    thread: int,
    first: int,
    last: int,
    step: int,
    until: int,
    leash: float,
    moving: bool,
    noting: bool,
) -> bool:
    """Move particles, and note their places and lone reactions while they are at hand.

    True if any reacts or strays.
    """
    desk, busy = space.desks[thread], False
    if noting:
        clear_grid(space, thread)
        desk.candidates, desk.nursery = 0, SPARE
    for i in range(last - first):
        p = space.particles[np.uint64(first + i)]
        if moving:
            busy |= move(wall, rules, p, step, until, leash) == STRAYED
        if not likely((p.pending == NONE) & (p.crossed == NONE)):
            busy = True
            if noting:
                _propose_alone(wall, rules, space, thread, first + i, time_at(rules, step))
        if noting and space.reach > 0.0:
            kind = rules.species[np.uint32(p.species)]
            cell = cell_at(space, vec(p.position)) if kind.seeks else NO_CELL
            space.cells[np.uint64(thread), i] = cell
            if kind.listed:
                enlist(space, thread, first + i, wall.tree.planar)
    return busy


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
    unborn = range(nursery_start(space, thread) + SPARE, nursery_start(space, thread) + desk.nursery)
    for slot in unborn:
        if _competes(rules, space, slot) and rules.species[particles[slot].species].listed:
            enlist(space, thread, slot, wall.tree.planar)
    together = team == 1 or barrier(space.shared, team)
    for grid in range(leader, leader + team if space.reach > 0.0 else 0):
        for i in range(last - first):
            seek(wall, rules, space, thread, grid, first + i, space.cells[np.uint64(thread), i], t)
        for slot in unborn:
            if _competes(rules, space, slot):
                seek(wall, rules, space, thread, grid, slot, cell_at(space, vec(particles[slot].position)), t)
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


@routine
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
