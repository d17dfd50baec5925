"""What a particle in a volume does as its path meets a wall."""

import math

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest
from ...mesh.bvh.tree import triangle_at
from ...mesh.triangle import closest_on
from ...mesh.vec import ZERO, Vec
from ..plan import PERFECT
from ..state.channels import CROSSING as CROSSING
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import draw
from ..state.wall import Wall, phase_at
from .conditions import applies, depletes, level, place_at, sigma_at, strength
from .domains import domain_beside, wall_point


def slowing(load: float) -> float:
    """What a textbook probability κ sqrt(π dt / D) must be multiplied by, where all of them add to `load`.

    Hits come from a step's depth, where the concentration is higher than at the wall. This is Milne's
    half-space problem for Gaussian steps, solved numerically and fitted to 2e-4. The product runs up to 2,
    of which the part above 1 is taken from steps that only graze the wall.
    """
    x = load / (2.0 + load)
    bend = 1.0 + x * (-0.1343 + x * (0.0137 - 0.0305 * x))
    return 2.0 * bend / (2.0 + bend * load)


compiled_slowing = inline(slowing)


@routine
def layer_load(rules: Rules, species: int, place: int, t: float, point: Vec) -> tuple[float, float, float]:
    """Of the wall channels at a point: the textbook probabilities that deplete this species, added up; the
    factor that makes a textbook probability that of a hit; and the chance that a hit fires any."""
    load = own = capped = 0.0
    for index in range(rules.first_wall, rules.first_wall_pair):
        channel, mine = rules.channels[index], rules.channels[index].first == species
        if depletes(rules, index, place, species):
            share = channel.probability * strength(rules, index, t, point)
            load += share * channel.absorbs
            if mine and applies(rules, index, place):
                own, capped = own + share * channel.boost, capped + share * channel.boost * channel.cap
    factor = min(compiled_slowing(load), 1.0 / own)
    return load, factor, min(own * factor, capped)


@inline
def pace_after(rules: Rules, index: int, sigma: float) -> float:
    """A particle converted at the wall goes on at its new speed, which detailed balance needs."""
    channel = rules.channels[index]
    product = rules.species[channel.products[0]]
    return product.sigma / sigma if channel.n_products == 1 and not product.surface and sigma > 0.0 else 1.0


@routine
def wall_channel(
    wall: Wall, rules: Rules, p: Particle, face: int, near: Vec, t: float, weight: float, grazing: bool
) -> int:
    """The channel, or NONE, that fires as the particle meets a face. It notes the point in the particle.

    A species with surface partners or a reservoir also has one of a step's hits noted, chosen evenly.
    """
    body, kind, fired = wall.tree.faces[face].body, rules.species[p.species], NONE
    if body != p.domain and wall.domains[body].compartment == wall.domains[p.domain].compartment:
        return NONE  # a sister body that overlaps this one
    if grazing and kind.varies:  # the chance of a touch was worked out for the usual step
        weight **= (kind.sigma / sigma_at(rules, p.species, place_at(wall, body, p.domain), t, near)) ** 2
    chance, counts = draw(p) / weight, kind.wall_reach + kind.layer > 0.0 and not grazing
    if chance >= kind.wall_chance and not counts:
        return NONE
    _, u, v = closest_on(triangle_at(wall.tree.faces[face], phase_at(wall, t)), near)
    if chance < kind.wall_chance:
        point = wall_point(wall, face, u, v, phase_at(wall, t))
        fired = _choose(rules, p.species, place_at(wall, body, p.domain), t, point, chance, grazing)
    p.hits = 0 if fired != NONE else min(p.hits + counts, 127)
    if fired != NONE or (counts and (p.hits == 1 or draw(p) * p.hits < 1.0)):
        p.face, p.u, p.v = face, u, v
    return fired


@inline
def _choose(
    rules: Rules, species: int, place: int, t: float, point: Vec, chance: float, grazing: bool
) -> int:
    load, factor, _ = layer_load(rules, species, place, t, point)
    for index in range(rules.species[species].wall[0], rules.species[species].wall[1]):
        channel = rules.channels[index]
        if applies(rules, index, place):
            share = channel.probability * strength(rules, index, t, point)
            # An absorber that is on for a part of the step takes the root of that part.
            share *= math.sqrt(level(rules, index, t)) if channel.probability > 1e-4 * PERFECT else 1.0
            share *= (
                (compiled_slowing(load) - factor) * channel.grazes if grazing else min(factor, channel.cap)
            )
            chance -= channel.boost * share
            if chance < 0.0:
                return index
    return NONE


@inline
def pass_through(
    wall: Wall, rules: Rules, p: Particle, channel: int, face: int, phase: float, beyond: Vec
) -> bool:
    """Move the particle to the domain behind a face, if any. It passes one boundary a step at most."""
    if p.crossed != NONE and rules.channels[p.crossed].compartment != rules.channels[channel].compartment:
        return False
    body = wall.tree.faces[face].body
    domain = domain_beside(wall, body, body != p.domain, phase, beyond)
    # A particle with a radius passes only where it fits on both sides. Else the side with the larger area
    # would send more across, and the equilibrium would depend on the curvature.
    needed = rules.species[p.species].radius + 0.02 * wall.epsilon
    if domain == NONE or closest(wall.tree, domain, phase, beyond, needed, ZERO).face != NO_FACE:
        return False
    p.domain, p.crossed = domain, channel if p.crossed == NONE else NONE
    return True
