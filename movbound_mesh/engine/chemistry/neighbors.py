"""Finding pairs that are close enough to react or to overlap, in time linear in their number.

Only the rarer partner of each pair of species is listed, under every cell that its reach touches. The others
then look into one cell each. Cells are hashed, and a bit for each tells at once that most are empty.
Entries form a stack: those of sleeping particles stay at the bottom, and the others are taken off each step.
"""

import math
from typing import Any

import numpy as np

from ..._jit import inline, routine
from ...mesh.bvh.scratch import at, prefetch
from ...mesh.vec import Vec, square, vec
from ..state.channels import PAIR
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import Stream, branch, scramble, uniform
from ..state.wall import Wall, phase_at
from ..state.workspace import CANDIDATES, ENTRIES, Workspace, product_buffer_start
from ..transport.conditions import applies, strength
from ..transport.contact import along_membrane, in_sight, place_of, separation
from ..transport.membrane import attach
from .rates import gain, image_factor
from .twins import for_twins

NO_CELL = np.uint64(1 << 48)  # for a particle that looks for no partner; hashes are smaller
MARKED = np.uint64(1 << 63)
EARLY = 24  # bits by which a turn is shifted, to come before all but one in 16 million of the others


@inline
def _cell_of(point: Vec, pace: float) -> tuple[int, int, int]:
    return math.floor(point.x * pace), math.floor(point.y * pace), math.floor(point.z * pace + 0.5)


@inline
def _hash(x: int, y: int, z: int) -> Stream:
    mixed = np.uint64(x) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(y) * np.uint64(0xC2B2AE3D27D4EB4F)
    return (mixed + np.uint64(z) * np.uint64(0xD6E8FEB86659FD93)) >> np.uint64(16)


@inline
def _mark_of(space: Workspace, cell: Stream) -> tuple[Stream, Stream]:
    """The word and the bit that stand for a cell. Table sizes are powers of two."""
    word = (cell >> np.uint64(16)) & np.uint64(space.marks.shape[1] - 1)
    return word, np.uint64(1) << ((cell >> np.uint64(10)) & np.uint64(63))


@inline
def _bucket_of(space: Workspace, cell: Stream) -> Stream:
    return (cell >> np.uint64(14)) & np.uint64(space.buckets.shape[1] - 1)


@inline
def clear_grid(space: Workspace, thread: int, kept: int) -> None:
    """Take off all but the first `kept` entries."""
    usage, row = space.usages[thread], np.uint64(thread)
    for i in range(usage.entries - 1, kept - 1, -1):
        entry = space.entries[row, np.uint64(i)]
        word, bit = _mark_of(space, entry.cell)
        space.marks[row, word] &= ~(bit * np.uint64(entry.cell < MARKED))
        space.buckets[row, _bucket_of(space, entry.cell)] = entry.before
    usage.entries = kept


@inline
def enlist(space: Workspace, thread: int, slot: int, reach: float, planar: bool) -> None:
    """Make a particle's entries, for the cells within `reach`, which is less than half of a cell."""
    usage, point, pace = space.usages[thread], vec(at(space.particles, slot).position), 1.0 / space.cell
    box, row, used = Vec(reach, reach, 0.0 if planar else reach), np.uint64(thread), usage.entries
    (x, y, z), high = _cell_of(point - box, pace), _cell_of(point + box, pace)
    if used + 8 > space.entries.shape[1]:
        usage.short |= ENTRIES
        return
    corner = straddled = (high[0] > x) + 2 * (high[1] > y) + 4 * (high[2] > z)
    for _ in range(8):  # through the subsets of the axes along which it touches two cells
        entry, used = space.entries[row, np.uint64(used)], used + 1
        entry.cell, entry.slot = _hash(x + (corner & 1), y + (corner >> 1 & 1), z + (corner >> 2)), slot
        if corner == 0:
            break
        corner = (corner - 1) & straddled
    usage.entries, usage.listed = used, usage.listed + 1


