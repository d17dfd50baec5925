"""Where the products of a reaction appear. They are made in spare slots, so an attempt can be dropped."""

import math

from ..._arrays import Records
from ..._jit import inline, routine
from ...mesh.vec import ZERO, Vec, dot, length, square, unit, vec
from ..state.channels import APART, MIDDLE, PAIR, WALL, WALL_PAIR
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import branch, direction, draw, noise
from ..state.wall import Wall, phase_at
from ..transport.conditions import place_at, place_in, sigma_at
from ..transport.domains import domain_beside, wall_normal, wall_point
from ..transport.inside import set_out, travel
from ..transport.membrane import attach, slide
from ..transport.wall_reactions import layer_load
from .rates import ID_BITS, gain, image_factor, reverse_channel


@inline
def event_place(wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, t: float) -> Vec:
    """Where a reaction happens, which is where its region is tested. A lone reactant is given twice."""
    channel = rules.channels[index]
    if channel.kind == WALL or (channel.kind == WALL_PAIR and channel.at_hit):
        return wall_point(wall, p.face, p.u, p.v, phase_at(wall, t))
    return vec(q.position) if channel.kind == WALL_PAIR else (vec(p.position) + vec(q.position)) * 0.5


@routine
def prepare(
    wall: Wall, rules: Rules, particles: Records, index: int, a: int, b: int, out: int, t: float
) -> bool:
    """Write the products of channel `index` from slot `out` on. False if the reaction cannot happen.

    `a` and `b` are the slots of the reactants, the same for a lone one, and are left as they are.
    """
    channel, phase, apart = rules.channels[index], phase_at(wall, t), ZERO
    first, second = particles[a], particles[b]
    foot = first if channel.kind >= WALL else second  # has the point of the wall, if there is one
    body = wall.tree.faces[foot.face].body if channel.at_wall else NONE
    sides = _sides_of(rules, first, body) | _sides_of(rules, second, body) << 8
    for slot in range(channel.n_products):
        site, other = (b, a) if channel.sites[slot] else (a, b)
        particles[out + slot] = particles[site]
        p, species = particles[out + slot], channel.products[slot]
        p.stream, p.pending, p.crossed, p.hits, p.clock = branch(p.stream, slot), NONE, NONE, 0, a
        was_bound, kind, shift = rules.species[p.species].surface, rules.species[species], ZERO
        if channel.placement == MIDDLE:
            shift = (vec(particles[other].position) - vec(p.position)) * channel.weight
        elif channel.placement == APART:
            if slot == 0:
                apart = _separation(wall, rules, p, index, phase)
                if square(apart) < channel.core**2:
                    return False
            shift = apart * (1.0 - channel.weight if slot else -channel.weight)
        if channel.link != NONE:
            p.born = max(first.born, second.born)
        elif not channel.keeps[slot] or p.species != species:
            p.born = t
        # With zones, a converted particle's path would have the wrong pace.
        same_pace = p.species == species or not (kind.varies or rules.species[p.species].varies)
        p.barriers = p.barriers if kind.barriers else NONE
        p.species, p.sides = species, 0
        for i in range((kind.n_cargo if kind.surface else 1) if channel.at_wall else 0):
            route = channel.routes[slot, i]
            outward = (
                sides >> route & 1 if route >= 0 else rules.outward[~route, wall.domains[body].compartment]
            )
            p.sides |= outward << i
        # A volume particle that goes on from a hit, on the same side, has its path already.
        goes_on = ((channel.keeps[slot] and same_pace) or channel.kind == PAIR) and p.sides == (
            p.domain != body
        )
        if kind.surface or was_bound or (channel.at_wall and not goes_on):
            if not was_bound:
                attach(wall, p, phase, foot.face, foot.u, foot.v)
            if square(shift) > 0.0 and (kind.surface or channel.balanced or channel.placement == MIDDLE):
                normal = wall_normal(wall, p.face, phase)
                slide(wall, p, phase, unit(shift - normal * dot(normal, shift)) * length(shift))
                shift = ZERO
            if not kind.surface and not _release(wall, rules, p, shift, t):
                return False
        elif not set_out(wall, rules, p, vec(p.position), vec(p.position) + shift, t) and (
            channel.balanced and not channel.at_wall
        ):
            return False
    return _settle(wall, rules, particles, index, a, b, out, t)


