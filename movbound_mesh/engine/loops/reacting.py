"""The reactions of one step of one replicate, after its particles have moved."""

import numpy as np

from ..._jit import inline, likely, routine
from ...mesh.bvh.scratch import BLOCK, append_if, at, pick, prefetch, scratch
from ...mesh.vec import vec
from ..chemistry.neighbors import (
    EARLY,
    NO_CELL,
    birth_undoes,
    cell_at,
    clear_grid,
    enlist,
    fetch_ahead,
    is_marked,
    link_entries,
    propose,
    seek,
)
from ..chemistry.products import prepare
from ..chemistry.receptors import enlist_receptors, is_listed_on_demand, lists_on_demand
from ..chemistry.resolve import resolve
from ..chemistry.wall_pairs import try_hit, try_release
from ..state.atomics import barrier
from ..state.channels import PAIR, WALL, WALL_PAIR
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.streams import branch
from ..state.wall import Wall
from ..state.workspace import DESERTED, PRODUCT_BUFFER, SLOT_BITS, SPARE, Workspace, product_buffer_start
from ..transport.fields import time_at


@inline
def begin_step(space: Workspace, thread: int) -> None:
    usage = space.usages[thread]
    clear_grid(space, thread, usage.lasting)
    usage.candidates, usage.product_buffer, usage.hits, usage.receptors = 0, SPARE, 0, 0


@inline
def _uses_grid(rules: Rules) -> bool:
    """Whether any species is listed in every step."""
    listed = False
    for index in range(len(rules.species)):
        listed |= rules.species[index].listed
    return listed


@routine
def note(
    wall: Wall,
    rules: Rules,
    space: Workspace,
    thread: int,
    first: int,
    start: int,
    stop: int,
    ahead: int,
    t: float,
) -> None:
    """Note the places, hits and lone reactions of a block of slots, in a share that begins at `first`.

    Meanwhile the cache is asked for the block that lies `ahead` slots on, unless that is 0.
    """
    usage, listed, count, gridded = space.usages[thread], scratch(BLOCK, np.int64), 0, _uses_grid(rules)
    hits, receptors, n_hits, n_receptors = (
        space.hits[thread],
        space.receptors[thread],
        usage.hits,
        usage.receptors,
    )
    alone, n_alone = scratch(BLOCK, np.int64), 0
    walled = space.reach > 0.0 and rules.first_wall_pair < len(rules.channels)
    for slot in range(start, stop):
        p = at(space.particles, slot)
        kind = at(rules.species, p.species)
        if ahead:
            prefetch(at(space.particles, slot + ahead))
        if not likely((p.pending == NONE) & (p.crossed == NONE)):
            n_alone = append_if(alone, n_alone, slot, True)
        if gridded:
            cell = pick(kind.seeks, cell_at(space, vec(p.position)), NO_CELL)
            space.cells[np.uint64(thread), np.uint64(slot - first)] = cell
            count = append_if(listed, count, slot, kind.listed)
        if walled:
            n_hits = append_if(hits, n_hits, slot, p.hits != 0)
            n_receptors = append_if(
                receptors, n_receptors, p.face << SLOT_BITS | slot, is_listed_on_demand(kind)
            )
    usage.hits, usage.receptors = n_hits, n_receptors
    for i in range(n_alone):
        _propose_alone(wall, rules, space, thread, alone[i], t)
    for i in range(count):
        enlist(space, thread, listed[i], space.reach, wall.tree.planar)


@routine
def finish_step(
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
    """Find pairs for a thread's share of the slots, and let all react. False if the run has to stop.

    The share is one in every `team` blocks from `first` to `last`.
    """
    usage, t, particles = space.usages[thread], time_at(rules, step), space.particles
    products, usage.grids[0], usage.grids[1] = product_buffer_start(space, thread), leader, leader + team
    unborn = range(products + SPARE, products + usage.product_buffer)
    for slot in unborn:
        undoes, kind = birth_undoes(rules, space, slot), rules.species[particles[slot].species]
        if undoes in (PAIR, WALL_PAIR) and (kind.listed or kind.receptor) and space.reach > 0.0:
            enlist(space, thread, slot, space.reach, wall.tree.planar)
        if undoes == WALL_PAIR and not kind.surface:
            usage.hits = append_if(space.hits[thread], usage.hits, slot, True)
    together = True
    if lists_on_demand(rules):
        together = team == 1 or barrier(space.shared, team)
        if together:
            enlist_receptors(wall, rules, space, thread, t)
    link_entries(space, thread)
    together = together and (team == 1 or barrier(space.shared, team))
    for start in range(first, last if _uses_grid(rules) else first, team * BLOCK):
        _search(wall, rules, space, thread, first, start, min(start + BLOCK, last), t)
    for slot in unborn:
        for grid in range(leader, leader + team if birth_undoes(rules, space, slot) == PAIR else leader):
            seek(wall, rules, space, thread, grid, slot, cell_at(space, vec(particles[slot].position)), t)
    for i in range(usage.hits):
        if space.hits[thread, i] < products:
            try_hit(wall, rules, space, thread, space.hits[thread, i], t)
        else:
            try_release(wall, rules, space, thread, space.hits[thread, i], t)
    together = together and (team == 1 or barrier(space.shared, team))
    if together and thread == leader:
        space.populations[replicate].moved = True
        resolve(wall, rules, space, thread, team, replicate, step)
    if not (together and (team == 1 or barrier(space.shared, team))):
        usage.short |= DESERTED
        return False
    population = space.populations[replicate]
    return population.clock == step and population.count - usage.holes <= space.limit


@inline
def _search(
    wall: Wall, rules: Rules, space: Workspace, thread: int, first: int, start: int, stop: int, t: float
) -> None:
    """Look for the partners of a block of slots, where each is."""
    cells, chosen = space.cells[thread], scratch(BLOCK, np.int64)
    for grid in range(space.usages[thread].grids[0], space.usages[thread].grids[1]):
        count = 0
        for slot in range(start, stop):
            cell = at(cells, slot - first)
            count = append_if(chosen, count, slot, is_marked(space, grid, cell) & (cell != NO_CELL))
        # Sleepers have left the cache, and what another thread has listed is in the cache of its core.
        for depth in range(2 if space.usages[thread].lasting or grid != thread else 0):
            for i in range(count):
                fetch_ahead(space, grid, at(cells, chosen[i] - first), depth)
        for i in range(count):
            seek(wall, rules, space, thread, grid, chosen[i], at(cells, chosen[i] - first), t)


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
            turn >>= np.uint64(EARLY)
    propose(space, thread, turn, slot, NONE, index, products)
