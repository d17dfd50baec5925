"""A step of a species that has barriers, another diffusion constant in places, or reservoirs.

The step is first taken as if there were none. Where its chord meets the edge of a zone, it passes with a
chance and goes on at the pace of the other side, or it is mirrored. The chances from the two sides are as the
inverse of their paces, so a uniform density stays uniform. If that moves the end, the step is taken again to
there.
"""

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest
from ...mesh.vec import ZERO, Vec, dot, length, put, square, unit, vec
from ..plan import ANY, PERFECT
from ..state.particle import NONE, Particle
from ..state.rules import SQUEEZED, Rules
from ..state.streams import draw
from ..state.wall import Wall, phase_at
from .conditions import applies, place_at, place_in, sigma_at
from .domains import wall_normal, wall_point
from .fields import flow, in_region, region_distance, time_at
from .inside import look_and_step, tally, travel
from .membrane import slide
from .wall_reactions import compiled_slowing

RETRIES, BOUNCES, PUSHES = 4, 64, 12
FINEST = 256  # a zone thinner than a step over this may be missed
FAR = 1e300


@routine
def zoned_step(wall: Wall, rules: Rules, p: Particle, normals: Vec, step: int) -> None:
    """Take one step, given its three standard normal numbers."""
    kind, t0, t1, start = (
        rules.species[p.species],
        time_at(rules, step - 1),
        time_at(rules, step),
        vec(p.position),
    )
    normals = Vec(normals.x, normals.y, 0.0 if wall.tree.planar else normals.z)
    shift = normals * sigma_at(rules, p.species, place_in(wall, p.domain), t0, start) + vec(kind.drift)
    shift = shift + (flow(wall, rules, kind, p.domain, t0, start) if kind.flows else ZERO)
    domain, face, u, v, anchor, reach = p.domain, p.face, p.u, p.v, vec(p.anchor), p.reach
    at_rest = wall_point(wall, face, u, v, phase_at(wall, t1)) if kind.surface else start
    found = _barrier_bits(rules, t0, start) if kind.barriers else 0
    # A seam or a reaction may have set it across a barrier. Then it is only sent back.
    known = found if p.barriers == NONE else p.barriers + 0
    point, since, bits, settled = start, t0, known, (known ^ found) & kind.barriers != 0
    for attempt in range(RETRIES + 1):
        if attempt == RETRIES:
            shift, bits, settled = ZERO, known, True
        if kind.surface:
            slide(wall, p, phase_at(wall, t1), shift)
        else:
            look_and_step(wall, rules, p, start + shift, t0, t1, True)
        if settled or kind.zones[0] == kind.zones[1]:
            break
        end, point, since, bits, moved = _trace(
            wall, rules, p, place_in(wall, domain), point, since, t1, bits
        )
        if not moved:
            break
        shift = end - at_rest
        p.domain, p.face, p.u, p.v, p.reach, p.pending, p.crossed, p.hits = (
            domain,
            face,
            u,
            v,
            reach,
            NONE,
            NONE,
            0,
        )
        put(p.position, start)
        put(p.anchor, anchor)
        if kind.surface:
            shift = _tangent(wall, face, t1, shift) * length(shift)
    if kind.barriers:
        _keep_side(wall, rules, p, bits, t1)
    if kind.layer > 0.0 and p.pending == NONE:
        for index in range(kind.unary[0], kind.unary[1]):
            if rules.channels[index].layer > 0.0 and in_layer(wall, rules, p, index, t1):
                p.pending, p.hits = index, 0


@routine
def in_layer(wall: Wall, rules: Rules, p: Particle, index: int, t: float) -> bool:
    """Whether a particle lies over a face of a reservoir's wall, within its depth. If so it notes the
    face."""
    channel, phase = rules.channels[index], phase_at(wall, t)
    depth = rules.species[p.species].radius + wall.epsilon + channel.layer
    foot = closest(wall.tree, p.domain, phase, vec(p.position), depth, ZERO)
    if (
        foot.face == NO_FACE
        or min(foot.u + foot.v if wall.tree.planar else min(foot.u, foot.v), 1.0 - foot.u - foot.v) < 1e-9
    ):
        return False
    here = applies(rules, index, place_at(wall, wall.tree.faces[foot.face].body, p.domain))
    if here and in_region(rules, channel.region, t, wall_point(wall, foot.face, foot.u, foot.v, phase)):
        p.face = foot.face
        return True
    return False


@inline
def _tangent(wall: Wall, face: int, t: float, way: Vec) -> Vec:
    normal = wall_normal(wall, face, phase_at(wall, t))
    return unit(way - normal * dot(normal, way))


@routine
def _barrier_bits(rules: Rules, t: float, point: Vec) -> int:
    bits = seen = 0
    for index in range(len(rules.zones)):
        zone = rules.zones[index]
        if zone.bit & ~seen:
            bits, seen = bits | zone.bit * in_region(rules, zone.region, t, point), seen | zone.bit
    return bits


@routine
def _edges(rules: Rules, species: int, t: float, point: Vec) -> tuple[int, float, int]:
    """A number that changes with the zones that hold a point; and the distance to the nearest edge, and its
    region."""
    code, gap, nearest = 0, FAR, ANY
    for index in range(rules.species[species].zones[0], rules.species[species].zones[1]):
        region = rules.zones[index].region
        if region != ANY:
            distance = region_distance(rules, region, t, point)
            code = 3 * code + (distance < 0.0)
            gap, nearest = (abs(distance), region) if abs(distance) < gap else (gap, nearest)
    return code, gap, nearest


