"""Leaving inert particles out of the steps, for as long as the wall cannot reach them.

A sleeper lies in the first slots of its replicate and stays listed in the neighbour grid, where its partners
find it. A step would not have changed it, so results are the same whichever particles sleep.
"""

import numpy as np

from ..._jit import inline, routine
from ...mesh.bvh.queries import closest
from ...mesh.vec import ZERO, vec
from ..chemistry.neighbors import catch_up, clear_grid, enlist, link_entries
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.wall import Wall, phase_at
from ..state.workspace import Workspace, product_buffer_start
from ..transport.fields import time_at
from ..transport.inside import in_clear_ball, remember

SHORTEST_SLEEP = 4  # steps
LOOK_AHEAD = 8.0  # a sleeper measures a clearance for this many sleeps


@inline
def last_step_asleep(wall: Wall, rules: Rules, space: Workspace, clock: int, target: int) -> int:
    """The step up to which particles may sleep from `clock` on; `clock` if that is not worth it.

    A membrane must not carry a sleeper further than its entries in the grid allow for.
    """
    steps, inert, carried = float(target - clock), False, False
    for index in range(len(rules.species)):
        kind = rules.species[index]
        inert, carried = inert | kind.inert, carried | (kind.inert & kind.surface & kind.listed)
    if carried and wall.speed > 0.0:
        steps = min(steps, _leeway(space) / (wall.speed * rules.dt) - rules.stride)
    return clock + int(steps) if inert and steps >= SHORTEST_SLEEP * rules.stride else clock


@inline
def _leeway(space: Workspace) -> float:
    return min(0.499 * space.cell - space.reach, 0.1 * space.cell)


@routine
def put_to_sleep(
    wall: Wall, rules: Rules, space: Workspace, thread: int, last: int, clock: int, until: int, measure: bool
) -> None:
    """Of those awake, up to slot `last`, let all sleep that can from step `clock` to `until`.

    Unless it is to `measure` their distances from the wall, it goes by the clearances that they know.
    """
    usage, particles, spare = space.usages[thread], space.particles, product_buffer_start(space, thread)
    t0, t1 = time_at(rules, clock), time_at(rules, until)
    sweep = wall.speed * (t1 - t0 + 2.0 * rules.stride * rules.dt) + 2.0 * wall.epsilon
    clear_grid(space, thread, usage.lasting)
    for slot in range(usage.awake, last):
        p = particles[np.uint64(slot)]
        kind, point = rules.species[p.species], vec(p.position)
        if not kind.inert:
            continue
        if not kind.surface:
            if measure and not in_clear_ball(wall, rules, p, point, t1):
                limit = kind.radius + LOOK_AHEAD * sweep
                foot = closest(wall.tree, p.domain, phase_at(wall, t0), point, limit, ZERO)
                remember(wall, p, t0, point, foot.distance - kind.radius)
            if not in_clear_ball(wall, rules, p, point, t1):
                continue
            p.face = NONE
        if slot > usage.awake:
            particles[spare] = particles[slot]
            particles[slot] = particles[usage.awake]
            particles[usage.awake] = particles[spare]
        if kind.listed:
            reach = space.reach + (min(sweep, _leeway(space)) if kind.surface else 0.0)
            enlist(space, thread, usage.awake, reach, wall.tree.planar)
        usage.awake += 1
    link_entries(space, thread)
    usage.lasting = usage.entries


@routine
def wake(wall: Wall, rules: Rules, space: Workspace, thread: int, replicate: int) -> None:
    """Wake all of a replicate, and fill the slots of the sleepers that have reacted."""
    usage, particles, population = space.usages[thread], space.particles, space.populations[replicate]
    base, t = replicate * space.capacity, time_at(rules, population.clock + population.moved * rules.stride)
    for slot in range(usage.awake - 1, base - 1, -1):
        if particles[slot].species != NONE:
            catch_up(wall, particles[slot], t)
        else:
            population.count -= 1
            particles[slot] = particles[base + population.count]
            particles[base + population.count].species = NONE
    usage.awake, usage.holes, usage.lasting = base, 0, 0
