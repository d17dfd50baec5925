"""Two particles that are close: how far apart they are, what lies between them, and their bounce."""

import math

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, Probe, survey
from ...mesh.vec import Vec, dot, length, put, square, unit, vec
from ..state.particle import NONE, Particle
from ..state.rules import STALLED, Rules
from ..state.streams import direction
from ..state.wall import Wall, phase_at
from .conditions import place_at, place_in, sigma_at
from .domains import wall_normal
from .inside import JAMMED, in_clear_ball, tally, travel
from .membrane import slide

# Cosines between the normals of a membrane: above the first it is smooth, below the second it has folded
# back.
SMOOTH, FOLDED = 0.6, -0.5


@inline
def separation(wall: Wall, rules: Rules, p: Particle, q: Particle, phase: float) -> Vec:
    """From `p` to `q`. A volume particle that reacts with a surface one at contact is measured from its point
    nearest to the wall, so that contact is a hemisphere whatever its radius."""
    between, lift = vec(q.position) - vec(p.position), rules.pairs[p.species, q.species].lift
    if lift == 0.0:
        return between
    normal = wall_normal(wall, p.face if rules.species[p.species].surface else q.face, phase)
    return between - normal * math.copysign(lift, dot(normal, between))


@inline
def place_of(wall: Wall, rules: Rules, p: Particle, q: Particle) -> int:
    """Of a pair. `p` is the volume particle, if just one is."""
    mixed = rules.species[q.species].surface and not rules.species[p.species].surface
    return place_at(wall, q.domain, p.domain) if mixed else place_in(wall, p.domain)


@routine
def along_membrane(wall: Wall, face: int, point: Vec, other_face: int, other: Vec, phase: float) -> float:
    """The squared distance between two near points of one body's membrane; infinite if on two sheets.

    It is the chord, but across a sharp edge the two planes are unfolded.
    """
    normal, other_normal = wall_normal(wall, face, phase), wall_normal(wall, other_face, phase)
    cosine, chord = dot(normal, other_normal), other - point
    if cosine > SMOOTH:
        return square(chord)
    if cosine < FOLDED:
        return math.inf
    return square(chord) + max(-2.0 * dot(normal, chord) * dot(other_normal, chord) / (1.0 + cosine), 0.0)


@routine
def in_sight(wall: Wall, rules: Rules, p: Particle, q: Particle, phase: float) -> bool:
    """Whether no wall, no barrier to both, and no gap between two sheets lies between two particles."""
    shared = rules.species[p.species].barriers & rules.species[q.species].barriers
    if min(p.barriers, q.barriers) >= 0 and (p.barriers ^ q.barriers) & shared:
        return False
    p, q = (q, p) if rules.species[p.species].surface else (p, q)
    start, end = vec(p.position), vec(q.position)
    if rules.species[p.species].surface:
        cosine = dot(wall_normal(wall, p.face, phase), wall_normal(wall, q.face, phase))
        return p.domain == q.domain and cosine > FOLDED
    if rules.species[q.species].surface:
        if not wall.tree.views[p.domain, q.domain]:
            return False
        end = end + unit(start - end) * (100.0 * wall.epsilon)
    elif p.domain != q.domain:
        return False
    return survey(wall.tree, p.domain, phase, start, end, Probe(0.0, 0.0, 0.0, 0.0, 0.0)).face == NO_FACE


@routine
def bounce(wall: Wall, rules: Rules, p: Particle, q: Particle, t: float) -> None:
    """Mirror two overlapping particles at their contact, as a wall mirrors a step. Each moves in proportion
    to its diffusion constant along the line of their centres. Two that cannot move along it just touch."""
    if p.species == NONE or q.species == NONE:
        return
    between = separation(wall, rules, p, q, phase_at(wall, t))
    overlap = rules.pairs[p.species, q.species].contact - length(between)
    if overlap > 0.0:
        way = unit(between) if square(between) > 0.0 else direction(p, wall.tree.planar)
        first, second = _mobility(wall, rules, p, way, t), _mobility(wall, rules, q, way, t)
        together = dot(first + second, way)
        # Else they would have to move further than four times their contact distance, mostly sideways.
        if 2.0 * together * rules.pairs[p.species, q.species].contact > length(first + second) * overlap:
            first, second = first * (2.0 / together), second * (2.0 / together)
        else:
            share = 0.5 + 0.5 * (
                (rules.species[p.species].sigma > 0.0) - (rules.species[q.species].sigma > 0.0)
            )
            first, second = way * share, way * (1.0 - share)
        _shove(wall, rules, p, first * -overlap, t)
        _shove(wall, rules, q, second * overlap, t)


@inline
def _mobility(wall: Wall, rules: Rules, p: Particle, way: Vec, t: float) -> Vec:
    """How a particle gives to a unit force along `way`, up to a factor common to all."""
    if rules.species[p.species].surface:
        normal = wall_normal(wall, p.face, phase_at(wall, t))
        way = way - normal * dot(normal, way)
    return way * sigma_at(rules, p.species, place_in(wall, p.domain), t, vec(p.position)) ** 2


@routine
def _shove(wall: Wall, rules: Rules, p: Particle, shift: Vec, t: float) -> None:
    start = vec(p.position)
    if square(shift) == 0.0:
        return
    if rules.species[p.species].surface:
        slide(wall, p, phase_at(wall, t), shift)
    elif in_clear_ball(wall, rules, p, start + shift, t):
        put(p.position, start + shift)
    elif travel(wall, rules, p, start, start + shift, t) == JAMMED:
        put(p.position, start)
        tally(rules, p, STALLED)
