"""Whether a step has touched a reservoir.

A reservoir takes every particle whose path touches it, and sends in those of the bath whose paths would have.
Both are judged by the rule here, so a uniform concentration stays as it is on any mesh and at any step.
"""

import math
from typing import NamedTuple

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest
from ...mesh.vec import ZERO, Vec, dot, unit, vec
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import draw
from ..state.wall import Wall, phase_at
from .conditions import barrier_bits, place_at, reservoir_at, sigma_at
from .domains import wall_point
from .inside import in_clear_ball

ON_EDGE = 1e-9  # a barycentric coordinate that only rounding keeps from 0


class Shore(NamedTuple):
    """The point of a reservoir under a particle. `reservoir` is NONE if there is none within its `layer`.

    away: the normal towards the particle. height: of the particle above the wall. sigma: of a step there.
    """

    reservoir: int
    face: int
    u: float
    v: float
    away: Vec
    height: float
    sigma: float


@inline
def meet_reservoir(wall: Wall, rules: Rules, p: Particle, start: Vec, t0: float, t1: float) -> None:
    """Note whether the step that a particle has taken from `start` has lost it to a reservoir."""
    if rules.species[p.species].layer > 0.0 and not in_clear_ball(wall, rules, p, vec(p.position), t1):
        shore = shore_of(wall, rules, p, t1)
        p.lost = shore.reservoir != NONE and has_touched(wall, rules, p, shore, start, t0)


@routine
def shore_of(wall: Wall, rules: Rules, p: Particle, t: float) -> Shore:
    """Only a particle that lies over a face has one, as only there can the bath's be set down evenly."""
    kind, point, phase = rules.species[p.species], vec(p.position), phase_at(wall, t)
    face, u, v, distance = closest(
        wall.tree, p.domain, phase, point, kind.radius + wall.epsilon + kind.layer, ZERO
    )
    if face == NO_FACE or min(u + v if wall.tree.planar else min(u, v), 1.0 - u - v) < ON_EDGE:
        return Shore(NONE, NO_FACE, 0.0, 0.0, ZERO, 0.0, 0.0)
    foot, place = wall_point(wall, face, u, v, phase), place_at(wall, wall.tree.faces[face].body, p.domain)
    barred = kind.barriers and (barrier_bits(rules, t, point) ^ barrier_bits(rules, t, foot)) & kind.barriers
    index = NONE if barred else reservoir_at(rules, p.species, place, t, foot)
    sigma = sigma_at(rules, p.species, place, t, point)
    return Shore(index, face, u, v, unit(point - foot), distance - kind.radius, sigma)


@routine
def has_touched(wall: Wall, rules: Rules, p: Particle, shore: Shore, other: Vec, t: float) -> bool:
    """Of the step that `p` has just taken, with one end over `shore` and the `other` at time t.

    One that has not hit the wall touches it with the chance of a Brownian bridge, exp(-2 h₀ h₁ / σ²).
    """
    if p.hits != 0 or p.pending != NONE or p.crossed != NONE:
        return True
    foot = wall_point(wall, shore.face, shore.u, shore.v, phase_at(wall, t))
    height = max(dot(shore.away, other - foot) - rules.species[p.species].radius, 0.0)
    return draw(p) < math.exp(-2.0 * height * shore.height / shore.sigma**2)
