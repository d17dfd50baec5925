"""The loop for flights of particles that multiply but never meet. Threads take a replicate each.

A replicate's slots are in the order of their clocks, the latest first. So those that land at a tick are its
last, where the births of that tick join them, and no other is looked at.
"""

import numpy as np

from ..._arrays import Records
from ..._jit import inline, lean_kernel
from ...mesh.bvh.scratch import BLOCK, at, scratch
from ..state.atomics import fetch_add
from ..state.ladder import Ladder
from ..state.rules import Rules
from ..state.wall import Wall
from ..state.workspace import Workspace, product_buffer_start
from ..transport.fields import time_at
from .flight import FLOCK, land, take_off
from .independent import NEXT_WORK
from .reacting import begin_step, finish_step, note


@lean_kernel
def run_multiplying(
    wall: Wall, rules: Rules, ladder: Ladder, space: Workspace, thread: int, threads: int, target: int
) -> None:
    """Bring all replicates up to step `target`. It can be called again after a shortage."""
    for _ in range(len(space.populations)):
        replicate = fetch_add(space.shared, NEXT_WORK, 1)
        if replicate >= len(space.populations):
            return
        if not _advance(wall, rules, ladder, space, thread, replicate, target):
            return


@inline
def _advance(
    wall: Wall, rules: Rules, ladder: Ladder, space: Workspace, thread: int, replicate: int, target: int
) -> bool:
    """False if the run has to stop."""
    population, particles, base = space.populations[replicate], space.particles, replicate * space.capacity
    slots = scratch(FLOCK, np.int64)
    for step in range(population.clock + rules.stride, target + 1, rules.stride):
        clock, last = step - rules.stride, base + population.count
        first = _first_at(particles, base, last, clock)  # none, if a shortage has stopped this tick before
        for start in range(first, last, FLOCK):
            for i in range(min(last - start, FLOCK)):
                slots[i] = start + i
            take_off(wall, rules, ladder, particles, slots, min(last - start, FLOCK), clock)
        _sort_by_clock(particles, first, last, product_buffer_start(space, thread))
        first = space.usages[thread].awake = _first_at(particles, base, last, step)
        for slot in range(last if population.moved else first, last):
            land(wall, rules, at(particles, slot))
        begin_step(space, thread)
        for start in range(first, last, BLOCK):
            note(wall, rules, space, thread, first, start, min(start + BLOCK, last), 0, time_at(rules, step))
        if not finish_step(wall, rules, space, thread, thread, 1, replicate, first, last, step):
            return False
        for slot in range(first, base + population.count):
            at(particles, slot).clock = step
    return True


@inline
def _first_at(particles: Records, base: int, last: int, clock: int) -> int:
    """The slot from which on, up to `last`, all have that clock."""
    for slot in range(last - 1, base - 1, -1):
        if at(particles, slot).clock != clock:
            return slot + 1
    return base


@inline
def _sort_by_clock(particles: Records, first: int, last: int, spare: int) -> None:
    """There are few clocks, and most particles are in their places already."""
    for _ in range(last - first):
        latest = 0
        for slot in range(first, last):
            latest = max(latest, at(particles, slot).clock)
        for slot in range(first, last):
            if at(particles, slot).clock == latest:
                if slot > first:
                    particles[spare] = particles[slot]
                    particles[slot] = particles[first]
                    particles[first] = particles[spare]
                first += 1
        if first == last:
            break
