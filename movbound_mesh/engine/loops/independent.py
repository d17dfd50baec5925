"""The step loops for particles that neither meet nor multiply. A group runs many steps at a stretch."""

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import inline, lean_kernel, likely, routine
from ...mesh.bvh.scratch import BLOCK, append_if, at, scratch
from ...mesh.vec import vec
from ..chemistry.products import event_place, prepare
from ..state.atomics import fetch_add
from ..state.ladder import Ladder, rules_of
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.wall import Wall
from ..state.workspace import EVENTS, Workspace, log, log_crossing, product_buffer_start
from ..transport.fields import time_at
from ..transport.first_order import unary_channel
from ..transport.flight import allowed_ticks, draw_wait, edge_travel
from ..transport.inside import is_busy
from ..transport.motion import step_block

NEXT_WORK = 8  # in `Workspace.shared`, a cache line away from the barrier
FLOCK = 8 * BLOCK  # particles that fly together: enough to fill blocks with those that take short steps


@lean_kernel
def run_independent(
    wall: Wall, rules: Rules, ladder: Ladder, space: Workspace, thread: int, threads: int, target: int
) -> None:
    """Bring particles to step `target`, or past it by part of a step, in groups that threads claim in turn.
    It can be called again."""
    total, flying = product_buffer_start(space, 0), len(ladder.strides) > 1
    # Groups are the same in each call, so that without flights all particles of one have taken the same steps.
    size = -(-total // (threads * (total // ((FLOCK if flying else BLOCK) * threads) + 1)))
    for _ in range(total):
        start = fetch_add(space.shared, NEXT_WORK, size)
        if start >= total:
            return
        if flying:
            done = _fly(wall, rules, ladder, space, thread, start, min(start + size, total), target)
        else:
            done = _march(wall, rules, space, thread, start, min(start + size, total), target)
        if not done:
            space.usages[thread].short |= EVENTS
            return


@inline
def _has_space(space: Workspace, thread: int, count: int) -> bool:
    """For the events of one step of so many particles, of which each may cross and react."""
    return space.usages[thread].events + 2 * count <= space.events.shape[1]


@inline
def _march(wall: Wall, rules: Rules, space: Workspace, thread: int, start: int, stop: int, target: int) -> bool:
    """Take a block of slots through every tick. False if it has to stop for its events."""
    particles, slots, reached, count = space.particles, scratch(BLOCK, np.int64), target, 0
    for slot in range(start, stop):
        count = append_if(slots, count, slot, particles[slot].species != NONE)
    clock = particles[slots[0]].clock if count else target
    for step in range(clock + rules.stride, target + 1, rules.stride):
        if not _has_space(space, thread, count):
            reached = step - rules.stride
            break
        if step_block(wall, rules, particles, slots, count, step, step == target):
            before, count = count, 0
            for i in range(before):
                if is_busy(particles[slots[i]]):
                    _react(wall, rules, space, thread, slots[i], time_at(rules, step))
                count = append_if(slots, count, slots[i], particles[slots[i]].species != NONE)
            if count == 0:
                break
    for slot in range(start, stop):
        particles[slot].clock = reached
    return reached == target


@inline
def _fly(
    wall: Wall, rules: Rules, ladder: Ladder, space: Workspace, thread: int, start: int, stop: int, target: int
) -> bool:
    """`_march` for a flock in which each particle takes the longest step that it may.

    A step must leave a whole number of its kind before `ladder.until`. So short steps nest in long ones, and
    a queue that has the latest clocks first stays so if those at its end go back in with the longest first.
    """
    particles, queue, ticks = space.particles, scratch(FLOCK, np.int64), scratch(FLOCK, np.float64)
    going, waiting = scratch(FLOCK, np.int64), scratch(FLOCK, np.int64)
    count = _by_clock(particles, start, stop, queue, waiting)
    for _ in range(ladder.until):  # the earliest clock goes on in each round
        clock, due = at(particles, queue[count - 1]).clock if count else target, 0
        if clock >= target:
            break
        for i in range(count - 1, -1, -1):
            if at(particles, at(queue, i)).clock != clock:
                break
            due = append_if(waiting, due, at(queue, i), True)
        if not _has_space(space, thread, due):
            return False
        count, top = count - due, _choose(wall, rules, ladder, particles, waiting, due, clock, ticks)
        for rung in range(top, -1, -1):
            stride, before, due, leaving = ladder.strides[rung], due, 0, 0
            length = stride // rules.stride
            for i in range(before):
                slot, allowed = waiting[i], ticks[i]
                leaving, ticks[np.uint64(due)] = append_if(going, leaving, slot, allowed >= length), allowed
                due = append_if(waiting, due, slot, allowed < length)
            for first in range(0, leaving, BLOCK):
                slots, size = going[first:], min(leaving - first, BLOCK)
                step_block(wall, rules_of(rules, ladder, rung), particles, slots, size, clock + stride, True)
                for i in range(size):
                    alive = _land(wall, rules, space, thread, slots[i], length, clock + stride)
                    count = append_if(queue, count, slots[i], alive)
    return True


@inline
def _by_clock(particles: Records, start: int, stop: int, queue: Ints, rest: Ints) -> int:
    """Queue the slots that are in use, the latest clocks first, and count them. There are few clocks."""
    count = left = 0
    for slot in range(start, stop):
        left = append_if(rest, left, slot, particles[slot].species != NONE)
    for _ in range(left):
        before, left, latest = left, 0, 0
        for i in range(before):
            latest = max(latest, at(particles, rest[i]).clock)
        for i in range(before):
            slot, chosen = rest[i], at(particles, rest[i]).clock == latest
            count, left = append_if(queue, count, slot, chosen), append_if(rest, left, slot, not chosen)
        if left == 0:
            break
    return count


@inline
def _choose(
    wall: Wall, rules: Rules, ladder: Ladder, particles: Records, slots: Ints, count: int, clock: int, ticks: Records
) -> int:
    """Note the `ticks` that each particle is allowed. Returns the highest rung that can start at `clock`."""
    top = 0
    for rung in range(1, len(ladder.strides)):
        if (ladder.until - clock) % ladder.strides[rung]:
            break
        top = rung
    t, most = time_at(rules, clock), ladder.strides[top] // rules.stride
    travel = edge_travel(ladder, t + most * rules.duration) - edge_travel(ladder, t) if top else 0.0
    for i in range(count):
        p = at(particles, slots[i])
        if not likely(p.wait > 0):
            draw_wait(rules, p)
        ticks[i] = allowed_ticks(wall, rules, ladder, p, t, most, travel) if top else 1.0
    return top


@inline
def _land(wall: Wall, rules: Rules, space: Workspace, thread: int, slot: int, ticks: int, step: int) -> bool:
    """Finish a flight of so many ticks. True if the particle is still there."""
    p = at(space.particles, slot)
    p.wait -= ticks
    if not likely((p.wait != 0) & (not is_busy(p))):
        if p.wait == 0 and p.pending == NONE:
            p.pending = unary_channel(wall, rules, p, time_at(rules, step))
        _react(wall, rules, space, thread, slot, time_at(rules, step))
        p.wait = 0  # it may be of another species now
    p.clock = step
    return p.species != NONE


@routine
def _react(wall: Wall, rules: Rules, space: Workspace, thread: int, slot: int, t: float) -> None:
    """Carry out what is pending for a particle."""
    particles, spare, p = space.particles, product_buffer_start(space, thread), space.particles[slot]
    index = p.pending
    log_crossing(space, rules, thread, t, p, vec(p.position))
    if index != NONE and prepare(wall, rules, particles, index, slot, slot, spare, t):
        log(space, thread, rules.channels[index].label, t, p, event_place(wall, rules, index, p, p, t))
        if rules.channels[index].n_products:
            particles[slot] = particles[spare]
        else:
            p.species = NONE
    p.pending = NONE
