"""Where the products of a reaction appear. They are made in spare slots, so an attempt can be dropped."""

import math

from ..._arrays import Records
from ..._jit import inline, routine
from ...mesh.vec import Vec, dot, length, unit, vec
from ..plan import Kind
from ..state.particle import NONE, Particle
from ..state.rules import APART, MIDDLE, Rules
from ..state.streams import branch, direction, draw, noise
from ..state.wall import Wall, phase_at
from ..transport.domains import domain_beside, wall_normal, wall_point
from ..transport.inside import set_out, travel
from ..transport.membrane import attach, slide
from ..transport.wall_reactions import BOTH, INSIDE, OUTSIDE

WALL = int(Kind.WALL)


@inline
def event_place(wall: Wall, rules: Rules, p: Particle, t: float) -> Vec:
    """Where a lone reactant's pending reaction happens."""
    if rules.channels[p.pending].kind == WALL:
        return wall_point(wall, p.face, p.u, p.v, phase_at(wall, t))
    return vec(p.position)


@routine
def prepare(
    wall: Wall, rules: Rules, particles: Records, index: int, a: int, b: int, out: int, t: float
) -> bool:
    """Write the products of channel `index` from slot `out` on. False if the reaction cannot happen.

    `a` and `b` are the slots of the reactants, the same for a lone one, and are left as they are.
    """
    channel, phase = rules.channels[index], phase_at(wall, t)
    apart = Vec(0.0, 0.0, 0.0)
    for slot in range(channel.n_products):
        site, other = (b, a) if channel.sites[slot] else (a, b)
        particles[out + slot] = particles[site]
        p, partner, species = particles[out + slot], particles[other], channel.products[slot]
        p.stream, p.pending, p.crossed, p.clock = branch(p.stream, slot), NONE, NONE, a
        was_bound, is_bound = rules.species[p.species].surface, rules.species[species].surface
        shift = Vec(0.0, 0.0, 0.0)
        if channel.placement == MIDDLE:
            shift = (vec(partner.position) - vec(p.position)) * channel.weight
        elif channel.placement == APART:
            if slot == 0:
                apart = _separation(wall, rules, p, index, phase)
                core = rules.pairs[channel.products[0], channel.products[1]].contact
                if channel.balanced and length(apart) < core:
                    return False
            shift = apart * (1.0 - channel.weight if slot else -channel.weight)
        p.species = species
        if was_bound and (is_bound or channel.placement == MIDDLE):
            normal = wall_normal(wall, p.face, phase)
            slide(wall, p, phase, unit(shift - normal * dot(normal, shift)) * length(shift))
        if is_bound:
            if not was_bound:
                p.side = INSIDE if wall.tree.faces[p.face].body == p.domain else OUTSIDE
                attach(wall, p, phase, p.face, p.u, p.v)
            elif not rules.species[partner.species].surface:
                p.side = INSIDE if partner.domain == p.domain else OUTSIDE
        elif was_bound:
            if not _release(wall, rules, p, index, shift, t):
                return False
        else:
            start = vec(p.position)
            free = set_out(wall, rules, p, start, start + shift, t)
            if channel.balanced and channel.placement == APART and not free:
                return False
    return True


@inline
def _separation(wall: Wall, rules: Rules, p: Particle, index: int, phase: float) -> Vec:
    """From the first product of a dissociation to the second."""
    channel, way = rules.channels[index], direction(p, wall.tree.planar)
    dim = 2 if wall.tree.planar else 3
    if rules.species[channel.products[0]].surface and rules.species[channel.products[1]].surface:
        normal = wall_normal(wall, p.face, phase)
        way, dim = unit(way - normal * dot(normal, way)), dim - 1
    return way * (channel.radius * (draw(p) ** (1.0 / dim) if channel.balanced else 1.0))


@inline
def _release(wall: Wall, rules: Rules, p: Particle, index: int, shift: Vec, t: float) -> bool:
    """Take a product off the membrane: by `shift` in a dissociation, else along a hit run backwards."""
    channel, kind, phase = rules.channels[index], rules.species[p.species], phase_at(wall, t)
    inside = (p.side if channel.side == BOTH else channel.side) != OUTSIDE
    away, foot, domain = wall_normal(wall, p.face, phase) * (-1.0 if inside else 1.0), vec(p.position), NONE
    for _ in range(2):  # a flipped face looks the wrong way
        domain = domain_beside(wall, p.domain, inside, phase, foot + away * wall.epsilon)
        if domain != NONE:
            break
        away = away * -1.0
    if domain == NONE:
        return False
    p.domain, start = domain, foot + away * wall.epsilon
    if channel.placement == APART:
        height = dot(shift, away)
        if channel.balanced:
            return height > 0.0 and set_out(wall, rules, p, start, start + shift, t)
        set_out(wall, rules, p, start, start + shift + away * (abs(height) - height), t)
        return True
    # Steps that hit a wall are weighted by their depth, which makes that Rayleigh, and hit at a uniform time.
    normals, _, p.stream = noise(p.stream)
    sideways = Vec(normals.x, normals.y, 0.0 if wall.tree.planar else normals.z)
    step = sideways + away * (math.sqrt(-2.0 * math.log(draw(p))) - dot(sideways, away))
    if kind.radius > 0.0:
        set_out(wall, rules, p, start, start + away * kind.radius, t)
        start = vec(p.position)
    travel(wall, rules, p, start, start + step * (kind.sigma * draw(p)), t)
    return True
