"""Flights: the steps of a particle that meets no other, which may last several ticks.

Gaussian steps add up to a Gaussian step, so one that touches nothing is exact, whatever its length and
however that was chosen. A long step therefore only moves a particle, and keeps clear of all else: of walls
at which it reacts, of the edges of its zones, and of parts that are too thin for it. First-order reactions
are tried at ticks that are drawn ahead, and a step ends at such a tick if the reaction can happen there.
"""

import math

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import inline, likely, routine
from ...mesh.bvh.boxes import gaps_at
from ...mesh.bvh.grid import lattice_of, locate
from ...mesh.bvh.lanes import larger, least, load, root, smaller, spread
from ...mesh.bvh.scratch import BLOCK, append_if, at, scratch
from ...mesh.vec import ZERO, Vec, vec
from ..plan import ANY
from ..state.atomics import fetch_add
from ..state.ladder import Ladder, rules_of
from ..state.particle import NONE, Particle
from ..state.rules import FLIGHTS, NEAR_WALL, Rules
from ..state.streams import draw
from ..state.wall import Wall, phase_at
from ..transport.fields import region_distance, time_at
from ..transport.first_order import unary_channel
from ..transport.inside import N_TALLIES, is_busy
from ..transport.motion import step_block
from ..transport.regions import bracket
from ..transport.zones import edges_near

# In steps, from a region in which a particle would have been tried. Of the trials in a point-like region,
# one in 10,000 comes from further off.
SINK_MARGIN = 4.0
FLOCK = 8 * BLOCK  # particles that fly together: enough to fill blocks with those that take short steps
NEVER = 2**31 - 1  # ticks


@routine
def take_off(
    wall: Wall, rules: Rules, ladder: Ladder, particles: Records, slots: Ints, count: int, clock: int
) -> None:
    """Let the particles in `count` slots, at most FLOCK, each take its longest step from `clock`.

    A step must leave a whole number of its kind before `ladder.until`. The slots come back with the longest
    steps first.
    """
    ticks, waiting, top, gone = scratch(FLOCK, np.float64), scratch(FLOCK, np.int64), 0, 0
    for rung in range(1, len(ladder.strides)):
        if (ladder.until - clock) % ladder.strides[rung]:
            break
        top = rung
    t, most = time_at(rules, clock), ladder.strides[top] // rules.stride
    travel = _edge_travel(ladder, t + most * rules.duration) - _edge_travel(ladder, t) if top else 0.0
    counted = 0
    for i in range(count):
        p, waiting[i] = at(particles, slots[i]), slots[i]
        if not likely(i + 1 < count and at(particles, slots[i + 1]).replicate == p.replicate):
            fetch_add(
                rules.tallies, (p.replicate - rules.first_replicate) * N_TALLIES + FLIGHTS, i + 1 - counted
            )
            counted = i + 1
        if not likely(p.wait > 0):
            _draw_wait(rules, p)
        ticks[i] = _allowed_ticks(wall, rules, ladder, p, t, most, travel) if top else 1.0
    for rung in range(top, -1, -1):
        step, length, first = clock + ladder.strides[rung], ladder.strides[rung] // rules.stride, gone
        before, left = count - gone, 0
        for i in range(before):
            slot, allowed = waiting[i], ticks[i]
            gone, ticks[np.uint64(left)] = append_if(slots, gone, slot, allowed >= length), allowed
            left = append_if(waiting, left, slot, allowed < length)
        for start in range(first, gone, BLOCK):
            size = min(gone - start, BLOCK)
            step_block(wall, rules_of(rules, ladder, rung), particles, slots[start:], size, step, True)
            for i in range(start, start + size):
                p = at(particles, at(slots, i))
                p.clock, p.wait = step, p.wait - length


@inline
def land(wall: Wall, rules: Rules, p: Particle) -> bool:
    """Try a particle's first-order reactions if its step has ended at its trigger. True if it `is_busy`."""
    if not likely(p.wait != 0) and p.pending == NONE:
        p.pending = unary_channel(wall, rules, p, time_at(rules, p.clock))
    busy = is_busy(p)
    p.wait *= not busy  # its products have triggers of their own
    return busy


