"""Carrying out a step's candidates in random order, so that no particle reacts twice and none is favoured."""

import math
from typing import Any

from ..._arrays import Records
from ..._jit import inline, routine
from ...mesh.vec import vec
from ..plan import MAX_PRODUCTS
from ..state.channels import APART
from ..state.particle import NONE
from ..state.rules import PAIRED, SATURATED, Rules
from ..state.streams import STRIDE, branch, draw, scramble
from ..state.wall import Wall
from ..state.workspace import (
    CANDIDATES,
    CROWDED,
    EVENTS,
    SLOTS,
    Workspace,
    log,
    log_crossing,
    product_buffer_start,
)
from ..transport.conditions import applies, in_medium, level, place_in
from ..transport.contact import bounce
from ..transport.fields import time_at
from .neighbors import has_room
from .products import event_place, prepare
from .rates import prompt_channel
from .sources import assign_id, blank, replicate_stream, target_size, throw, throw_from_bath


@routine
def resolve(
    wall: Wall, rules: Rules, space: Workspace, thread: int, team: int, replicate: int, step: int
) -> None:
    """Finish a step from the candidates of `team` threads; or change nothing and say what is short."""
    population, usage, particles = space.populations[replicate], space.usages[thread], space.particles
    queue, t, count = space.candidates[thread], time_at(rules, step), usage.candidates
    for other in range(thread + 1, thread + team):
        usage.short |= space.usages[other].short
        if count + space.usages[other].candidates > len(queue):
            usage.short |= CANDIDATES
            return
        for i in range(space.usages[other].candidates):
            queue[count] = space.candidates[other, i]
            count += 1
    # A particle may cross, react and, as a product, rebind.
    births, events = 0, 3 * min(count, population.count)
    for i in range(count):
        if queue[i].channel != NONE:
            births += _most_products(rules, queue[i].channel)
    births = min(births, 2 * MAX_PRODUCTS * population.count)
    for index in range(rules.n_sources):
        if _mean_attempts(wall, rules, index, step) > 10 * max(space.limit, 10**6):
            usage.short |= CROWDED
            return
        attempts = _attempts(wall, rules, usage, index, replicate, step)
        births, events = births + attempts * _most_products(rules, index), events + 2 * attempts
    if population.count + births > space.capacity:
        usage.short |= SLOTS
    if usage.events + events > space.events.shape[1]:
        usage.short |= EVENTS
    if usage.short:
        return
    _sort(queue, count)
    for i in range(count):
        if queue[i].channel != NONE or queue[i].b == NONE:
            _react(wall, rules, space, thread, replicate, queue[i], t)
    for index in range(rules.n_sources):
        _emit(wall, rules, space, thread, index, replicate, step)
    for i in range(count):
        if queue[i].channel == NONE and queue[i].b != NONE:
            bounce(wall, rules, particles[queue[i].a], particles[queue[i].b], t)
    for i in range(count):
        _close_gap(space, replicate, usage.awake, queue[i].a)
        _close_gap(space, replicate, usage.awake, queue[i].b)
    last = replicate * space.capacity + population.count - 1
    for slot in range(last, usage.awake - 1 if rules.n_reservoirs else last, -1):
        if particles[slot].lost:
            particles[slot].species = NONE
            _close_gap(space, replicate, usage.awake, slot)
    if population.count - usage.holes > space.limit:
        usage.short |= CROWDED
    population.clock, population.moved = step, False


@inline
def _can_rebind(rules: Rules, index: int) -> bool:
    return rules.channels[index].placement == APART and not rules.channels[index].balanced


@inline
def _most_products(rules: Rules, index: int) -> int:
    return rules.channels[index].n_products + MAX_PRODUCTS * _can_rebind(rules, index)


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
                early.turn, late.turn = late.turn, early.turn
                early.a, early.b, late.a, late.b = late.a, late.b, early.a, early.b
                early.channel, late.channel = late.channel, early.channel
                early.products, late.products = late.products, early.products
        if gap == 1:
            break


@inline
def _react(
    wall: Wall, rules: Rules, space: Workspace, thread: int, replicate: int, row: Any, t: float
) -> None:
    particles, unborn = space.particles, product_buffer_start(space, 0)
    p = particles[row.a]
    if row.b == NONE:
        log_crossing(space, rules, thread, t, p, vec(p.position))
        if p.species == NONE or p.pending == NONE or row.channel == NONE:
            p.pending = NONE
            return
        if not has_room(wall, rules, space, thread, row.channel, row.a, row.a, row.products, t):
            p.pending = NONE
            return
        log(
            space,
            thread,
            rules.channels[row.channel].label,
            t,
            p,
            event_place(wall, rules, row.channel, p, p, t),
        )
        p.species = NONE
        _adopt(rules, space, replicate, row.channel, row.products)
    elif p.species == NONE or particles[row.b].species == NONE:
        by_rate = rules.channels[row.channel].family[1] > 0
        rules.tallies[replicate, SATURATED] += max(row.a, row.b) < unborn and by_rate
        return
    elif max(row.a, row.b) >= unborn:
        # Had this product been there, it would have reacted before it could rejoin its twin. So the way
        # back is barred, and detailed balance asks that the way forth is too.
        particles[particles[max(row.a, row.b)].clock].pending = NONE
        return
    elif _react_pair(wall, rules, space, thread, replicate, row.channel, row.a, row.b, t):
        rules.tallies[replicate, SATURATED] += row.products
    else:
        return
    if _can_rebind(rules, row.channel):
        _rebind(wall, rules, space, thread, replicate, row.channel, t)


