"""The step loop for particles that meet or multiply: all of a replicate move, then they react.

Threads take a replicate each or, where there are few and large ones, share one as a team.
"""

import numpy as np

from ..._jit import inline, lean_kernel
from ...mesh.bvh.scratch import BLOCK, append_if, at, scratch
from ...mesh.vec import square, vec
from ..state.atomics import fetch_add
from ..state.particle import PARTICLE
from ..state.rules import Rules
from ..state.wall import Wall
from ..state.workspace import FEW, Workspace
from ..transport.fields import time_at
from ..transport.inside import is_busy
from ..transport.motion import step_block
from .independent import NEXT_WORK
from .reacting import begin_step, finish_step, note
from .sleep import last_step_asleep, put_to_sleep, wake

BEDTIME = 16  # steps between two looks for products that can sleep
CACHED = 2**21 // PARTICLE.itemsize  # particles that stay near a core from step to step: 2 MB of them


@lean_kernel
def run_interacting(
    wall: Wall, rules: Rules, space: Workspace, thread: int, threads: int, target: int
) -> None:
    """Bring all replicates up to step `target`. It can be called again after a shortage.

    A negative number of threads asks them to work as a team.
    """
    total, team = len(space.populations), max(-threads, 1)
    small, leader = space.capacity <= BLOCK and team == 1, 0 if team > 1 else thread
    size = min(BLOCK // space.capacity, (total - 1) // threads + 1) if small else 1
    for turn in range(total):
        start = turn if team > 1 else fetch_add(space.shared, NEXT_WORK, size)
        if start >= total:
            return
        if small:
            going = _advance_group(wall, rules, space, thread, start, min(start + size, total), target)
        else:
            going = _advance(wall, rules, space, thread, leader, team, start, target)
        if not going:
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
    population, usage, base = space.populations[replicate], space.usages[thread], replicate * space.capacity
    slots, rank, until, going = scratch(BLOCK, np.int64), thread - leader, 0, True
    usage.awake, placed = base, _always_placed(rules)
    for step in range(population.clock + rules.stride, target + 1, rules.stride):
        moving, clock, last_step = not population.moved, step - rules.stride, step + rules.stride > target
        if team == 1 and moving:
            anew = step > until or 2 * usage.holes > space.capacity - population.count
            if anew:
                wake(wall, rules, space, thread, replicate)
                until = last_step_asleep(wall, rules, space, clock, target)
            if until >= step and (anew or step // rules.stride % BEDTIME == 0):
                put_to_sleep(wall, rules, space, thread, base + population.count, clock, until, anew)
        # A team takes blocks in turn, since the particles of one species, which cost alike, lie together.
        first, last = usage.awake + rank * BLOCK, base + population.count
        ahead = team * BLOCK if last - first > CACHED * team else 0
        begin_step(space, thread)
        for start in range(first, last, team * BLOCK):
            stop = min(start + BLOCK, last)
            for i in range(stop - start):
                slots[i] = start + i
            if moving:
                step_block(wall, rules, space.particles, slots, stop - start, step, placed or last_step)
            note(
                wall,
                rules,
                space,
                thread,
                first,
                start,
                stop,
                ahead * (stop + ahead <= last),
                time_at(rules, step),
            )
        going = finish_step(wall, rules, space, thread, leader, team, replicate, first, last, step)
        if not going:
            break
    wake(wall, rules, space, thread, replicate)
    return going


@inline
def _always_placed(rules: Rules) -> bool:
    """Whether the grid, or a zone, needs the positions of a surface species in every step."""
    needed = False
    for index in range(len(rules.species)):
        kind = rules.species[index]
        needed |= kind.surface & (kind.listed | kind.seeks | kind.zoned)
    return needed


@inline
def _advance_group(
    wall: Wall, rules: Rules, space: Workspace, thread: int, start: int, stop: int, target: int
) -> bool:
    """`_advance` for replicates so small that they move as one block."""
    slots, clock, count, changed = scratch(BLOCK, np.int64), target, 0, True
    for replicate in range(start, stop):
        clock = min(clock, space.populations[replicate].clock)
    for step in range(clock + rules.stride, target + 1, rules.stride):
        if changed:
            count = 0
            for replicate in range(start, stop):
                population, base = at(space.populations, replicate), replicate * space.capacity
                # After a shortage some have taken this step already, or even later ones.
                behind = population.clock < step and not population.moved
                for slot in range(base, base + population.count):
                    count = append_if(slots, count, slot, behind)
        busy = step_block(wall, rules, space.particles, slots, count, step, True)
        changed = False
        for replicate in range(start, stop):
            population, first = at(space.populations, replicate), replicate * space.capacity
            last = first + population.count
            changed |= population.clock >= step or population.moved != 0
            if population.clock >= step:
                continue
            if rules.n_sources == 0 and not population.moved and _is_quiet(space, first, last, busy):
                population.clock = step
                continue
            space.usages[thread].awake, changed = first, True
            begin_step(space, thread)
            note(wall, rules, space, thread, first, first, last, 0, time_at(rules, step))
            if not finish_step(wall, rules, space, thread, thread, 1, replicate, first, last, step):
                for other in range(start, stop):
                    space.populations[other].moved |= space.populations[other].clock < step
                return False
    return True


@inline
def _is_quiet(space: Workspace, first: int, last: int, busy: bool) -> bool:
    """Whether a replicate is seen, without the grid, to have no reaction in this step."""
    if last - first > FEW:
        return False
    quiet = True
    for a in range(first, last):
        p = at(space.particles, a)
        quiet &= not (busy and is_busy(p))
        for b in range(first, a):
            quiet &= square(vec(p.position) - vec(at(space.particles, b).position)) >= space.reach**2
    return quiet