@routine
def _gradient(wall: Wall, rules: Rules, p: Particle, region: int, t: float, point: Vec) -> Vec:
    """Of the distance to a region; along the membrane, for a particle on one."""
    h, here = 100.0 * wall.epsilon, region_distance(rules, region, t, point)
    x = region_distance(rules, region, t, point + Vec(h, 0.0, 0.0)) - here
    y = region_distance(rules, region, t, point + Vec(0.0, h, 0.0)) - here
    z = 0.0 if wall.tree.planar else region_distance(rules, region, t, point + Vec(0.0, 0.0, h)) - here
    slope = Vec(x, y, z) * (1.0 / h)
    if rules.species[p.species].surface:
        normal = wall_normal(wall, p.face, phase_at(wall, t))
        slope = slope - normal * dot(normal, slope)
    return slope


@routine
def _first_edge(
    rules: Rules, species: int, point: Vec, rest: Vec, since: float, t: float
) -> tuple[float, float]:
    """The shares of a path just before and just after it first meets an edge; above 1 if it meets none."""
    code, gap, _ = _edges(rules, species, since, point)
    later, moved_gap, _ = _edges(rules, species, t, point)
    pace = length(rest) + 2.0 * (abs(moved_gap - gap) if later == code else moved_gap + gap)
    before = 0.0
    for _ in range(FINEST + 1):
        if gap > pace * (1.0 - before) or before >= 1.0:
            break
        after = min(before + max(gap / pace, 1.0 / FINEST), 1.0)
        there, gap, _ = _edges(rules, species, since + (t - since) * after, point + rest * after)
        if there != code:
            for _ in range(12):
                middle = 0.5 * (before + after)
                there = _edges(rules, species, since + (t - since) * middle, point + rest * middle)[0]
                before, after = (middle, after) if there == code else (before, middle)
            return before, after
        before = after
    return 2.0, 2.0


@routine
def _trace(
    wall: Wall, rules: Rules, p: Particle, place: int, point: Vec, since: float, t: float, bits: int
) -> tuple[Vec, Vec, float, int, bool]:
    """Follow the chord from `point`, at time `since`, to the particle.

    Returns its end; the point and time of the last edge met; the barriers' bits; and whether the end has
    moved.
    """
    kind, end, moved = rules.species[p.species], vec(p.position), False
    for _ in range(BOUNCES):
        rest = end - point
        before, after = _first_edge(rules, p.species, point, rest, since, t)
        if before > 1.0:
            break
        near, far, t_near, t_far = (
            point + rest * before,
            point + rest * after,
            since + (t - since) * before,
            since + (t - since) * after,
        )
        flipped = (_barrier_bits(rules, t_near, near) ^ _barrier_bits(rules, t_far, far)) & kind.barriers
        own, other = (
            sigma_at(rules, p.species, place, t_near, near),
            sigma_at(rules, p.species, place, t_far, far),
        )
        if draw(p) < _passing(rules, p.species, flipped, own, other):
            point, since, bits = far, t_far, bits ^ flipped
            if own != other and own > 0.0:
                end, moved = far + (end - far) * (other / own), True
        else:
            # Mirrored as seen from the edge, which may itself be moving.
            region = _edges(rules, p.species, t_near, near)[2]
            slope = _gradient(wall, rules, p, region, t_near, near)
            advance = region_distance(rules, region, t, near) - region_distance(rules, region, t_near, near)
            end = end - slope * (2.0 * (dot(slope, end - near) + advance) / max(square(slope), 0.01))
            point, since, moved = near, t_near, True
    return end, point, since, bits, moved


@inline
def _passing(rules: Rules, species: int, flipped: int, own: float, other: float) -> float:
    """The chance to pass an edge where a step changes from `own` to `other`, and these barriers lie in
    series."""
    resistance = 0.0
    for index in range(rules.species[species].zones[0], rules.species[species].zones[1]):
        if rules.zones[index].bit & flipped:
            resistance += 1.0 / rules.zones[index].passage
    if resistance == 0.0:
        return 1.0 if other >= own else other / own
    forth, back = min(1.0 / (resistance * own), PERFECT), min(1.0 / (resistance * other), PERFECT)
    return forth * min(compiled_slowing(forth + back), 1.0 / max(forth, back)) if forth > 0.0 else 0.0


@routine
def _keep_side(wall: Wall, rules: Rules, p: Particle, bits: int, t: float) -> None:
    """Push the particle back over any barrier that has passed over it. It is squeezed if there is no way."""
    kind = rules.species[p.species]
    for push in range(PUSHES + 1):
        point = vec(p.position)
        p.barriers = _barrier_bits(rules, t, point)
        wrong = (p.barriers ^ bits) & kind.barriers
        if not wrong:
            return
        for index in range(kind.zones[0], kind.zones[1] if push < PUSHES else 0):
            if rules.zones[index].bit & wrong:
                distance = region_distance(rules, rules.zones[index].region, t, point)
                slope = _gradient(wall, rules, p, rules.zones[index].region, t, point)
                depth = distance * (2.0 + push) + (200.0 if distance > 0.0 else -200.0) * wall.epsilon
                shift = slope * (-depth / max(square(slope), 0.1))
                if kind.surface:
                    slide(wall, p, phase_at(wall, t), shift)
                else:
                    travel(wall, rules, p, point, point + shift, t)
                break
    p.barriers ^= (p.barriers ^ bits) & kind.barriers  # it goes on trying in the next step
    tally(rules, p, SQUEEZED)
