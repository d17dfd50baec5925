"""A step of a particle in a volume, where it may meet a wall (the paper's Table 1).

The path is followed from a point known to be in the domain, and is mirrored at the first face it meets. It
therefore never crosses a face, however thin the gap behind it.
"""

import math
from typing import Any

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, Probe, Survey, closest, survey
from ...mesh.bvh.tree import triangle_at
from ...mesh.triangle import closest_on
from ...mesh.vec import ZERO, Vec, dot, length, put, square, unit, vec
from ..state.atomics import fetch_add
from ..state.particle import NONE, Particle
from ..state.rules import SQUEEZED, STALLED, TALLIES, TRAPPED, Rules
from ..state.wall import Wall, phase_at
from .domains import NEARBY, NOWHERE, wall_normal, wall_point, way_back, well_inside
from .wall_reactions import CROSSING, pace_after, pass_through, wall_channel

MAX_BOUNCES = 1000
MAX_NUDGES = 24
UNSEEN = Survey(-2, 0.0, 0.0, False)
N_TALLIES = len(TALLIES)


# What a path came to.
FREE, BOUNCED, JAMMED = range(3)


@inline
def tally(rules: Rules, p: Particle, what: int) -> None:
    fetch_add(rules.tallies, (p.replicate - rules.first_replicate) * N_TALLIES + what, 1)


@inline
def remember(wall: Wall, p: Particle, t: float, point: Vec, clearance: float) -> None:
    """Put the particle at a point from which it can go `clearance` without meeting anything."""
    put(p.position, point)
    put(p.anchor, point)
    p.reach = clearance + wall.speed * t


@inline
def travel(wall: Wall, rules: Rules, p: Particle, start: Vec, end: Vec, t: float) -> int:
    """Move a particle otherwise than by diffusion, so with no reactions at the wall."""
    return _follow(wall, rules, p, start, end, t, rules.species[p.species].radius, False, UNSEEN)


@routine
def set_out(wall: Wall, rules: Rules, p: Particle, start: Vec, end: Vec, t: float) -> bool:
    """Move a new particle as a point, since it need not fit at its start; then move it clear of the wall.

    True if nothing was in its way.
    """
    radius = rules.species[p.species].radius
    free = _follow(wall, rules, p, start, end, t, 0.0, False, UNSEEN) == FREE
    if radius > 0.0:
        free &= travel(wall, rules, p, vec(p.position), vec(p.position), t) == FREE
    return free


