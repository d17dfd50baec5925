"""The innermost loop: one particle, step after step, until it has something to report."""

import math

import numpy as np

from ..._jit import inline, likely
from ...mesh.vec import ZERO, Vec, highest, lowest, put, square, vec
from ..state.particle import NONE, Particle
from ..state.rules import STALLED, Rules
from ..state.streams import noise
from ..state.wall import Wall, bounds_at, phase_at
from .domains import wall_point
from .fields import flow, time_at
from .first_order import unary_channel
from .inside import look_and_step, tally
from .membrane import attach, outline_step, projected_step, sides, tangent_step, walk
from .zones import zoned_step

STRAYED = -1


@inline
def move(wall: Wall, rules: Rules, p: Particle, first: int, last: int, max_displacement: float) -> int:
    """Take steps `first` to `last`, and return the step reached.

    It stops after a step that sets `pending` or `crossed`. A particle in a volume that strays further than
    `max_displacement` gives up half-way, with STRAYED; its state is then of no use.
    """
    if rules.species[p.species].zoned:
        if max_displacement < math.inf:
            return STRAYED
        normals, spare, p.stream = noise(p.stream)
        zoned_step(wall, rules, p, normals, first)
        if spare < rules.species[p.species].trigger and p.pending == NONE:
            p.pending = unary_channel(wall, rules, p, time_at(rules, first))
        return first
    if rules.species[np.uint32(p.species)].surface:
        return _move_on_membrane(wall, rules, p, first, last)
    return _move_inside(wall, rules, p, first, last, max_displacement)


@inline
def _move_inside(
    wall: Wall, rules: Rules, p: Particle, first: int, last: int, max_displacement: float
) -> int:
    kind = rules.species[np.uint32(p.species)]
    sigma, drift, trigger, flows = kind.sigma, vec(kind.drift), kind.trigger, kind.flows
    sigma_z, creep = 0.0 if wall.tree.planar else sigma, wall.speed * rules.dt
    boxed = wall.boxed and not kind.reacts_at_wall and p.domain == 0
    position, anchor, reach, stream = vec(p.position), vec(p.anchor), p.reach, p.stream
    home = position
    for step in range(first, last + 1):
        normals, spare, stream = noise(stream)
        end = position + (Vec(normals.x * sigma, normals.y * sigma, normals.z * sigma_z) + drift)
        if not likely(not flows):
            end = end + flow(wall, rules, kind, p.domain, time_at(rules, step - 1), position)
        if boxed:
            end, settled = _fold(wall, rules, end, kind.radius + wall.epsilon, time_at(rules, step))
        else:
            clearance = reach - creep * step
            settled = square(end - anchor) < clearance * abs(clearance)
        if likely(settled & (spare >= trigger)):
            position = end
        else:
            p.stream = stream
            put(p.position, end if settled else position)
            if not settled:
                look_and_step(wall, rules, p, end, time_at(rules, step - 1), time_at(rules, step), True)
            if spare < trigger and p.pending == NONE:
                p.pending = unary_channel(wall, rules, p, time_at(rules, step))
            if p.pending != NONE or p.crossed != NONE:
                return step
            position, anchor, reach, stream = vec(p.position), vec(p.anchor), p.reach, p.stream
        if not likely(
            max_displacement == math.inf or square(position - home) < max_displacement * max_displacement
        ):
            return STRAYED
    put(p.position, position)
    p.stream = stream
    return last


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


@inline
def _move_on_membrane(wall: Wall, rules: Rules, p: Particle, first: int, last: int) -> int:
    kind, planar = rules.species[p.species], wall.tree.planar
    sigma, trigger, drifts = kind.sigma, kind.trigger, kind.flows or square(vec(kind.drift)) > 0.0
    face, u, v, stream = int(p.face), p.u, p.v, p.stream
    for step in range(first, last + 1):
        normals, spare, stream = noise(stream)
        t = time_at(rules, step)
        # Lengths are taken half-way through the step, which makes a changing size right to second order.
        phase = phase_at(wall, t - 0.5 * rules.duration)
        if planar:
            du = dv = 0.5 * outline_step(wall.patches[face], phase, normals.x * sigma)
        else:
            du, dv = tangent_step(sides(wall.patches[face], 2, phase), normals.x * sigma, normals.y * sigma)
        if drifts:
            here = wall_point(wall, face, u, v, phase)
            push = vec(kind.drift) + (flow(wall, rules, kind, p.domain, t, here) if kind.flows else ZERO)
            push_u, push_v = projected_step(wall, face, phase, push)
            du, dv = du + push_u, dv + push_v
        face, u, v, arrived = walk(wall.patches, planar, phase, face, u, v, du, dv)
        if not arrived:
            tally(rules, p, STALLED)
        if spare < trigger:
            p.stream = stream
            attach(wall, p, phase_at(wall, t), face, u, v)
            p.pending = unary_channel(wall, rules, p, t)
            if p.pending != NONE:
                return step
            stream = p.stream
    p.stream = stream
    attach(wall, p, phase_at(wall, time_at(rules, last)), face, u, v)
    return last