@inline
def _draw_wait(rules: Rules, p: Particle) -> None:
    """Draw the tick at which its trigger next goes off. The wait is geometric, and so has no memory."""
    chance = at(rules.species, p.species).trigger * 2.0**-32
    p.wait = min(math.log(draw(p)) / math.log1p(-chance) + 1.0, NEVER) if chance else NEVER


@inline
def _edge_travel(ladder: Ladder, t: float) -> float:
    """The farthest that the edge of any region has gone by then."""
    times, distances = ladder.travel[0], ladder.travel[1]
    before, after, late = bracket(times, 0, len(times) - 1, t)
    return distances[before] + (distances[after] - distances[before]) * late


@inline
def _allowed_ticks(
    wall: Wall, rules: Rules, ladder: Ladder, p: Particle, t: float, most: int, travel: float
) -> float:
    """For a step from time t, of `most` ticks at most. Meanwhile the edges of regions move by `travel`."""
    kind, flight, point = at(rules.species, p.species), at(ladder.flights, p.species), vec(p.position)
    ticks = min(flight.most, float(most))
    if ticks < 2.0:
        return 1.0
    if len(ladder.thin):
        ticks = min(ticks, _thin_sigma(ladder, point) ** 2 * flight.pace)
    # A wall carries or pushes a particle, and comes towards it, at its own speed.
    slack = (flight.speed + wall.speed) * most * rules.duration
    if flight.reacts or flight.at_wall < ticks:
        gap = 0.0 if kind.surface else _clearance(wall, p.domain, t, point) - kind.radius - slack
        ticks = min(ticks, max(flight.at_wall, _within(gap / NEAR_WALL, flight.pace)))
        if flight.reacts:
            apart = _distance_to(rules, ladder, kind.wall[0], kind.wall[1], t, point) - kind.radius
            gap = gap if kind.layer > 0.0 else max(gap, apart - slack - travel)
            ticks = min(ticks, _within(gap / NEAR_WALL, flight.pace))
    if kind.zoned:
        gap = edges_near(rules, p.species, t, point)[1] - slack - travel
        ticks = min(ticks, _within(gap / NEAR_WALL, flight.pace))
    if p.wait < ticks:
        gap = _distance_to(rules, ladder, kind.unary[0], kind.unary[1], t, point) - slack - travel
        ticks = min(ticks, max(float(p.wait), _within(gap / SINK_MARGIN, flight.pace)))
    return max(ticks, 1.0)


@inline
def _within(sigma: float, pace: float) -> float:
    """The ticks that make a step of that σ."""
    return sigma * sigma * pace if sigma > 0.0 else 0.0


@inline
def _thin_sigma(ladder: Ladder, point: Vec) -> float:
    """The longest σ that each thin part either allows, or is out of reach of."""
    balls, (x, y, z), sigma = ladder.thin, point - ladder.origin, spread(math.inf)
    for row in range(0, len(balls), 5):
        dx, dy, dz = (
            load(balls, row) - spread(x),
            load(balls, row + 1) - spread(y),
            load(balls, row + 2) - spread(z),
        )
        gap = root(dx * dx + dy * dy + dz * dz) - load(balls, row + 3)
        sigma = smaller(sigma, larger(gap * spread(1 / NEAR_WALL), load(balls, row + 4)))
    return float(least(sigma))


@inline
def _clearance(wall: Wall, domain: int, t: float, point: Vec) -> float:
    """A distance within which there is no wall. Unlike the one that a particle remembers, it depends on the
    point alone."""
    local = point - wall.tree.center
    index, near, _ = locate(lattice_of(wall.tree.grid, domain), local, ZERO)
    cell = at(wall.tree.grid.cells, index)
    boxes = math.sqrt(least(gaps_at(at(wall.tree.nodes, cell.node), local, phase_at(wall, t))))
    return max(cell.clearance - near, min(boxes, cell.reach - near))


@inline
def _distance_to(rules: Rules, ladder: Ladder, first: int, last: int, t: float, point: Vec) -> float:
    """To the nearest place where any of these channels is on; 0 or less within one."""
    distance = math.inf
    for index in range(first, last):
        if ladder.active[index]:
            region = rules.channels[index].region
            distance = min(distance, 0.0 if region == ANY else region_distance(rules, region, t, point))
    return distance
