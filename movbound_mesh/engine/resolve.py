"""Carrying out a step's candidates in random order, so that no particle reacts twice and none is favoured."""

import math
from typing import Any

from .._arrays import Records
from .._jit import inline, routine
from ..mesh.vec import Vec, length, put, square, vec
from .fields import time_at
from .inside import JAMMED, tally, travel
from .membrane import slide
from .particle import NONE, Particle
from .plan import MAX_PRODUCTS
from .products import prepare
from .rules import STALLED, Rules
from .seeding import blank, christen, replicate_stream, target_size, throw
from .solo import event_place
from .streams import branch, direction, draw, scramble
from .wall import Wall, phase_at
from .workspace import CANDIDATES, CROWDED, EVENTS, SLOTS, Workspace, log, log_crossing, nursery_start

SPARE = MAX_PRODUCTS + 1  # slots at the start of a nursery that are kept for `resolve`


@routine
def resolve(
    wall: Wall, rules: Rules, space: Workspace, thread: int, team: int, replicate: int, step: int
) -> None:
    """Finish a step from the candidates of `team` threads; or change nothing and say what is short."""
    colony, desk, particles = space.colonies[replicate], space.desks[thread], space.particles
    queue, t, count = space.candidates[thread], time_at(rules, step), desk.candidates
    for other in range(thread + 1, thread + team):
        desk.short |= space.desks[other].short
        if count + space.desks[other].candidates > len(queue):
            desk.short |= CANDIDATES
            return
        for i in range(space.desks[other].candidates):
            queue[count] = space.candidates[other, i]
            count += 1
    births, events = 0, 2 * min(count, colony.count)
    for i in range(count):
        if queue[i].channel != NONE:
            births += rules.channels[queue[i].channel].n_products
    births = min(births, MAX_PRODUCTS * colony.count)
    for index in range(rules.n_sources):
        if _mean_attempts(wall, rules, index, step) > 10 * max(space.limit, 10**6):
            desk.short |= CROWDED
            return
        attempts = _attempts(wall, rules, desk, index, replicate, step)
        births, events = births + attempts * rules.channels[index].n_products, events + attempts
    if colony.count + births > space.capacity:
        desk.short |= SLOTS
    if desk.events + events > space.events.shape[1]:
        desk.short |= EVENTS
    if desk.short:
        return
    _sort(queue, count)
    for i in range(count):
        if queue[i].channel != NONE or queue[i].b == NONE:
            _react(wall, rules, space, thread, replicate, queue[i], t)
    for i in range(count):
        if queue[i].channel == NONE and queue[i].b != NONE:
            _push_apart(wall, rules, particles[queue[i].a], particles[queue[i].b], t)
    for i in range(count):
        _close_gap(space, replicate, queue[i].a)
        _close_gap(space, replicate, queue[i].b)
    for index in range(rules.n_sources):
        _emit(wall, rules, space, thread, index, replicate, step)
    if colony.count > space.limit:
        desk.short |= CROWDED
    colony.clock, colony.moved = step, False


@inline
def _sort(queue: Records, count: int) -> None:
    """Shell sort by turn."""
    gap = count
    for _ in range(64):
        gap = 1 if gap < 5 else gap * 5 // 11
        for i in range(gap, count):
            for j in range(i, gap - 1, -gap):
                early, late = queue[j - gap], queue[j]
                if early.turn <= late.turn:
                    break
                early.turn, early.a, early.b, late.turn, late.a, late.b = (
                    late.turn,
                    late.a,
                    late.b,
                    early.turn,
                    early.a,
                    early.b,
                )
                early.channel, late.channel = late.channel, early.channel
                early.products, late.products = late.products, early.products
        if gap == 1:
            break


@inline
def _react(
    wall: Wall, rules: Rules, space: Workspace, thread: int, replicate: int, row: Any, t: float
) -> None:
    particles, unborn = space.particles, nursery_start(space, 0)
    p = particles[row.a]
    if row.b == NONE:
        log_crossing(space, rules, thread, t, p, vec(p.position))
        if p.species == NONE or p.pending == NONE or row.channel == NONE:
            p.pending = NONE
            return
        q, products, place = p, row.products, event_place(wall, rules, p, t)
    else:
        q, products = particles[row.b], nursery_start(space, thread)
        if p.species == NONE or q.species == NONE:
            return
        if max(row.a, row.b) >= unborn:
            # Had this product been there, it would have reacted before it could rejoin its twin. So the way
            # back is barred, and detailed balance asks that the way forth is too.
            particles[particles[max(row.a, row.b)].clock].pending = NONE
            return
        if not prepare(wall, rules, particles, row.channel, row.a, row.b, products, t):
            return
        place = (vec(p.position) + vec(q.position)) * 0.5
    log(space, thread, rules.channels[row.channel].label, t, p, place)
    p.species = q.species = NONE
    _adopt(rules, space, replicate, row.channel, products)


