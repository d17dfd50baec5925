"""What sets a pair's chance of reacting besides its rate constant. All of it is local to the pair."""

import math

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest
from ...mesh.vec import ZERO, Vec, dot, square, vec
from ..state.channels import PAIR
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.wall import Wall
from ..transport.conditions import applies, depletes, sigma_at, strength
from ..transport.domains import wall_normal

ID_BITS = 2**31 - 1


def depleted(dim: int, length: float, squared: float) -> float:
    """The factor of `Depletion.share`, for a pair that has diffused over the root of `squared`."""
    if dim == 2:
        return math.log1p(squared / (length * length))
    return math.sqrt(squared + length * length) - length if dim == 1 else 1.0


_depleted = inline(depleted)


@routine
def gain(
    wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, place: int, t: float, point: Vec
) -> float:
    """The factor on a channel's probability that makes up for the partners that its family has used up.

    `p` is the volume particle, if just one is. Below three dimensions the depleted zone grows with the age of
    the pair, until it fills the body or a bond would have broken.
    """
    channel, missing = rules.channels[index], 0.0
    age = max(t - rules.duration - max(p.born, q.born), 0.0)
    # The screening length that gives the Green's function of a disc; or of a sphere, a ring or a disc's rim.
    whole = wall.domains[p.domain].size * (0.53 if _in_volume(rules, index) else 1.05)
    for other in range(channel.family[0], channel.family[1]):
        rival = rules.channels[other]
        if rival.consumes and depletes(rules, other, place, channel.first):
            faster = _faster(rules, other, place, t, point) if len(rules.zones) else 1.0
            spread = (1.78 if rival.dim == 2 else 1.27) * rival.diffusion * faster * age
            squared = 1.0 / (1.0 / spread + 1.0 / whole**2 + rival.unbinding / (rival.diffusion * faster))
            missing += (
                rival.share
                / faster
                * strength(rules, other, t, point)
                * _depleted(rival.dim, rival.length, squared)
            )
    return 1.0 / max(1.0 - missing, 1.0 / channel.boost)


@inline
def _faster(rules: Rules, index: int, place: int, t: float, point: Vec) -> float:
    """A pair's diffusion constant there, over that for which its channel was calibrated."""
    channel, place = rules.channels[index], place if applies(rules, index, place) else place ^ 1
    first, second = rules.species[channel.first], rules.species[channel.second]
    own = sigma_at(rules, channel.first, place, t, point) ** 2
    along = own + sigma_at(rules, channel.second, place & -2, t, point) ** 2
    ratio = along / (first.calibrated_sigma**2 + second.calibrated_sigma**2)
    if channel.kind != PAIR:
        ratio = (ratio ** (channel.dim - 1) * own / first.calibrated_sigma**2) ** (1.0 / channel.dim)
    return max(ratio, 1.0)


@inline
def _in_volume(rules: Rules, index: int) -> bool:
    return rules.channels[index].kind == PAIR and not rules.channels[index].at_wall


@routine
def image_factor(wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, phase: float) -> float:
    """No partner lies beyond a wall, so one whose mirror image is within the radius too counts twice."""
    channel = rules.channels[index]
    if channel.image == 0.0:
        return 1.0
    gap = min(rules.species[p.species].radius, rules.species[q.species].radius)
    first = closest(wall.tree, p.domain, phase, vec(p.position), channel.radius + gap, ZERO)
    if first.face == NO_FACE:
        return 1.0
    second = closest(wall.tree, p.domain, phase, vec(q.position), channel.radius + gap, ZERO)
    mirrored = square(vec(q.position) - vec(p.position)) + 4.0 * (first.distance - gap) * (
        second.distance - gap
    )
    return 1.0 + channel.image * (second.face != NO_FACE and mirrored < channel.radius**2)


@routine
def along_membrane(wall: Wall, face: int, point: Vec, other_face: int, other: Vec, phase: float) -> float:
    """The squared distance between two near points of one body's membrane; infinite if on two sheets.

    It is the chord, but across a sharp edge the two planes are unfolded.
    """
    normal, other_normal, chord = (
        wall_normal(wall, face, phase),
        wall_normal(wall, other_face, phase),
        other - point,
    )
    cosine = dot(normal, other_normal)
    if cosine > 0.6:
        return square(chord)
    if cosine < -0.5:
        return math.inf
    return square(chord) + max(-2.0 * dot(normal, chord) * dot(other_normal, chord) / (1.0 + cosine), 0.0)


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
def for_twins(wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, t: float, point: Vec) -> int:
    """The channel that a pair takes when `index` fires: that one, unless they were born together.

    Twins meet far more often than a rate constant allows for. So until they have mixed they can only undo
    their birth. The time for that is the one at which the meetings denied equal the excess still to come.
    """
    younger = p if p.twin == q.id & ID_BITS else q
    related = younger.twin == p.id & ID_BITS or p.twin == q.id & ID_BITS
    if younger.twin == NONE or not (related or (p.twin == q.twin and p.parted == q.parted)):
        return index
    channel, size = rules.channels[index], wall.domains[p.domain].size
    if (t - younger.parted) * channel.diffusion > (0.26 if _in_volume(rules, index) else 0.55) * size * size:
        return index
    back = channel.family[0] + younger.rejoin
    if younger.rejoin == NONE or not channel.consumes or back >= channel.family[1]:
        return NONE
    same = rules.channels[back].first + rules.channels[back].second == p.species + q.species
    return back if same and strength(rules, back, t, point) > 0.0 else NONE