@routine
def _follow(
    wall: Wall,
    rules: Rules,
    p: Particle,
    start: Vec,
    end: Vec,
    t: float,
    radius: float,
    reactive: bool,
    seen: Survey,
) -> int:
    """Take the particle from `start`, which is in its domain, towards `end`, with the wall as it is at `t`.

    Where it touches the wall, the rest of the path is sent back by k times its depth: k = 2 mirrors it and
    k = 1 lays it on the wall. `seen` is the survey of the path, if it has been made.
    """
    kind, phase = rules.species[p.species], phase_at(wall, t)
    standoff, nudges = radius + wall.epsilon, 0
    reactive &= kind.reacts_at_wall
    for bounce in range(MAX_BOUNCES):
        if bounce or seen.face == UNSEEN.face:
            probe = Probe(wall.epsilon, radius, 0.0, kind.margin, 0.0 if bounce else 1.0)
            seen = survey(wall.tree, p.domain, phase, start, end, probe)
        face, clearance, path = seen.face, seen.clearance, end - start
        start = end if face == NO_FACE else start + path * seen.fraction
        if face == NO_FACE and clearance < radius:  # it has overlapped all along
            face, _, _, clearance = closest(wall.tree, p.domain, phase, end, radius, ZERO)
        if face == NO_FACE:
            remember(wall, p, t, end, clearance - kind.margin)
            return BOUNCED if bounce else FREE
        if radius > 0.0:
            _, u, v = closest_on(triangle_at(wall.tree.faces[face], phase), start)
            contact = wall_point(wall, face, u, v, phase)
            normal, nudges = unit(start - contact), nudges + (square(start - contact) < radius * radius)
            if nudges > MAX_NUDGES:
                break
        else:
            contact, normal = wall_point(wall, face, 0.0, 0.0, phase), wall_normal(wall, face, phase)
            normal = normal * -1.0 if dot(normal, path) > 0.0 else normal
        depth = standoff - dot(normal, end - contact)
        if reactive and p.pending == NONE:
            channel = wall_channel(wall, rules, p, face, start, t, 1.0, False)
            if channel != NONE and rules.channels[channel].kind == CROSSING:
                jump = normal * (-2.0 * standoff)
                if pass_through(wall, rules, p, channel, face, phase, start + jump):
                    start, end = start + jump, end + jump
                    continue
            elif channel != NONE:
                p.pending, stretch = channel, pace_after(rules, channel, kind.sigma)
                end, depth = start + (end - start) * stretch, depth * stretch
        # In a gap too tight for the particle a mirror overshoots for ever, so the last tries only project.
        end = end + normal * (depth * (rules.reflection if nudges < MAX_NUDGES // 2 else 1.0))
    remember(wall, p, t, start, -math.inf)
    return JAMMED


@routine
def rescue(wall: Wall, rules: Rules, p: Particle, phase: float, point: Vec) -> tuple[Vec, bool]:
    """`way_back`, counting the hard cases. True if the closest wall point served."""
    found, effort = way_back(wall, p.domain, phase, point)
    if effort != NEARBY:
        tally(rules, p, TRAPPED if effort == NOWHERE else SQUEEZED)
    return found, effort == NEARBY


@inline
def look_and_step(
    wall: Wall, rules: Rules, p: Particle, end: Vec, t0: float, t1: float, reactive: bool
) -> None:
    """Step from `p.position` at `t0` to `end` at `t1`, out of the ball that the particle knew to be clear."""
    kind, origin, domain = rules.species[p.species], vec(p.position), p.domain
    before, after = phase_at(wall, t0), phase_at(wall, t1)
    for i in range(len(wall.balls)):
        center, radius = _ball_at(wall.balls[i], after, kind.margin)
        if square(end - center) < radius * abs(radius):
            old_center, old_radius = _ball_at(wall.balls[i], before, kind.margin)
            if square(origin - old_center) < old_radius * abs(old_radius):
                remember(wall, p, t1, center, radius)
                put(p.position, end)
                return
    slack = wall.speed * (t1 - max(t0, min(wall.start, t1)))
    probe = Probe(wall.epsilon, kind.radius, slack, kind.margin, 0.3 if len(wall.balls) else 1.0)
    seen = survey(wall.tree, domain, after, origin, end, probe)
    needed = kind.margin + (length(end - origin) + slack if kind.grazes else 0.0)
    if seen.face == NO_FACE and seen.clearance >= needed and not seen.crowded:
        remember(wall, p, t1, end, seen.clearance - kind.margin)
        return
    start = origin
    if seen.crowded and after > before:
        start, end = _ahead_of_wall(wall, rules, p, end, before, after, slack)
        seen = UNSEEN
    outcome = _follow(wall, rules, p, start, end, t1, kind.radius, reactive, seen)
    if outcome == JAMMED:
        _unjam(wall, rules, p, domain, start, end, t1)
    elif outcome == FREE and reactive and kind.grazes:
        _graze(wall, rules, p, origin, before, t1)


@inline
def _ball_at(ball: Any, phase: float, margin: float) -> tuple[Vec, float]:
    center = vec(ball.center) + (vec(ball.last_center) - vec(ball.center)) * phase
    return center, ball.radius + (ball.last_radius - ball.radius) * phase - margin


@routine
def _ahead_of_wall(
    wall: Wall, rules: Rules, p: Particle, end: Vec, before: float, after: float, slack: float
) -> tuple[Vec, Vec]:
    """The ends of a step whose start the wall may pass over.

    The start goes along with the nearest wall point, so the path is seen from where that wall stands still.
    """
    origin = vec(p.position)
    foot = closest(wall.tree, p.domain, before, origin, slack + wall.epsilon, ZERO)
    if foot.face == NO_FACE:
        return origin, end
    shift = wall_point(wall, foot.face, foot.u, foot.v, after)
    start = origin + (shift - wall_point(wall, foot.face, foot.u, foot.v, before))
    if well_inside(wall, p.domain, after, start):
        return start, end
    start, nearby = rescue(wall, rules, p, after, start)
    return start, end if nearby else start + (end - origin)


@routine
def _unjam(wall: Wall, rules: Rules, p: Particle, domain: int, start: Vec, end: Vec, t: float) -> None:
    """Count a step that found no end.

    One that led into a gap narrower than the particle is refused. A particle that is in such a gap already
    moves as a point, and so can work its way out.
    """
    radius = rules.species[p.species].radius
    squeezed = (
        radius > 0.0 and closest(wall.tree, domain, phase_at(wall, t), start, radius, ZERO).face != NO_FACE
    )
    if radius > 0.0:
        p.domain, p.crossed, p.pending = domain, NONE, NONE
        _follow(wall, rules, p, start, end if squeezed else start, t, 0.0, False, UNSEEN)
    tally(rules, p, SQUEEZED if squeezed else STALLED)


@routine
def _graze(wall: Wall, rules: Rules, p: Particle, origin: Vec, before: float, t: float) -> None:
    """A Brownian path can touch a wall between two ends that lie clear of it."""
    kind, end = rules.species[p.species], vec(p.position)
    limit = kind.margin + length(end - origin)
    first = closest(wall.tree, p.domain, before, origin, limit, ZERO)
    last = closest(wall.tree, p.domain, phase_at(wall, t), end, limit, ZERO)
    if first.face != NO_FACE and last.face != NO_FACE:
        gaps = max(first.distance - kind.radius, 0.0) * max(last.distance - kind.radius, 0.0)
        face, near = (first.face, origin) if first.distance < last.distance else (last.face, end)
        p.pending = wall_channel(wall, rules, p, face, near, t, math.exp(-2.0 * gaps / kind.sigma**2), True)
