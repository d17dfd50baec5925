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
from ..transport.conditions import barrier_bits, place_at, place_in, reservoir_at, sigma_at
from ..transport.contact import bounce
from ..transport.domains import domain_beside, wall_normal, wall_point
from ..transport.inside import set_out, travel
from ..transport.membrane import attach, slide
from ..transport.wall_reactions import layer_load
from .rates import gain, image_factor, reverse_channel
from .twins import note_birth

DEEPEST = 4.0  # in steps: 2 in 100,000 of the overlaps that a step makes are deeper
TRIES = 200  # at an overlap, of which each finds one with a chance of 0.4 / DEEPEST or more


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
    channel, phase = rules.channels[index], phase_at(wall, t)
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
        if not channel.keeps[slot]:
            note_birth(rules, index, p, first, second, t)
        p.lost &= channel.keeps[slot] and p.species == species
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
        meets = channel.kind == PAIR and channel.undoes != WALL and not was_bound
        goes_on = ((channel.keeps[slot] and same_pace) or meets) and p.sides == (p.domain != body)
        if kind.surface or (channel.at_wall and (was_bound or not goes_on)):
            across = vec(p.position) - vec(foot.position) if meets and channel.core > 0.0 else ZERO
            if not was_bound:
                attach(wall, p, phase, foot.face, foot.u, foot.v)
            _slide(wall, p, phase, shift)
            if not kind.surface and not _release(wall, rules, p, across, t):
                return False
        elif channel.at_wall or slot not in (channel.apart[0], channel.apart[1]):
            set_out(wall, rules, p, vec(p.position), vec(p.position) + shift, t)
        if channel.at_wall and not (kind.surface or meets):  # what appears at a reservoir is in the bath
            point = wall_point(wall, p.face, p.u, p.v, phase)
            p.lost = reservoir_at(rules, species, place_at(wall, body, p.domain), t, point) != NONE
    p, q = particles[out], particles[out + (channel.n_products > 1)]
    parted = particles[out + channel.apart[0]], particles[out + channel.apart[1]]
    if channel.placement == APART and not _set_apart(wall, rules, index, parted[0], parted[1], t):
        return False
    kept = _balance(wall, rules, index, p, q, t)
    if channel.n_products > 1 and (channel.balanced or channel.family[1] > 0):
        bounce(wall, rules, p, q, t)
    return kept >= channel.headroom or draw(p) * channel.headroom < kept


@inline
def _sides_of(rules: Rules, p: Particle, body: int) -> int:
    return p.sides + 0 if rules.species[p.species].surface else int(p.domain != body)


@inline
def _balance(wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, t: float) -> float:
    """The factor by which the way back is helped or hindered where the products are."""
    channel = rules.channels[index]
    if not (channel.balanced or (channel.undoes == WALL and channel.kind < WALL)):
        return 1.0
    p, q = (q, p) if rules.species[p.species].surface else (p, q)
    here, there = vec(p.position), vec(q.position)
    place, point = place_in(wall, p.domain), (here + there) * 0.5
    if channel.at_wall and not rules.species[p.species].surface:
        place = place_at(wall, wall.tree.faces[p.face].body, p.domain)
        point = event_place(wall, rules, channel.undone[0], p, q, t)
    back = reverse_channel(rules, index, place, t, point)
    if back == NONE:
        return 1.0
    if not channel.balanced:
        return min(layer_load(rules, p.species, place, t, point)[1], channel.cap)
    shared = rules.species[p.species].barriers & rules.species[q.species].barriers * (channel.undoes == PAIR)
    if shared and (barrier_bits(rules, t, here) ^ barrier_bits(rules, t, there)) & shared:
        return 0.0
    return gain(wall, rules, back, p, place, t, point) * image_factor(wall, rules, back, p, q, t)


@routine
def _set_apart(wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, t: float) -> bool:
    """Move two products apart from where `p` is. False if the way back could not have found them so."""
    channel, phase, start = rules.channels[index], phase_at(wall, t), vec(p.position)
    volume, way = not rules.species[q.species].surface, direction(p, wall.tree.planar)
    flat = not volume or (channel.balanced and channel.undoes == WALL_PAIR)  # they part along the membrane
    if flat:
        normal = wall_normal(wall, p.face, phase)
        way = unit(way - normal * dot(normal, way))
    way = way * (
        _distance(rules, index, p, 3 - wall.tree.planar - flat) if channel.balanced else channel.spacing
    )
    if not rules.species[p.species].surface:
        if p.domain != q.domain:  # a membrane parts them
            return True
        free = set_out(wall, rules, p, start, start - way * channel.weight, t)
        free &= set_out(wall, rules, q, start, start + way * (1.0 - channel.weight), t)
        return free or not channel.balanced
    if flat and volume and channel.weight == 1.0:  # it goes on from its hit
        _slide(wall, p, phase, way * -1.0)
        return True
    attach(wall, q, phase, p.face, p.u, p.v)
    if not flat:
        normal, q.lost = wall_normal(wall, p.face, phase), 0
        way = way + normal * math.copysign(rules.pairs[p.species, q.species].lift, dot(normal, way))
        return _release(wall, rules, q, way, t)
    _slide(wall, p, phase, way * -channel.weight)
    _slide(wall, q, phase, way * (1.0 - channel.weight))
    return not volume or _release(wall, rules, q, ZERO, t)


@inline
def _distance(rules: Rules, index: int, p: Particle, dim: int) -> float:
    """Between a pair that is about to react: uniform within the radius, if a step from outside their core can
    have brought them there."""
    channel = rules.channels[index]
    step = math.sqrt(2.0 * channel.diffusion * rules.duration)
    inner, outer = max(channel.core - DEEPEST * step, 0.0) ** dim, channel.spacing**dim
    for _ in range(TRIES):
        distance = (inner + draw(p) * (outer - inner)) ** (1.0 / dim)
        normals, _, p.stream = noise(p.stream)
        before = Vec(distance, 0.0, 0.0) + Vec(normals.x, normals.y * (dim > 1), normals.z * (dim > 2)) * step
        if square(before) > channel.core**2:
            return distance
    return channel.spacing


@routine
def _slide(wall: Wall, p: Particle, phase: float, shift: Vec) -> None:
    """Along the membrane, by the whole length of `shift`."""
    if square(shift) > 0.0:
        normal = wall_normal(wall, p.face, phase)
        slide(wall, p, phase, unit(shift - normal * dot(normal, shift)) * length(shift))


@routine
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
