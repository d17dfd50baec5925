"""The step loop for particles that meet or multiply: all of a replicate move, then they react.

Threads take a replicate each or, where there are few and large ones, share one as a team.
"""

import math

import numpy as np

from ..._jit import inline, lean_kernel, likely, routine
from ...mesh.vec import vec
from ..chemistry.neighbors import NO_CELL, birth_undoes, cell_at, clear_grid, enlist, propose, seek
from ..chemistry.products import prepare
from ..chemistry.resolve import resolve
from ..chemistry.wall_pairs import try_hit, try_release
from ..state.atomics import barrier, fetch_add
from ..state.channels import PAIR, WALL, WALL_PAIR
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.streams import branch
from ..state.wall import Wall
from ..state.workspace import DESERTED, FEW, PRODUCT_BUFFER, SPARE, Workspace, product_buffer_start
from ..transport.fields import time_at
from ..transport.motion import STRAYED, move
from .independent import NEXT_WORK
from .multistep import keep, least_gap, plan_multistep, take_back


@lean_kernel
def run_interacting(
    wall: Wall, rules: Rules, space: Workspace, thread: int, threads: int, target: int
) -> None:
    """Bring all replicates up to step `target`. It can be called again after a shortage.

    A negative number of threads asks them to work as a team.
    """
    total, team = len(space.populations), max(-threads, 1)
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
    population, base, rank = space.populations[replicate], replicate * space.capacity, thread - leader
    wary_until = 0
    for _ in range(
        3 * (target - population.clock)
    ):  # a step may be tried in a multistep, taken, and then noted
        if population.clock == target:
            break
        step, count, moving = population.clock + 1, population.count, not population.moved
        first, last = base, base + count
        if team > 1:
            first, last = base + count * rank // team, base + count * (rank + 1) // team
        few = moving and count <= FEW and rules.n_sources == 0 and team == 1
        until, max_displacement = step, math.inf
        if few and step > wary_until:
            steps, limit = plan_multistep(rules, space, first, last)
            until = min(step + steps - 1, target)
            max_displacement = limit if until > step else math.inf
        tallies = keep(rules, space, thread, replicate) if until > step else (0, 0, 0)
        busy = _sweep(wall, rules, space, thread, first, last, step, until, max_displacement, moving, not few)
        if not few:
            if not _interact(wall, rules, space, thread, leader, team, replicate, first, last, step):
                return False
        elif until > step and busy:
            take_back(rules, space, thread, replicate, tallies)
            wary_until = until
        elif busy or (until == step and least_gap(space, first, last) < 0.0):
            population.moved = True
        else:
            population.clock = until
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
    max_displacement: float,
    moving: bool,
    noting: bool,
) -> bool:
    """Move particles, and note their places and lone reactions while they are at hand.

    True if any reacts or strays.
    """
    usage, busy = space.usages[thread], False
    if noting:
        clear_grid(space, thread)
        usage.candidates, usage.product_buffer = 0, SPARE
    for i in range(last - first):
        p = space.particles[np.uint64(first + i)]
        if moving:
            p.hits = 0
            busy |= move(wall, rules, p, step, until, max_displacement) == STRAYED
        busy |= p.hits != 0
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
    usage, t, particles = space.usages[thread], time_at(rules, step), space.particles
    unborn = range(
        product_buffer_start(space, thread) + SPARE,
        product_buffer_start(space, thread) + usage.product_buffer,
    )
    for slot in unborn:
        if (
            birth_undoes(rules, space, slot) in (PAIR, WALL_PAIR)
            and rules.species[particles[slot].species].listed
        ):
            enlist(space, thread, slot, wall.tree.planar)
    together = team == 1 or barrier(space.shared, team)
    for grid in range(leader, leader + team if space.reach > 0.0 else 0):
        for i in range(last - first):
            seek(wall, rules, space, thread, grid, first + i, space.cells[np.uint64(thread), i], t)
        for slot in unborn:
            if birth_undoes(rules, space, slot) == PAIR:
                seek(wall, rules, space, thread, grid, slot, cell_at(space, vec(particles[slot].position)), t)
    if rules.first_wall_pair < len(rules.channels):
        grids = leader, leader + team
        for slot in range(first, last):
            if particles[slot].hits:
                try_hit(wall, rules, space, thread, grids, slot, t)
        for slot in unborn:
            if (
                birth_undoes(rules, space, slot) == WALL_PAIR
                and not rules.species[particles[slot].species].surface
            ):
                try_release(wall, rules, space, thread, grids, slot, t)
    together = together and (team == 1 or barrier(space.shared, team))
    if together and thread == leader:
        space.populations[replicate].moved = True
        resolve(wall, rules, space, thread, team, replicate, step)
    if not (together and (team == 1 or barrier(space.shared, team))):
        usage.short |= DESERTED
        return False
    return space.populations[replicate].clock == step and space.populations[replicate].count <= space.limit


@routine
def _propose_alone(wall: Wall, rules: Rules, space: Workspace, thread: int, slot: int, t: float) -> None:
    usage, p = space.usages[thread], space.particles[slot]
    index, products, turn = (
        p.pending,
        product_buffer_start(space, thread) + usage.product_buffer,
        branch(p.stream, -1),
    )
    if index != NONE:
        channel = rules.channels[index]
        if usage.product_buffer + channel.n_products > space.product_buffer:
            usage.short |= PRODUCT_BUFFER
            return
        if prepare(wall, rules, space.particles, index, slot, slot, products, t):
            usage.product_buffer += channel.n_products
        else:
            index = NONE
        if channel.kind == WALL:  # it met the wall during the step, before it could meet a partner at its end
            turn >>= np.uint64(24)
    propose(space, thread, turn, slot, NONE, index, products)
