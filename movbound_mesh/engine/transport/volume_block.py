"""The innermost loop in a volume: a block of particles takes one step.

Each stage is done for the whole block, without branches, and lists the particles that need the next. What
becomes of a particle does not depend on the others in its block.
"""

import math

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import inline, likely, routine
from ...mesh.bvh.grid import lattice_of
from ...mesh.bvh.paths import PATHS, Paths, survey_all
from ...mesh.bvh.queries import NO_FACE, Probe
from ...mesh.bvh.scratch import BLOCK, append_if, at, column, put_column, scratch
from ...mesh.vec import Vec, highest, lowest, put, vec
from ..state.particle import NONE, Particle
from ..state.rules import STALLED, Rules
from ..state.streams import DRAWN, draw_block, normals_of
from ..state.wall import Wall, bounds_at, phase_at
from .fields import flow, time_at
from .first_order import unary_channel
from .inside import (
    MAX_BOUNCES,
    facing_plane,
    in_clear_ball,
    is_busy,
    look_and_step,
    rebound,
    remember,
    slack_between,
    tally,
)
from .reservoirs import meet_reservoir
from .zones import zoned_step

SHORT_STEP = 0.25  # of a cell of the wall's grid: longer steps seldom stay within a clearance


@routine
def step_inside(wall: Wall, rules: Rules, particles: Records, slots: Ints, count: int, step: int) -> bool:
    """`step_block` for particles in a volume."""
    drawn, paths, unsure = scratch(1, DRAWN)[0], scratch(1, PATHS)[0], scratch(BLOCK, np.bool_)
    draw_block(rules.species, particles, slots, count, drawn)
    t0, t1 = time_at(rules, step - rules.stride), time_at(rules, step)
    depth, triggered, busy = 0.0 if wall.tree.planar else 1.0, False, False
    for i in range(count):
        p = at(particles, slots[i])
        kind, start, normals = at(rules.species, p.species), vec(p.position), normals_of(drawn, i)
        p.hits, triggered = 0, triggered | (drawn.spare[i] < kind.trigger)
        if not likely(not kind.zoned):
            zoned_step(wall, rules, p, normals, step)
            unsure[i], busy = False, busy | is_busy(p)
            continue
        end = start + vec(kind.drift) + Vec(normals.x, normals.y, normals.z * depth) * kind.sigma
        if not likely(not kind.flows):
            end = end + flow(wall, rules, kind, p.domain, t0, start)
        if wall.boxed and not kind.reacts_at_wall and p.domain == 0:
            end, settled = _fold(wall, rules, end, kind.radius + wall.epsilon, t1)
        else:
            settled = in_clear_ball(wall, rules, p, end, t1)
        put_column(paths.start, i, start)
        put(p.position, end)
        unsure[i] = not settled
    owners, listed = scratch(BLOCK, np.int64), 0
    for i in range(count):
        listed = append_if(owners, listed, i, unsure[i])
    points, excess = 0, 0.0
    for k in range(listed):
        slot, start = at(slots, owners[k]), column(paths.start, owners[k])
        p = at(particles, slot)
        kind = at(rules.species, p.species)
        if likely(kind.margin == 0.0):
            _set_path(paths, points, p, start, vec(p.position), NO_FACE)
            points = append_if(owners, points, slot, True)
            excess += kind.sigma - SHORT_STEP * lattice_of(wall.tree.grid, p.domain).side
        else:
            busy |= _step_alone(wall, rules, p, start, vec(p.position), t0, t1)
    busy |= _follow_all(wall, rules, particles, owners, paths, points, t0, t1, excess < 0.0)
    for i in range(count if triggered else 0):
        p = at(particles, slots[i])
        if not likely(drawn.spare[i] >= at(rules.species, p.species).trigger) and p.pending == NONE:
            p.pending = unary_channel(wall, rules, p, t1)
            busy |= p.pending != NONE
    return busy


@inline
def _set_path(paths: Paths, i: int, p: Particle, start: Vec, end: Vec, left: int) -> None:
    put_column(paths.start, i, start)
    put_column(paths.end, i, end)
    paths.seen[np.uint64(i)], paths.left[np.uint64(i)] = p.domain, left


@inline
def _step_alone(wall: Wall, rules: Rules, p: Particle, start: Vec, end: Vec, t0: float, t1: float) -> bool:
    put(p.position, start)
    look_and_step(wall, rules, p, end, t0, t1, True)
    meet_reservoir(wall, rules, p, start, t0, t1)
    return is_busy(p)


@inline
def _follow_all(
    wall: Wall,
    rules: Rules,
    particles: Records,
    owners: Ints,
    paths: Paths,
    count: int,
    t0: float,
    t1: float,
    measure: bool,
) -> bool:
    """Take the points in the slots `owners` along their paths, a bounce at a time. True if any reacts."""
    phase, slack, busy = phase_at(wall, t1), slack_between(wall, t0, t1), False
    hits = scratch(BLOCK, np.int64)
    for _ in range(MAX_BOUNCES):
        if count == 0:
            break
        probe, listed = Probe(wall.epsilon, 0.0, slack, 0.0, phase_at(wall, t0)), 0
        survey_all(wall.tree, phase, paths, count, probe, measure)
        for i in range(count):
            p = at(particles, owners[i])
            if likely(not paths.crowded[i]):
                remember(wall, p, t1, column(paths.end, i), paths.clearance[i])
                listed = append_if(hits, listed, i, paths.face[i] != NO_FACE)
            else:
                busy |= _step_alone(wall, rules, p, column(paths.start, i), column(paths.end, i), t0, t1)
        count, slack = listed, 0.0
        for k in range(count):
            i = hits[k]
            p, face = at(particles, at(owners, i)), at(paths.face, i)
            start, end = column(paths.start, i), column(paths.end, i)
            contact, normal = facing_plane(wall, face, phase, end - start)
            start = start + (end - start) * max(at(paths.fraction, i), 0.0)
            start, end = rebound(
                wall, rules, p, face, start, end, contact, normal, t1, 0.0, rules.reflection, True
            )
            _set_path(paths, k, p, start, end, face)
            owners[k], busy = at(owners, i), busy | is_busy(p)
    for i in range(count):
        remember(wall, particles[owners[i]], t1, column(paths.start, i), -math.inf)
        tally(rules, particles[owners[i]], STALLED)
    return busy


@inline
def _fold(wall: Wall, rules: Rules, end: Vec, standoff: float, t: float) -> tuple[Vec, bool]:
    """In an upright box each coordinate is sent back on its own. False, with `end`, if once is not enough."""
    low, high = bounds_at(wall, t) if wall.pace else (wall.low, wall.high)
    inset = Vec(standoff, standoff, -1.0 if wall.tree.planar else standoff)
    low, high = low + inset, high - inset
    folded = end + (lowest(highest(end, low), high) - end) * rules.reflection
    inside_by = lowest(folded - low, high - folded)
    settled = min(inside_by.x, inside_by.y, inside_by.z) > -0.5 * wall.epsilon
    return folded if settled else end, settled