@inline
def _sides_of(rules: Rules, p: Particle, body: int) -> int:
    return p.sides + 0 if rules.species[p.species].surface else int(p.domain != body)


@inline
def _settle(
    wall: Wall, rules: Rules, particles: Records, index: int, a: int, b: int, out: int, t: float
) -> bool:
    """Mark twins, and keep an attempt as often as the way back is helped or hindered there."""
    channel, back, kept = rules.channels[index], NONE, 1.0
    p, q = particles[out], particles[out + (channel.n_products > 1)]
    if channel.undoes >= PAIR:
        p, q = (q, p) if rules.species[p.species].surface else (p, q)
        place, point = place_in(wall, p.domain), (vec(p.position) + vec(q.position)) * 0.5
        if channel.undoes >= WALL:
            place = place_at(wall, wall.tree.faces[p.face].body, p.domain)
            point = event_place(wall, rules, channel.undone[0], p, q, t)
        back = reverse_channel(rules, index, place, t, point)
        if channel.balanced and back != NONE:
            kept = gain(wall, rules, back, p, q, place, t, point)
            kept *= image_factor(wall, rules, back, p, q, phase_at(wall, t))
        elif channel.undoes == WALL and channel.kind < WALL and back != NONE:
            kept = min(layer_load(rules, p.species, place, t, point)[1], channel.cap)
    rejoin = min(back - rules.channels[back].family[0], 127) if back != NONE else NONE
    parent = particles[b if channel.parent else a].id
    for slot in range(channel.n_products):
        if not channel.keeps[slot]:
            child = particles[out + slot]
            child.twin, child.parted, child.rejoin = parent & ID_BITS if channel.twins else NONE, t, rejoin
    return kept >= channel.headroom or draw(p) * channel.headroom < kept


@inline
def _separation(wall: Wall, rules: Rules, p: Particle, index: int, phase: float) -> Vec:
    """From the first product of a dissociation to the second."""
    channel, way = rules.channels[index], direction(p, wall.tree.planar)
    dim = 2 if wall.tree.planar else 3
    both_bound = rules.species[channel.products[0]].surface and rules.species[channel.products[1]].surface
    if both_bound or channel.undoes == WALL_PAIR:
        normal = wall_normal(wall, p.face, phase)
        way, dim = unit(way - normal * dot(normal, way)), dim - 1
    return way * (channel.radius * (draw(p) ** (1.0 / dim) if channel.balanced else 1.0))


@inline
def _release(wall: Wall, rules: Rules, p: Particle, shift: Vec, t: float) -> bool:
    """Take a product off the membrane, to the side in `p.sides`: by `shift`, or along a hit run backwards."""
    kind, phase, inside = rules.species[p.species], phase_at(wall, t), p.sides == 0
    away, foot, domain = wall_normal(wall, p.face, phase) * (-1.0 if inside else 1.0), vec(p.position), NONE
    for _ in range(2):  # a flipped face looks the wrong way
        domain = domain_beside(wall, p.domain, inside, phase, foot + away * wall.epsilon)
        if domain != NONE:
            break
        away = away * -1.0
    if domain == NONE:
        return False
    p.domain, start, height = domain, foot + away * wall.epsilon, dot(shift, away)
    if square(shift) > 0.0:
        set_out(wall, rules, p, start, start + shift + away * (abs(height) - height), t)
        return True
    # Steps that hit a wall are weighted by their depth, which makes that Rayleigh, and hit at a uniform time.
    normals, _, p.stream = noise(p.stream)
    sideways = Vec(normals.x, normals.y, 0.0 if wall.tree.planar else normals.z)
    step = sideways + away * (math.sqrt(-2.0 * math.log(draw(p))) - dot(sideways, away))
    if kind.radius > 0.0:
        set_out(wall, rules, p, start, start + away * kind.radius, t)
        start = vec(p.position)
    sigma = sigma_at(rules, p.species, place_in(wall, domain), t, foot)
    travel(wall, rules, p, start, start + step * (sigma * draw(p)), t)
    return True
