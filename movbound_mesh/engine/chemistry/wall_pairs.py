"""Reactions of a volume species with a surface species.

A path that hits the wall reacts with a partner near that point, as at a wall whose κ is the rate constant
times the partners' density there.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import inline, routine
from ...mesh.bvh.tree import triangle_at
from ...mesh.triangle import area_normal
from ...mesh.vec import Vec, cross, dot, length, square, unit, vec
from ..plan import MOST_PROBABILITY
from ..state.channels import WALL, WALL_PAIR
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import branch, scramble, uniform
from ..state.wall import Wall, phase_at
from ..state.workspace import Workspace, product_buffer_start
from ..transport.conditions import applies, depletes, place_at, strength
from ..transport.contact import along_membrane
from ..transport.domains import wall_normal, wall_point
from ..transport.wall_reactions import compiled_slowing, layer_load
from .neighbors import EARLY, birth_undoes, cell_at, first_link, follow_link, propose
from .rates import gain, reverse_channel
from .twins import for_twins

UNIT = 2.0**40  # chances are added as integers, so that the order of the partners does not matter
SATURATION = 1.5  # a hit that should react this many times is counted as saturated


class Partners(NamedTuple):
    """Those near a hit. `slot` and `channel` are one choice among them, drawn by its chance.

    chance: of all choices.
    The rest is of the other partners, over all channels that share the layer at the wall. load: their
    textbook probabilities that deplete it. number: of those that do. busy: the most that their chances can
    add to.
    """

    slot: int
    channel: int
    gain: float
    chance: float
    load: float
    number: int
    busy: float


@routine
def _partners(
    wall: Wall, rules: Rules, space: Workspace, thread: int, p: Particle, skip: int, t: float
) -> Partners:
    phase, body, reach = phase_at(wall, t), wall.tree.faces[p.face].body, rules.species[p.species].wall_reach
    point, place = wall_point(wall, p.face, p.u, p.v, phase), place_at(wall, body, p.domain)
    cell, unborn, usage = cell_at(space, point), product_buffer_start(space, 0), space.usages[thread]
    chance = load = count = busy = chosen_load = chosen_busy = 0
    chosen, fired, earliest, chosen_gain = NONE, NONE, math.inf, 1.0
    for grid in range(usage.grids[0], usage.grids[1]):
        link = first_link(space, grid, cell)
        while link:  # links only lead to earlier entries
            slot, link = follow_link(wall, space, usage, grid, link, cell, t)
            q = space.particles[slot]
            if slot in (NONE, skip) or square(vec(q.position) - point) >= reach * reach:
                continue
            if q.domain != body or not rules.species[q.species].receptor:
                continue
            squared, own = along_membrane(wall, p.face, point, q.face, vec(q.position), phase), 0
            most = 0
            for index in range(rules.first_wall_pair, len(rules.channels)):
                channel = rules.channels[index]
                if channel.second != q.species or squared >= channel.radius**2:
                    continue
                where = point if channel.at_hit else vec(q.position)
                share = channel.probability * strength(rules, index, t, where)
                if slot < unborn and depletes(rules, index, place, p.species):
                    own, most = (
                        own + int(share * UNIT) * channel.absorbs,
                        most + int(share * channel.boost * UNIT),
                    )
                if share > 0.0 and channel.first == p.species and applies(rules, index, place):
                    factor = gain(wall, rules, index, p, place, t, where)
                    chance += int(share * factor * UNIT)
                    # Of exponential waits, the shortest falls to each in proportion to its rate.
                    wait = -math.log(uniform(branch(p.stream + scramble(q.stream), index))[0])
                    if wait < earliest * share * factor:
                        chosen, fired, chosen_gain, earliest = slot, index, factor, wait / (share * factor)
            load, count, busy = load + own, count + (own > 0), busy + most
            if chosen == slot and skip == NONE:
                chosen_load, chosen_busy = own, most
    load, count, busy = load - chosen_load, count - (chosen_load > 0), busy - chosen_busy
    return Partners(chosen, fired, chosen_gain, chance / UNIT, load / UNIT, count, busy / UNIT)


@inline
def _crowding(rules: Rules, index: int, others: Partners, bare: float, taken: float) -> float:
    """The factor on one partner's chance, given the others and the textbook probability of the bare wall.

    A channel and its reverse use the same. It also keeps their chances within the share of hits that the
    wall has not `taken`, so that none is cut.
    """
    channel, load = rules.channels[index], others.load
    if others.number:
        # The others come in Poisson numbers, and `slowing` is wanted at their mean. This load has that mean,
        # exactly for one of them and to second order for many.
        load /= 2.0 - compiled_slowing(bare + load - load / others.number) / compiled_slowing(bare + load)
    factor = min(compiled_slowing(bare + load), channel.cap)
    return factor if channel.link == NONE else min(factor, (1.0 - taken) / (others.busy + MOST_PROBABILITY))


@routine
def try_hit(wall: Wall, rules: Rules, space: Workspace, thread: int, slot: int, t: float) -> None:
    """Propose the reaction, if any, at the hit that a particle has noted."""
    p, phase = space.particles[slot], phase_at(wall, t)
    found = _partners(wall, rules, space, thread, p, NONE, t)
    if found.slot == NONE:
        return
    body, radius = wall.tree.faces[p.face].body, rules.species[p.species].radius
    point = wall_point(wall, p.face, p.u, p.v, phase)
    q, place = space.particles[found.slot], place_at(wall, body, p.domain)
    load, _, taken = layer_load(rules, p.species, place, t, point)
    chance = found.chance * p.hits / max(1.0 - taken, 1e-9)  # the wall's own channels came first
    if radius > 0.0:
        chance /= _offset_area(wall, p.face, phase, -radius if body == p.domain else radius)
    luck, stream = uniform(branch(p.stream, -2))
    if luck >= chance * _crowding(rules, found.channel, found, load, taken):
        return
    luck, stream = uniform(stream)
    point = point if rules.channels[found.channel].at_hit else vec(q.position)
    fired = for_twins(wall, rules, found.channel, p, q, t, point, found.gain, luck)
    if fired != NONE:
        saturated = chance * compiled_slowing(load + found.load) > SATURATION * found.gain
        # It met the wall before its partner could meet another at the end of the step. But the birth of a
        # partner that undoes a hit has an even chance against it, as that hit would have had.
        unborn = found.slot >= product_buffer_start(space, 0)
        even = unborn and birth_undoes(rules, space, found.slot) == WALL_PAIR
        propose(
            space,
            thread,
            scramble(stream) >> np.uint64(0 if even else EARLY),
            slot,
            found.slot,
            fired,
            int(saturated),
        )


@routine
def try_release(wall: Wall, rules: Rules, space: Workspace, thread: int, slot: int, t: float) -> None:
    """Call off the birth of a volume particle as often as the partners around would slow its way back."""
    p = space.particles[slot]
    parent, body = space.particles[p.clock], wall.tree.faces[p.face].body
    channel, place = rules.channels[parent.pending], place_at(wall, body, p.domain)
    point = wall_point(wall, p.face, p.u, p.v, phase_at(wall, t))
    back = reverse_channel(
        rules, parent.pending, place, t, point if channel.kind == WALL else vec(parent.position)
    )
    if back == NONE:
        return
    load, _, taken = layer_load(rules, p.species, place, t, point)
    kept = _crowding(rules, back, _partners(wall, rules, space, thread, p, p.clock, t), load, taken)
    if channel.kind == WALL:  # that hit has been slowed already
        kept /= min(
            layer_load(rules, parent.species, place_at(wall, body, parent.domain), t, point)[1], channel.cap
        )
    if uniform(branch(p.stream, -2))[0] >= kept:
        propose(space, thread, np.uint64(0), slot, p.clock, back, 0)


@routine
def _offset_area(wall: Wall, face: int, phase: float, height: float) -> float:
    """The area on which centres hit, `height` outside a face, over the face's own."""
    triangle, normal, change = triangle_at(wall.tree.faces[face], phase), wall_normal(wall, face, phase), 0.0
    edges = triangle.c - triangle.b, triangle.a - triangle.c, triangle.b - triangle.a
    area = length(Vec(edges[2].x, edges[2].y, 0.0)) if wall.tree.planar else length(area_normal(triangle)) / 2
    for i in range(2 if wall.tree.planar else 3):
        link = wall.patches[face].links[i]
        edge = Vec(0.0, 0.0, 1.0 - 2.0 * i) if wall.tree.planar else edges[i]
        beside = wall_normal(wall, link if wall.tree.planar else link >> 2, phase)
        half = 0.5 * math.atan2(dot(cross(normal, beside), unit(edge)), dot(normal, beside))
        # Around an edge that points towards the particle there is more area; in a fold there is less.
        change += length(edge) * height * (half if half * height > 0.0 else math.tan(half))
    return min(max(1.0 + change / area, 0.5), 2.0)