@inline
def _adopt(rules: Rules, space: Workspace, replicate: int, index: int, products: int) -> None:
    colony, channel = space.colonies[replicate], rules.channels[index]
    for i in range(channel.n_products):
        slot = replicate * space.capacity + colony.count
        space.particles[slot] = space.particles[products + i]
        colony.count += 1
        if not channel.keeps[i]:
            christen(rules, space.particles[slot], colony.next_id)
            colony.next_id += 1


@inline
def _close_gap(space: Workspace, replicate: int, slot: int) -> None:
    """If the slot was emptied, fill it with the replicate's last particle."""
    colony, first = space.colonies[replicate], replicate * space.capacity
    while first <= slot < first + colony.count and space.particles[slot].species == NONE:  # count falls
        colony.count -= 1
        space.particles[slot] = space.particles[first + colony.count]
        space.particles[first + colony.count].species = NONE


@inline
def _push_apart(wall: Wall, rules: Rules, p: Particle, q: Particle, t: float) -> None:
    """Move two overlapping particles equally along the line of their centres. An immobile one stays put."""
    if p.species == NONE or q.species == NONE:
        return
    between = vec(q.position) - vec(p.position)
    distance = length(between)
    overlap = rules.pairs[p.species, q.species].contact - distance
    if overlap > 0.0:
        way = between * (1.0 / distance) if distance > 0.0 else direction(p, wall.tree.planar)
        share = 0.5 + 0.5 * ((rules.species[p.species].sigma > 0.0) - (rules.species[q.species].sigma > 0.0))
        _shove(wall, rules, p, way * (-overlap * share), t)
        _shove(wall, rules, q, way * (overlap * (1.0 - share)), t)


@routine
def _shove(wall: Wall, rules: Rules, p: Particle, shift: Vec, t: float) -> None:
    start, clearance = vec(p.position), p.reach - wall.speed * t
    if rules.species[p.species].surface:
        slide(wall, p, phase_at(wall, t), shift)
    elif square(start + shift - vec(p.anchor)) < clearance * abs(clearance):
        put(p.position, start + shift)
    elif travel(wall, rules, p, start, start + shift, t) == JAMMED:
        put(p.position, start)
        tally(rules, p, STALLED)


@inline
def _source_species(rules: Rules, index: int) -> int:
    """The product whose kind of place is drawn: one on the membrane, if there is any."""
    channel = rules.channels[index]
    for i in range(channel.n_products):
        if rules.species[channel.products[i]].surface:
            return channel.products[i]
    return channel.products[0]


@routine
def _mean_attempts(wall: Wall, rules: Rules, index: int, step: int) -> float:
    channel, t = rules.channels[index], time_at(rules, step)
    return channel.rate * target_size(wall, rules, _source_species(rules, index), channel.region, t)


@routine
def _attempts(wall: Wall, rules: Rules, desk: Any, index: int, replicate: int, step: int) -> int:
    """A Poisson number of places for a source to try, the same however often it is asked for."""
    colony_stream = replicate_stream(rules, rules.first_replicate + replicate)
    desk.stream = branch(branch(scramble(colony_stream), index), step)
    left = _mean_attempts(wall, rules, index, step)
    for count in range(1 << 31):
        left += math.log(draw(desk))
        if left < 0.0:
            return count
    return 1 << 31


@inline
def _emit(
    wall: Wall, rules: Rules, space: Workspace, thread: int, index: int, replicate: int, step: int
) -> None:
    channel, desk, t = rules.channels[index], space.desks[thread], time_at(rules, step)
    products = nursery_start(space, thread)
    site = products + MAX_PRODUCTS
    p = space.particles[site]
    for attempt in range(_attempts(wall, rules, desk, index, replicate, step)):
        blank(p, _source_species(rules, index), rules.first_replicate + replicate)
        p.stream, p.id = branch(desk.stream, attempt), space.colonies[replicate].next_id
        allowed = throw(wall, rules, p, channel.region, channel.compartment, t)
        if allowed and prepare(wall, rules, space.particles, index, site, site, products, t):
            log(space, thread, channel.label, t, p, vec(p.position))
            _adopt(rules, space, replicate, index, products)
