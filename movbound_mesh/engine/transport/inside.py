"""A step of a particle in a volume, where it may meet a wall (the paper's Table 1).

The path is followed from a point known to be in the domain, and is mirrored at the first face it meets. It
therefore never crosses a face, however thin the gap behind it.
"""

import math

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, Probe, closest, survey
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
N_TALLIES = len(TALLIES)


# What a path came to. CROWDED: the wall may have passed over its start, so it was not taken.
FREE, BOUNCED, JAMMED, CROWDED = range(4)


@inline
def tally(rules: Rules, p: Particle, what: int) -> None:
    fetch_add(rules.tallies, (p.replicate - rules.first_replicate) * N_TALLIES + what, 1)


@inline
def is_busy(p: Particle) -> bool:
    """Whether a step has left the particle with a reaction, a crossing or a hit to be dealt with."""
    return (p.pending != NONE) | (p.crossed != NONE) | (p.hits != 0)


@inline
def remember(wall: Wall, p: Particle, t: float, point: Vec, clearance: float) -> None:
    """Put the particle at a point from which it can go `clearance` without meeting anything."""
    put(p.position, point)
    put(p.anchor, point)
    p.reach = clearance + wall.speed * t


@inline
def in_clear_ball(wall: Wall, rules: Rules, p: Particle, point: Vec, t: float) -> bool:
    """Whether a point is in the ball that the particle knows to be clear of the wall until `t`.

    The ball is taken a little small, so that a step within it ends the same whether or not it is surveyed.
    """
    radius = p.reach - (wall.speed * (t + 2.0 * rules.stride * rules.dt) + 2.0 * wall.epsilon)
    return square(point - vec(p.anchor)) < radius * abs(radius)


@inline
def travel(wall: Wall, rules: Rules, p: Particle, start: Vec, end: Vec, t: float) -> int:
    """Move a particle otherwise than by diffusion, so with no reactions at the wall."""
    return _follow(wall, rules, p, start, end, t, rules.species[p.species].radius, False, t)


@routine
def set_out(wall: Wall, rules: Rules, p: Particle, start: Vec, end: Vec, t: float) -> bool:
    """Move a new particle as a point, since it need not fit at its start; then move it clear of the wall.

    True if nothing was in its way.
    """
    radius = rules.species[p.species].radius
    free = _follow(wall, rules, p, start, end, t, 0.0, False, t) == FREE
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
    since: float,
) -> int:
    """Take the particle from `start`, in its domain at time `since`, towards `end`, with the wall as at `t`.

    Where it touches the wall, the rest of the path is sent back by k times its depth: k = 2 mirrors it and
    k = 1 lays it on the wall.
    """
    margin, phase, before = rules.species[p.species].margin, phase_at(wall, t), phase_at(wall, since)
    slack = slack_between(wall, since, t)
    nudges = 0
    for bounce in range(MAX_BOUNCES):
        seen = survey(
            wall.tree, p.domain, phase, start, end, Probe(wall.epsilon, radius, slack, margin, before)
        )
        if seen.crowded:
            return CROWDED
        slack = 0.0
        face, clearance, path = seen.face, seen.clearance, end - start
        start = end if face == NO_FACE else start + path * seen.fraction
        if radius > 0.0 and face == NO_FACE and clearance < radius:  # it has overlapped all along
            face, _, _, clearance = closest(wall.tree, p.domain, phase, end, radius, ZERO)
        if face == NO_FACE:
            remember(wall, p, t, end, clearance - margin)
            return BOUNCED if bounce else FREE
        if radius > 0.0:
            _, u, v = closest_on(triangle_at(wall.tree.faces[face], phase), start)
            contact = wall_point(wall, face, u, v, phase)
            normal, nudges = unit(start - contact), nudges + (square(start - contact) < radius * radius)
            if nudges > MAX_NUDGES:
                break
        else:
            contact, normal = facing_plane(wall, face, phase, path)
        # In a gap too tight for the particle a mirror overshoots for ever, so the last tries only project.
        reflection = rules.reflection if nudges < MAX_NUDGES // 2 else 1.0
        start, end = rebound(
            wall, rules, p, face, start, end, contact, normal, t, radius, reflection, reactive
        )
    remember(wall, p, t, start, -math.inf)
    return JAMMED


@inline
def facing_plane(wall: Wall, face: int, phase: float, path: Vec) -> tuple[Vec, Vec]:
    """A point of a face, and its normal on the side from which a path comes."""
    normal = wall_normal(wall, face, phase)
    return wall_point(wall, face, 0.0, 0.0, phase), normal * math.copysign(1.0, -dot(normal, path))


@inline
def rebound(
    wall: Wall,
    rules: Rules,
    p: Particle,
    face: int,
    start: Vec,
    end: Vec,
    contact: Vec,
    normal: Vec,
    t: float,
    radius: float,
    reflection: float,
    reactive: bool,
) -> tuple[Vec, Vec]:
    """The rest of a path that has come to `start`, where it touches a face at `contact`."""
    kind, standoff = rules.species[p.species], radius + wall.epsilon
    depth = standoff - dot(normal, end - contact)
    if reactive and kind.reacts_at_wall and p.pending == NONE:
        channel = wall_channel(wall, rules, p, face, start, t, 1.0, False)
        if channel != NONE and rules.channels[channel].kind == CROSSING:
            jump = normal * (-2.0 * standoff)
            if pass_through(wall, rules, p, channel, face, phase_at(wall, t), start + jump):
                return start + jump, end + jump
        elif channel != NONE:
            p.pending, stretch = channel, pace_after(rules, channel, kind.sigma)
            end, depth = start + (end - start) * stretch, depth * stretch
    return start, end + normal * (depth * reflection)


@routine
def rescue(wall: Wall, rules: Rules, p: Particle, phase: float, point: Vec) -> tuple[Vec, bool]:
    """`way_back`, counting the hard cases. True if the closest wall point served."""
    found, effort = way_back(wall, p.domain, phase, point)
    if effort != NEARBY:
        tally(rules, p, TRAPPED if effort == NOWHERE else SQUEEZED)
    return found, effort == NEARBY


@routine
def look_and_step(
    wall: Wall, rules: Rules, p: Particle, end: Vec, t0: float, t1: float, reactive: bool
) -> None:
    """Step from `p.position` at `t0` to `end` at `t1`, out of the ball that the particle knew to be clear."""
    kind, origin, domain = rules.species[p.species], vec(p.position), p.domain
    before, start, slack = phase_at(wall, t0), origin, slack_between(wall, t0, t1)
    outcome = _follow(wall, rules, p, start, end, t1, kind.radius, reactive, t0)
    if outcome == CROWDED:
        start, end = _ahead_of_wall(wall, rules, p, end, before, phase_at(wall, t1), slack)
        outcome = _follow(wall, rules, p, start, end, t1, kind.radius, reactive, t1)
    if outcome == JAMMED:
        _unjam(wall, rules, p, domain, start, end, t1)
    elif (
        outcome == FREE
        and reactive
        and kind.grazes
        and p.reach - wall.speed * t1 < length(end - origin) + slack
    ):
        _graze(wall, rules, p, origin, before, t1)


@inline
def slack_between(wall: Wall, t0: float, t1: float) -> float:
    """The farthest that the wall moves between two times."""
    return wall.speed * (t1 - max(t0, min(wall.start, t1)))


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
        _follow(wall, rules, p, start, end if squeezed else start, t, 0.0, False, t)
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
