"""A step of a species that has barriers, or another diffusion constant in places.

Where a path meets the edge of a zone, it passes with a chance and goes on at the pace of the other side, or
it is mirrored. The chances from the two sides are as the inverse of their paces, so a uniform density stays
uniform.
"""

from typing import NamedTuple

from ..._jit import inline, routine
from ...mesh.vec import ZERO, Vec, dot, length, put, square, unit, vec
from ..plan import ANY, PERFECT
from ..state.particle import NONE, Particle
from ..state.rules import SQUEEZED, Rules
from ..state.streams import draw
from ..state.wall import Wall, phase_at
from .conditions import barrier_bits, place_in, sigma_at
from .domains import wall_normal, wall_point
from .fields import flow, region_distance, time_at
from .inside import look_and_step, tally, travel
from .membrane import slide
from .reservoirs import meet_reservoir
from .wall_reactions import compiled_slowing

RETRIES, BOUNCES, PUSHES = 4, 64, 12
FINEST = 256  # a zone thinner than a step over this may be missed
FAR = 1e300


class Path(NamedTuple):
    """What is left of a step: it goes on by `rest` from `point` at time `since`. On a membrane it lies in a
    face."""

    point: Vec
    rest: Vec
    since: float
    until: float
    face: int
    u: float
    v: float


@routine
def zoned_step(wall: Wall, rules: Rules, p: Particle, normals: Vec, step: int) -> None:
    """Take one step, given its three standard normal numbers."""
    t0, t1, start = time_at(rules, step - rules.stride), time_at(rules, step), vec(p.position)
    move(wall, rules, p, normals, drift_of(wall, rules, p, t0), t0, t1)
    meet_reservoir(wall, rules, p, start, t0, t1)


@inline
def drift_of(wall: Wall, rules: Rules, p: Particle, t: float) -> Vec:
    """How far a particle drifts in the step that starts at t."""
    kind = rules.species[p.species]
    return vec(kind.drift) + (flow(wall, rules, kind, p.domain, t, vec(p.position)) if kind.flows else ZERO)


@routine
def move(wall: Wall, rules: Rules, p: Particle, normals: Vec, drift: Vec, t0: float, t1: float) -> None:
    """Take a step through the zones, while they and the wall move on from `t0` to `t1`."""
    kind, start = rules.species[p.species], vec(p.position)
    normals = Vec(normals.x, normals.y, 0.0 if wall.tree.planar else normals.z)
    shift = normals * sigma_at(rules, p.species, place_in(wall, p.domain), t0, start) + drift
    found = barrier_bits(rules, t0, start) if kind.barriers else 0
    bits = found if p.barriers == NONE else p.barriers + 0
    # A seam or a reaction may have set it across a barrier. Then it is only sent back.
    traced = kind.zoned and not (bits ^ found) & kind.barriers
    if not kind.surface:
        bits = _step_inside(wall, rules, p, shift, t0, t1, bits, traced)
    elif traced:
        normal = wall_normal(wall, p.face, phase_at(wall, t1))
        path = Path(start, shift - normal * dot(normal, shift), t0, t1, p.face + 0, p.u, p.v)
        bits = _trace(wall, rules, p, place_in(wall, p.domain), path, bits)[1]
    else:
        slide(wall, p, phase_at(wall, t1), shift)
    if kind.barriers:
        _keep_side(wall, rules, p, bits, t1)


@inline
def _step_inside(
    wall: Wall, rules: Rules, p: Particle, shift: Vec, t0: float, t1: float, bits: int, traced: bool
) -> int:
    """Step as if there were no zones, and trace the chord. If that moves the end, step again to there."""
    start, domain, anchor, reach = vec(p.position), p.domain, vec(p.anchor), p.reach
    point, since, known = start, t0, bits
    for _ in range(RETRIES):
        look_and_step(wall, rules, p, start + shift, t0, t1, True)
        if not traced:
            return bits
        chord = Path(point, vec(p.position) - point, since, t1, NONE, 0.0, 0.0)
        path, bits, moved = _trace(wall, rules, p, place_in(wall, domain), chord, bits)
        if not moved:
            return bits
        point, since, shift = path.point, path.since, path.point + path.rest - start
        p.domain, p.reach, p.pending, p.crossed, p.hits = domain, reach, NONE, NONE, 0
        put(p.position, start)
        put(p.anchor, anchor)
    look_and_step(wall, rules, p, start, t0, t1, True)
    return known


@routine
def edges_near(rules: Rules, species: int, t: float, point: Vec) -> tuple[int, float, int]:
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
def _slope(wall: Wall, rules: Rules, region: int, t: float, point: Vec) -> Vec:
    """The gradient of the distance to a region."""
    h, here = 100.0 * wall.epsilon, region_distance(rules, region, t, point)
    x = region_distance(rules, region, t, point + Vec(h, 0.0, 0.0)) - here
    y = region_distance(rules, region, t, point + Vec(0.0, h, 0.0)) - here
    z = 0.0 if wall.tree.planar else region_distance(rules, region, t, point + Vec(0.0, 0.0, h)) - here
    return Vec(x, y, z) * (1.0 / h)


@routine
def edge_gradient(wall: Wall, rules: Rules, p: Particle, region: int, t: float, point: Vec) -> Vec:
    """`_slope`; along the membrane, for a particle on one."""
    slope = _slope(wall, rules, region, t, point)
    if rules.species[p.species].surface:
        normal = wall_normal(wall, p.face, phase_at(wall, t))
        slope = slope - normal * dot(normal, slope)
    return slope