@routine
def _react_pair(
    wall: Wall,
    rules: Rules,
    space: Workspace,
    thread: int,
    replicate: int,
    index: int,
    a: int,
    b: int,
    t: float,
) -> bool:
    p, q, products = space.particles[a], space.particles[b], product_buffer_start(space, thread)
    p.stream, q.stream = p.stream + STRIDE, q.stream + STRIDE  # an inert one would repeat a failure
    if not prepare(wall, rules, space.particles, index, a, b, products, t):
        return False
    if not has_room(wall, rules, space, thread, index, a, b, products, t):
        return False
    log(space, thread, rules.channels[index].label, t, p, event_place(wall, rules, index, p, q, t))
    space.usages[thread].holes += min(a, b) < space.usages[thread].awake
    rules.tallies[replicate, PAIRED] += 1
    p.species = q.species = NONE
    _adopt(rules, space, replicate, index, products)
    return True


@routine
def _rebind(
    wall: Wall, rules: Rules, space: Workspace, thread: int, replicate: int, index: int, t: float
) -> None:
    """Give the products that a channel has just set apart their prompt chance."""
    channel, particles = rules.channels[index], space.particles
    first = replicate * space.capacity + space.populations[replicate].count - channel.n_products
    a, b = first + channel.apart[0], first + channel.apart[1]
    fired = prompt_channel(wall, rules, particles[a], particles[b], t)
    if fired != NONE:
        a, b = (a, b) if particles[a].species == rules.channels[fired].first else (b, a)
        _react_pair(wall, rules, space, thread, replicate, fired, a, b, t)
        _close_gap(space, replicate, first, a)
        _close_gap(space, replicate, first, b)


@inline
def _adopt(rules: Rules, space: Workspace, replicate: int, index: int, products: int) -> None:
    population, channel = space.populations[replicate], rules.channels[index]
    for i in range(channel.n_products):
        slot = replicate * space.capacity + population.count
        space.particles[slot] = space.particles[products + i]
        population.count += 1
        if not channel.keeps[i]:
            assign_id(rules, space.particles[slot], population.next_id)
            population.next_id += 1


@inline
def _close_gap(space: Workspace, replicate: int, awake: int, slot: int) -> None:
    """If a slot from `awake` on was emptied, fill it with the replicate's last particle."""
    population, first = space.populations[replicate], replicate * space.capacity
    while awake <= slot < first + population.count and space.particles[slot].species == NONE:  # count falls
        population.count -= 1
        space.particles[slot] = space.particles[first + population.count]
        space.particles[first + population.count].species = NONE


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
    size = target_size(
        wall, rules, _source_species(rules, index), channel.region, channel.profile, channel.compartment, t
    )
    if channel.reservoir:
        size = rules.species[channel.products[0]].layer * wall.patches[len(wall.patches) - 1].area_sum
    return channel.boost * channel.rate * level(rules, index, t) * size


@routine
def _attempts(wall: Wall, rules: Rules, usage: Any, index: int, replicate: int, step: int) -> int:
    """A Poisson number of places for a source to try, the same however often it is asked for."""
    population_stream = replicate_stream(rules, rules.first_replicate + replicate)
    usage.stream = branch(branch(scramble(population_stream), index), step)
    left = _mean_attempts(wall, rules, index, step)
    for count in range(1 << 31):
        left += math.log(draw(usage))
        if left < 0.0:
            return count
    return 1 << 31


@inline
def _emit(
    wall: Wall, rules: Rules, space: Workspace, thread: int, index: int, replicate: int, step: int
) -> None:
    channel, usage, t = rules.channels[index], space.usages[thread], time_at(rules, step)
    products = product_buffer_start(space, thread)
    site = products + MAX_PRODUCTS
    p = space.particles[site]
    for attempt in range(_attempts(wall, rules, usage, index, replicate, step)):
        blank(p, _source_species(rules, index), rules.first_replicate + replicate)
        p.stream, p.id = branch(usage.stream, attempt), space.populations[replicate].next_id
        if channel.reservoir:
            if throw_from_bath(wall, rules, p, index, t):
                space.particles[products] = space.particles[site]
                _adopt(rules, space, replicate, index, products)
            continue
        allowed = throw(wall, rules, p, channel.region, channel.profile, channel.compartment, t)
        allowed = allowed and applies(rules, index, place_in(wall, p.domain))
        allowed = allowed and in_medium(rules, index, t, vec(p.position))
        allowed = allowed and prepare(wall, rules, space.particles, index, site, site, products, t)
        if allowed and has_room(wall, rules, space, thread, index, site, site, products, t):
            log(space, thread, channel.label, t, p, vec(p.position))
            _adopt(rules, space, replicate, index, products)
            if _can_rebind(rules, index):
                _rebind(wall, rules, space, thread, replicate, index, t)
