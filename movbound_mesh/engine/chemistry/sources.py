"""New particles out of nothing: where zero-order reactions, reservoirs and releases set them down."""

import math

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest
from ...mesh.vec import ZERO, Vec, highest, lowest, put, row, vec
from ..plan import ANY
from ..state.particle import ANCESTORS, NONE, Particle
from ..state.rules import Rules
from ..state.streams import Stream, branch, draw, noise
from ..state.wall import Wall, phase_at
from ..transport.conditions import applies
from ..transport.domains import (
    domain_beside,
    find_domain,
    in_domain,
    wall_normal,
    wall_point,
)
from ..transport.fields import field_at, in_region, region_box
from ..transport.membrane import throw_on_membrane
from ..transport.reservoirs import has_touched, shore_of
from ..transport.zones import drift_of, move


@inline
def replicate_stream(rules: Rules, replicate: int) -> Stream:
    return branch(rules.key, replicate)


@inline
def blank(p: Particle, species: int, replicate: int) -> None:
    p.species, p.replicate, p.reach = species, replicate, -math.inf
    p.pending = p.crossed = p.face = p.barriers = NONE
    p.u = p.v = 0.0
    p.hits = p.sides = p.lost = p.wait = 0
    for i in range(ANCESTORS):
        p.ancestors[i], p.parted[i], p.births[i] = NONE, 0, 0
    put(p.anchor, ZERO)


@inline
def assign_id(rules: Rules, p: Particle, number: int) -> None:
    """Give a particle its id, and the stream and the starting point that go with it."""
    p.id, p.stream = number, branch(replicate_stream(rules, p.replicate), number)
    put(p.origin, vec(p.position))


@inline
def _target_box(
    wall: Wall, rules: Rules, region: int, density: int, compartment: int, t: float
) -> tuple[Vec, Vec]:
    """The low corner and the sides of a box that holds all the places where `throw` may succeed."""
    low, sides = region_box(wall, rules, density if region == ANY else region, t)
    if not 0 <= compartment < len(wall.extents):
        return low, sides
    high = lowest(low + sides, row(wall.extents[compartment], 1))
    low = highest(low, row(wall.extents[compartment], 0))
    return low, highest(high - low, ZERO)


@routine
def target_size(
    wall: Wall, rules: Rules, species: int, region: int, density: int, compartment: int, t: float
) -> float:
    """The volume or area over which `throw` scatters its attempts."""
    if rules.species[species].surface:
        return wall.patches[len(wall.patches) - 1].area_sum
    sides = _target_box(wall, rules, region, density, compartment, t)[1]
    return sides.x * sides.y * (1.0 if wall.tree.planar else sides.z)


@routine
def throw(
    wall: Wall, rules: Rules, p: Particle, region: int, density: int, compartment: int, t: float
) -> bool:
    """Try one uniform point for a particle. True if it is allowed there, and as often as `density` says."""
    kind, phase = rules.species[p.species], phase_at(wall, t)
    if kind.surface:
        placed = throw_on_membrane(wall, p, compartment, phase)
        return placed and _wanted(rules, p, region, density, t, vec(p.position))
    low, sides = _target_box(wall, rules, region, density, compartment, t)
    point = low + Vec(sides.x * draw(p), sides.y * draw(p), sides.z * draw(p))
    if not _wanted(rules, p, region, density, t, point):
        return False
    put(p.position, point)
    p.domain = find_domain(wall, compartment, phase, point)
    return (
        p.domain != NONE
        and closest(wall.tree, p.domain, phase, point, kind.radius + wall.epsilon, ZERO).face == NO_FACE
    )


@routine
def throw_from_bath(wall: Wall, rules: Rules, p: Particle, index: int, t: float) -> bool:
    """Try one uniform point near a reservoir. True if a step that ends there has come from the bath.

    That step is taken backwards, and judged as one that the reservoir would take.
    """
    channel, species, phase = rules.channels[index], p.species + 0, phase_at(wall, t)
    if not throw_on_membrane(wall, p, channel.compartment, phase):
        return False
    kind, body, face, foot = rules.species[species], p.domain + 0, p.face + 0, vec(p.position)
    inside = applies(rules, index, 2 * channel.compartment)
    if not in_region(rules, channel.region, t, foot):
        return False
    depth = kind.radius + wall.epsilon + kind.layer * draw(p)
    point = foot + wall_normal(wall, face, phase) * (-depth if inside else depth)
    put(p.position, point)
    p.domain = domain = body if inside else domain_beside(wall, body, inside, phase, point)
    if domain == NONE:
        return False
    shore, before = shore_of(wall, rules, p, t), t - rules.duration
    if shore.reservoir != index or shore.face != face:
        return False
    advance = foot - wall_point(wall, face, p.u, p.v, phase_at(wall, before))
    normals, _, p.stream = noise(p.stream)
    move(wall, rules, p, normals, advance - drift_of(wall, rules, p, before), t, t)
    came = has_touched(wall, rules, p, shore, vec(p.position), t)
    blank(p, species, p.replicate)
    put(p.position, point)
    p.domain = domain
    return came and in_domain(wall, domain, phase, point)


@inline
def _wanted(rules: Rules, p: Particle, region: int, density: int, t: float, point: Vec) -> bool:
    return in_region(rules, region, t, point) and (
        density == ANY or draw(p) < field_at(rules, density, point)
    )