@routine
def _along(wall: Wall, p: Particle, path: Path, share: float, t: float) -> Vec:
    """The point at a share of a path, with the wall as it is at t. A particle on a membrane is moved
    there."""
    if path.face == NONE:
        return path.point + path.rest * share
    p.face, p.u, p.v = path.face, path.u, path.v
    slide(wall, p, phase_at(wall, path.until), path.rest * share)
    return wall_point(wall, p.face, p.u, p.v, phase_at(wall, t))


@inline
def _time_at(path: Path, share: float) -> float:
    return path.since + (path.until - path.since) * share


@routine
def _edges_at(
    wall: Wall, rules: Rules, p: Particle, path: Path, share: float, t: float
) -> tuple[int, float, int]:
    return edges_near(rules, p.species, t, _along(wall, p, path, share, t))


@routine
def _first_edge(wall: Wall, rules: Rules, p: Particle, path: Path) -> tuple[float, float]:
    """The shares of a path just before and just after it first meets an edge; above 1 if it meets none."""
    code, gap, _ = edges_near(rules, p.species, path.since, path.point)
    later, moved_gap, _ = _edges_at(wall, rules, p, path, 0.0, path.until)
    pace = length(path.rest) + 2.0 * (abs(moved_gap - gap) if later == code else moved_gap + gap)
    before = 0.0
    for _ in range(FINEST + 1):
        if gap > pace * (1.0 - before) or before >= 1.0:
            break
        after = min(before + max(gap / pace, 1.0 / FINEST), 1.0)
        there, gap, _ = _edges_at(wall, rules, p, path, after, _time_at(path, after))
        if there != code:
            for _ in range(8):
                middle = 0.5 * (before + after)
                there = _edges_at(wall, rules, p, path, middle, _time_at(path, middle))[0]
                before, after = (middle, after) if there == code else (before, middle)
            return before, after
        before = after
    return 2.0, 2.0


@routine
def _trace(
    wall: Wall, rules: Rules, p: Particle, place: int, path: Path, bits: int
) -> tuple[Path, int, bool]:
    """Follow a path through the edges that it meets. A particle on a membrane is left at its end.

    Returns the path from the last edge on, the barriers' bits there, and whether the end has moved.
    """
    kind, moved, t = rules.species[p.species], False, path.until
    for _ in range(BOUNCES):
        before, after = _first_edge(wall, rules, p, path)
        if before > 1.0:
            _along(wall, p, path, 1.0, t)
            break
        t_near, t_far = _time_at(path, before), _time_at(path, after)
        far, near = _along(wall, p, path, after, t_far), _along(wall, p, path, before, t_near)
        flipped = (barrier_bits(rules, t_near, near) ^ barrier_bits(rules, t_far, far)) & kind.barriers
        own, other = (
            sigma_at(rules, p.species, place, t_near, near),
            sigma_at(rules, p.species, place, t_far, far),
        )
        passes = draw(p) < _passing(rules, p.species, flipped, own, other)
        share, point, since = (after, far, t_far) if passes else (before, near, t_near)
        behind = _along(wall, p, path, share - 1e-4, t)
        at_end = _along(wall, p, path, share, t)
        rest = unit(at_end - behind) * (length(path.rest) * (1.0 - share))
        if not passes:
            # Mirrored as seen from the edge, which may itself be moving.
            region = edges_near(rules, p.species, since, point)[2]
            slope = edge_gradient(wall, rules, p, region, since, point)
            advance = region_distance(rules, region, t, at_end) - region_distance(rules, region, since, point)
            rest = rest - slope * (2.0 * (dot(slope, rest) + advance) / max(square(slope), 0.01))
        elif own > 0.0:
            rest = rest * (other / own)
        bits, moved = bits ^ flipped * passes, moved or not passes or own != other
        path = Path(point, rest, since, t, p.face + 0 if kind.surface else NONE, p.u, p.v)
    return path, bits, moved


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
        p.barriers = barrier_bits(rules, t, point)
        wrong = (p.barriers ^ bits) & kind.barriers
        if not wrong:
            return
        for index in range(kind.zones[0], kind.zones[1] if push < PUSHES else 0):
            if rules.zones[index].bit & wrong:
                distance = region_distance(rules, rules.zones[index].region, t, point)
                slope = edge_gradient(wall, rules, p, rules.zones[index].region, t, point)
                depth = distance * (2.0 + push) + (200.0 if distance > 0.0 else -200.0) * wall.epsilon
                _set_back(wall, rules, p, slope, depth, t)
                break
    p.barriers ^= (p.barriers ^ bits) & kind.barriers  # it goes on trying in the next step
    tally(rules, p, SQUEEZED)


@routine
def _set_back(wall: Wall, rules: Rules, p: Particle, slope: Vec, depth: float, t: float) -> None:
    """Move a particle so that its distance from a region, of gradient `slope`, falls by `depth`."""
    shift = slope * (-depth / max(square(slope), 0.1))
    if rules.species[p.species].surface:
        slide(wall, p, phase_at(wall, t), shift)
    else:
        travel(wall, rules, p, vec(p.position), vec(p.position) + shift, t)


@routine
def undo_jump(wall: Wall, rules: Rules, p: Particle, before: Vec, t: float) -> None:
    """Restore a particle's distance from the edge of a zone, if a seam has taken it across from `before`."""
    jump = vec(p.position) - before
    share = _first_edge(wall, rules, p, Path(before, jump, t, t, NONE, 0.0, 0.0))[0]
    if share <= 1.0:
        near = before + jump * share
        region = edges_near(rules, p.species, t, near)[2]
        depth = dot(_slope(wall, rules, region, t, near), jump)
        _set_back(wall, rules, p, edge_gradient(wall, rules, p, region, t, near), depth, t)