@inline
def link_entries(space: Workspace, thread: int) -> None:
    """Let the entries after the lasting ones be found. Apart from `enlist`, so that cache misses overlap."""
    row = np.uint64(thread)
    for i in range(space.usages[thread].lasting, space.usages[thread].entries):
        entry = space.entries[row, np.uint64(i)]
        (word, bit), bucket = _mark_of(space, entry.cell), _bucket_of(space, entry.cell)
        entry.cell |= MARKED * np.uint64(space.marks[row, word] & bit != 0)
        space.marks[row, word] |= bit
        entry.before, space.buckets[row, bucket] = space.buckets[row, bucket], i + 1  # so that 0 is empty


@inline
def cell_at(space: Workspace, point: Vec) -> Stream:
    x, y, z = _cell_of(point, 1.0 / space.cell)
    return _hash(x, y, z)


@inline
def is_marked(space: Workspace, grid: int, cell: Stream) -> bool:
    """False if thread `grid` has listed nothing under a cell."""
    word, bit = _mark_of(space, cell)
    return space.marks[np.uint64(grid), word] & bit != 0


@inline
def first_link(space: Workspace, grid: int, cell: Stream) -> int:
    """The latest entry, counted from 1, in the bucket of a cell; 0 if there is none."""
    return space.buckets[np.uint64(grid), _bucket_of(space, cell)]


@inline
def follow_link(
    wall: Wall, space: Workspace, usage: Any, grid: int, link: int, cell: Stream, t: float
) -> tuple[int, int]:
    """The slot of an entry, or NONE if it is of another cell or has reacted; and the link to the next."""
    entry = space.entries[np.uint64(grid), np.uint64(link - 1)]
    usage.searched += 1
    if entry.cell & ~MARKED != cell:
        return NONE, entry.before
    if entry.slot < usage.awake:
        if space.particles[entry.slot].species == NONE:
            return NONE, entry.before
        catch_up(wall, space.particles[entry.slot], t)
    return entry.slot, entry.before


@inline
def fetch_ahead(space: Workspace, grid: int, cell: Stream, depth: int) -> None:
    """Ask the cache for the latest entry under a marked cell, or at depth 1 for its particle."""
    entry = space.entries[np.uint64(grid), np.uint64(max(first_link(space, grid, cell) - 1, 0))]
    if depth:
        prefetch(at(space.particles, entry.slot))
    else:
        prefetch(entry)


@inline
def catch_up(wall: Wall, p: Particle, t: float) -> None:
    """Bring a sleeping particle's position up to date. Only those on a membrane have a face."""
    if wall.speed > 0.0 and p.face != NONE:
        attach(wall, p, phase_at(wall, t), p.face, p.u, p.v)


@inline
def seek(
    wall: Wall, rules: Rules, space: Workspace, thread: int, grid: int, slot: int, cell: Stream, t: float
) -> None:
    """Consider a particle with each one that thread `grid` has listed under its cell."""
    p, link = at(space.particles, slot), first_link(space, grid, cell)
    while link:  # links only lead to earlier entries
        other, link = follow_link(wall, space, space.usages[thread], grid, link, cell, t)
        if other != NONE and (other < slot or not rules.species[p.species].listed):
            q = at(space.particles, other)
            reach = rules.pairs[p.species, q.species].reach
            if square(vec(q.position) - vec(p.position)) < reach * reach:
                _consider(wall, rules, space, thread, slot, other, t)


@inline
def propose(space: Workspace, thread: int, turn: Stream, a: int, b: int, channel: int, products: int) -> None:
    usage = space.usages[thread]
    if usage.candidates < space.candidates.shape[1]:
        row = space.candidates[thread, usage.candidates]
        row.turn, row.a, row.b, row.channel, row.products = turn, a, b, channel, products
        usage.candidates += 1
    else:
        usage.short |= CANDIDATES


@inline
def birth_undoes(rules: Rules, space: Workspace, slot: int) -> int:
    """The kind of channel that the birth of an unborn product undoes. If a pair's, it has rivals already."""
    return rules.channels[space.particles[space.particles[slot].clock].pending].undoes


