"""The reactions of one step of one replicate, after its particles have moved."""

import numpy as np

from ..._jit import inline, likely, routine
from ...mesh.bvh.scratch import BLOCK, append_if, at, pick, scratch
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
from ..chemistry.resolve import resolve
from ..chemistry.wall_pairs import try_hit, try_release
from ..state.atomics import barrier
from ..state.channels import PAIR, WALL, WALL_PAIR
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.streams import branch
from ..state.wall import Wall
from ..state.workspace import DESERTED, PRODUCT_BUFFER, SPARE, Workspace, product_buffer_start
from ..transport.fields import time_at

HIT = np.uint64(1 << 49)  # in `Workspace.cells`: the particle has noted a hit


@inline
def begin_step(space: Workspace, thread: int) -> None:
    usage = space.usages[thread]
    clear_grid(space, thread, usage.lasting)
    usage.candidates, usage.product_buffer = 0, SPARE


@routine
def note(
    wall: Wall, rules: Rules, space: Workspace, thread: int, first: int, start: int, stop: int, t: float
) -> None:
    """Note the places and lone reactions of a block of slots, in a thread's share that begins at `first`."""
    listed, count = scratch(BLOCK, np.int64), 0
    for slot in range(start, stop):
        p = at(space.particles, slot)
        if not likely((p.pending == NONE) & (p.crossed == NONE)):
            _propose_alone(wall, rules, space, thread, slot, t)
        if space.reach > 0.0:
            kind = at(rules.species, p.species)
            cell = pick(kind.seeks, cell_at(space, vec(p.position)), NO_CELL)
            space.cells[np.uint64(thread), np.uint64(slot - first)] = cell | HIT * np.uint64(p.hits != 0)
            count = append_if(listed, count, slot, kind.listed)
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
    """Find pairs for the slots from `first` to `last`, and let all react. False if the run has to stop."""
    usage, t, particles = space.usages[thread], time_at(rules, step), space.particles
    products, usage.grids[0], usage.grids[1] = product_buffer_start(space, thread), leader, leader + team
    unborn = range(products + SPARE, products + usage.product_buffer)
    for slot in unborn:
        rivalled = birth_undoes(rules, space, slot) in (PAIR, WALL_PAIR)
        if rivalled and rules.species[particles[slot].species].listed:
            enlist(space, thread, slot, space.reach, wall.tree.planar)
    link_entries(space, thread)
    together = team == 1 or barrier(space.shared, team)
    for start in range(first, last if space.reach > 0.0 else first, BLOCK):
        _search(wall, rules, space, thread, first, start, min(start + BLOCK, last), t)
    for slot in unborn:
        undoes = birth_undoes(rules, space, slot)
        for grid in range(leader, leader + team if undoes == PAIR else leader):
            seek(wall, rules, space, thread, grid, slot, cell_at(space, vec(particles[slot].position)), t)
        if undoes == WALL_PAIR and not rules.species[particles[slot].species].surface:
            try_release(wall, rules, space, thread, slot, t)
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
    """Look for the partners of a block of slots: where each is, and where it has hit the wall."""
    cells, chosen = space.cells[thread], scratch(BLOCK, np.int64)
    for grid in range(space.usages[thread].grids[0], space.usages[thread].grids[1]):
        count = 0
        for slot in range(start, stop):
            cell = at(cells, slot - first) & ~HIT
            count = append_if(chosen, count, slot, is_marked(space, grid, cell) & (cell != NO_CELL))
        for depth in range(2 if space.usages[thread].lasting else 0):  # sleepers have left the cache
            for i in range(count):
                fetch_ahead(space, grid, at(cells, chosen[i] - first) & ~HIT, depth)
        for i in range(count):
            seek(wall, rules, space, thread, grid, chosen[i], at(cells, chosen[i] - first) & ~HIT, t)
    count = 0
    for slot in range(start, stop if rules.first_wall_pair < len(rules.channels) else start):
        count = append_if(chosen, count, slot, at(cells, slot - first) >= HIT)
    for i in range(count):
        try_hit(wall, rules, space, thread, chosen[i], t)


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
