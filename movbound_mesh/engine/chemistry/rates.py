"""What sets a pair's chance of reacting besides its rate constant. All of it is read where the pair is."""

import math

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest
from ...mesh.vec import ZERO, Vec, length, square, vec
from ..state.channels import UNARY
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import draw
from ..state.wall import Wall, phase_at
from ..transport.conditions import applies, depletes, place_in, strength
from ..transport.contact import in_sight, place_of, separation
from ..transport.fields import region_distance
from ..transport.first_order import loss_rate
from ..transport.zones import edge_gradient


def depleted(dim: int, short: float, squared: float) -> float:
    """The factor of `Depletion.share`, with its `length`, for a pair that diffuses over the root of
    `squared`."""
    if dim == 2:
        return math.log1p(squared / (short * short))
    return math.sqrt(squared + short * short) - short if dim == 1 else 1.0


def gain_for(missing: float, most: float) -> float:
    """The factor on a probability that makes up for a share of `missing` partners, but is `most` at most."""
    return 1.0 / max(1.0 - missing, 1.0 / most)


_depleted, _gain_for = inline(depleted), inline(gain_for)


@routine
def gain(wall: Wall, rules: Rules, index: int, p: Particle, place: int, t: float, point: Vec) -> float:
    """`gain_for` the partners that a channel's family uses up there. `p` is the volume particle, if any."""
    channel, missing = rules.channels[index], 0.0
    for other in range(channel.family[0], channel.family[1]):
        rival = rules.channels[other]
        if rival.consumes and depletes(rules, other, place, channel.first):
            share = rival.share * strength(rules, other, t, point)
            if rival.dim < 3 and share > 0.0:
                squared = rival.diffusion * lifetime(wall, rules, other, p, place, t, point)
                share *= _depleted(rival.dim, rival.length, squared)
            missing += share
    return _gain_for(missing, channel.boost)


@routine
def lifetime(wall: Wall, rules: Rules, index: int, p: Particle, place: int, t: float, point: Vec) -> float:
    """How long a pair lasts there: until its reaction is over, a reactant decays, or a bond would break."""
    channel, rate = rules.channels[index], 0.0
    for species in (channel.first, channel.second):
        home = place & -2 if rules.species[species].surface else place_in(wall, p.domain)
        loss = loss_rate(rules, species, home, t, point, False) - loss_rate(
            rules, species, home, t, point, True
        )
        rate += max(loss, 0.0)
    for other in range(channel.undone[0], channel.undone[1] if channel.undoes == UNARY else 0):
        if rules.channels[other].link == channel.link and applies(rules, other, place & -2):
            rate += rules.channels[other].rate * strength(rules, other, t, point)
    return 1.0 / (1.0 / channel.lifetime + rate / rules.duration)


@routine
def image_factor(wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, t: float) -> float:
    """No partner lies beyond a wall, or a barrier to both. So one whose mirror image is within the radius too
    counts twice. At heights h₁ and h₂, the square of its distance is greater by 4 h₁ h₂."""
    channel, own, other = rules.channels[index], rules.species[p.species], rules.species[q.species]
    if channel.image == 0.0:
        return 1.0
    here, there, phase = vec(p.position), vec(q.position), phase_at(wall, t)
    heights, gap = math.inf, min(own.radius, other.radius)
    for row in range(own.zones[0], own.zones[1]):
        zone = rules.zones[row]
        if zone.bit & other.barriers:
            both = region_distance(rules, zone.region, t, here) * region_distance(
                rules, zone.region, t, there
            )
            heights = min(heights, abs(both) / square(edge_gradient(wall, rules, p, zone.region, t, here)))
    if not own.surface:
        first = closest(wall.tree, p.domain, phase, here, channel.radius + gap, ZERO)
        if first.face != NO_FACE:
            second = closest(wall.tree, p.domain, phase, there, channel.radius + gap, ZERO)
            if second.face != NO_FACE:
                heights = min(heights, (first.distance - gap) * (second.distance - gap))
    return 1.0 + channel.image * (square(there - here) + 4.0 * heights < channel.radius**2)


@routine
def reverse_channel(rules: Rules, index: int, place: int, t: float, point: Vec) -> int:
    """A channel that could undo this one there and then, or NONE."""
    channel = rules.channels[index]
    for other in range(channel.undone[0], channel.undone[1]):
        linked = rules.channels[other].link == channel.link and applies(rules, other, place)
        if linked and strength(rules, other, t, point) > 0.0:
            return other
    return NONE


@routine
def prompt_channel(wall: Wall, rules: Rules, p: Particle, q: Particle, t: float) -> int:
    """The channel by which two products that are born at contact rebind at once, or NONE."""
    p, q = (q, p) if rules.species[p.species].surface else (p, q)
    pair, phase, middle = (
        rules.pairs[p.species, q.species],
        phase_at(wall, t),
        (vec(p.position) + vec(q.position)) * 0.5,
    )
    # They stop short of a wall by its epsilon.
    if length(separation(wall, rules, p, q, phase)) > pair.contact + 4.0 * wall.epsilon:
        return NONE
    chance = draw(p)
    for index in range(pair.channels[0], pair.channels[1]):
        if applies(rules, index, place_of(wall, rules, p, q)):
            chance -= rules.channels[index].prompt * strength(rules, index, t, middle)
            if chance < 0.0:
                return index if in_sight(wall, rules, p, q, phase) else NONE
    return NONE