@routine
def _consider(wall: Wall, rules: Rules, space: Workspace, thread: int, a: int, b: int, t: float) -> None:
    """Propose what a close pair does. The draw depends on the two particles, not on their slots."""
    particles, unborn = space.particles, product_buffer_start(space, 0)
    if max(a, b) >= unborn and (min(a, b) >= unborn or particles[max(a, b)].clock == min(a, b)):
        return
    if max(a, b) >= unborn and birth_undoes(rules, space, max(a, b)) != PAIR:
        return
    if particles[a].stream > particles[b].stream:
        a, b = b, a
    p, q = particles[a], particles[b]
    pair, stream = rules.pairs[p.species, q.species], branch(p.stream + scramble(q.stream), 0)
    squared = square(separation(wall, rules, p, q, phase_at(wall, t)))
    chance, stream = uniform(stream)
    fired = _choose(wall, rules, p, q, chance, t) if chance < pair.chance else NONE
    overlap = squared < pair.contact**2 and max(a, b) < unborn
    if (fired != NONE or overlap) and in_sight(wall, rules, p, q, phase_at(wall, t)):
        if overlap:
            propose(space, thread, branch(stream, 1), a, b, NONE, NONE)
        if fired != NONE:
            a, b = (a, b) if p.species == rules.channels[fired].first else (b, a)
            propose(space, thread, branch(stream, 2), a, b, fired, 0)


@inline
def _choose(wall: Wall, rules: Rules, p: Particle, q: Particle, chance: float, t: float) -> int:
    """The channel of a close pair that a uniform `chance` falls on, or NONE."""
    p, q = (q, p) if rules.species[p.species].surface else (p, q)
    here, there, phase = vec(p.position), vec(q.position), phase_at(wall, t)
    middle, bound = (here + there) * 0.5, rules.species[p.species].surface
    place, own = place_of(wall, rules, p, q), rules.pairs[p.species, q.species].channels
    squared = square(separation(wall, rules, p, q, phase))
    for index in range(own[0], own[1]):
        channel = rules.channels[index]
        calibrated = channel.family[0] < channel.family[1]
        if calibrated and bound:
            squared = along_membrane(wall, p.face, here, q.face, there, phase)
        if squared < channel.radius**2 and applies(rules, index, place):
            share, raised = channel.probability * strength(rules, index, t, middle), 1.0
            if calibrated and share > 0.0:
                raised = gain(wall, rules, index, p, place, t, middle)
                share *= raised * image_factor(wall, rules, index, p, q, t)
            if chance < share:
                return for_twins(wall, rules, index, p, q, t, middle, raised, chance / share)
            chance -= share
    return NONE


@routine
def has_room(
    wall: Wall, rules: Rules, space: Workspace, thread: int, index: int, a: int, b: int, out: int, t: float
) -> bool:
    """Whether the products from slot `out` on lie clear of all hard particles but the reactants `a` and `b`.

    Only a reversible reaction asks. For it this is detailed balance, since a state with an overlap has no
    weight.
    """
    channel, particles, usage, phase = (
        rules.channels[index],
        space.particles,
        space.usages[thread],
        phase_at(wall, t),
    )
    for i in range(channel.n_products if channel.link != NONE else 0):
        p, old = particles[out + i], particles[b if channel.sites[i] else a]
        core, cell = rules.species[p.species].core, cell_at(space, vec(p.position))
        stays = channel.first != NONE and square(vec(p.position) - vec(old.position)) == 0.0
        for grid in range(usage.grids[0], usage.grids[1] * (core > stays * rules.species[old.species].core)):
            link = first_link(space, grid, cell)
            while link:  # links only lead to earlier entries
                slot, link = follow_link(wall, space, usage, grid, link, cell, t)
                q = particles[slot]
                reactant = slot in (np.int64(a), np.int64(b))  # plain numba wants one width in a tuple
                if reactant or slot == NONE or slot >= product_buffer_start(space, 0) or q.species == NONE:
                    continue
                other = rules.species[q.species].core
                near = other > 0.0 and square(separation(wall, rules, p, q, phase)) < (core + other) ** 2
                if near and in_sight(wall, rules, p, q, phase):
                    return False
    return True
