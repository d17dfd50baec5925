"""The innermost loop on a membrane: a block of particles takes one step, in stages as in a volume."""

from typing import Any

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import inline, likely, routine
from ...mesh.bvh.scratch import BLOCK, PITCH, append_if, at, column, in_vectors, prefetch, put_column, scratch
from ...mesh.vec import ZERO, Vec, vec
from ..state.particle import NONE
from ..state.rules import STALLED, Rules
from ..state.streams import DRAWN, draw_block, normals_of
from ..state.wall import PATCH, Wall, phase_at
from .domains import wall_point
from .fields import flow, time_at
from .first_order import unary_channel
from .inside import tally
from .membrane import (
    MAX_FACES,
    Unfolded,
    attach,
    has_arrived,
    landing,
    lay_out,
    neighbour,
    outline_step,
    projected_step,
    sides,
    tangent_step,
    unfold,
    walk_outline,
    within_face,
)
from .zones import zoned_step

CACHED_FACES = 2**19 // PATCH.itemsize  # half a megabyte of them stays in the cache without being asked for
# A column for each step that is under way. `point` holds u, v and sigma at first, then the u and v reached.
# `push` is the change of u and v by drift. `ends` holds `right` and `left` of `Unfolded`.
WALKS = np.dtype(
    [
        *(
            (name, "f8", (rows, PITCH))
            for name, rows in (("sides", 3), ("point", 3), ("push", 2), ("ends", 4))
        ),
        *((name, "i8", PITCH) for name in ("slot", "face", "edge", "arrived")),
    ]
)


@routine
def step_on_membrane(
    wall: Wall, rules: Rules, particles: Records, slots: Ints, count: int, step: int, placed: bool
) -> bool:
    """`step_block` for particles on a membrane."""
    drawn, walks = scratch(1, DRAWN)[0], scratch(1, WALKS)[0]
    for i in range(count if len(wall.patches) > CACHED_FACES else 0):
        face = at(particles, slots[i]).face
        prefetch(at(wall.patches, face))
        if placed:
            prefetch(at(wall.tree.faces, face))
    draw_block(rules.species, particles, slots, count, drawn)
    t, triggered, busy = time_at(rules, step), False, False
    # Lengths are taken half-way through the step, which makes a changing size right to second order.
    phase = phase_at(wall, t - 0.5 * rules.duration)
    _push_all(wall, rules, particles, slots, count, step, phase, drawn, walks)
    if wall.tree.planar:
        for i in range(count):
            p = at(particles, slots[i])
            kind = at(rules.species, p.species)
            triggered |= drawn.spare[i] < kind.trigger
            own = outline_step(wall.patches[p.face], phase, drawn.normals[0, i] * kind.sigma)
            change = walks.push[0, i] + walks.push[1, i] + own
            if change:
                p.face, p.u, p.v, arrived = walk_outline(wall.patches, phase, p.face, p.u + p.v + change)
                if not arrived:
                    tally(rules, p, STALLED)
    else:
        for i in range(count):
            p = at(particles, slots[i])
            kind = at(rules.species, p.species)
            triggered |= drawn.spare[i] < kind.trigger
            put_column(walks.sides, i, sides(at(wall.patches, p.face), 2, phase))
            put_column(walks.point, i, Vec(p.u, p.v, kind.sigma))
            walks.slot[i], walks.face[i] = slots[i], p.face
        _set_out(walks, drawn, count)
        for i in range(_walk_all(wall.patches, particles, walks, count, phase)):
            tally(rules, particles[walks.slot[i]], STALLED)
    for i in range(count if placed or triggered else 0):
        p = at(particles, slots[i])
        fires = drawn.spare[i] < at(rules.species, p.species).trigger
        if placed or fires:
            attach(wall, p, phase_at(wall, t), p.face, p.u, p.v)
        if not likely(not fires):
            p.pending = unary_channel(wall, rules, p, t)
            busy |= p.pending != NONE
    return busy


@inline
def _push_all(
    wall: Wall,
    rules: Rules,
    particles: Records,
    slots: Ints,
    count: int,
    step: int,
    phase: float,
    drawn: Any,
    walks: Any,
) -> None:
    """Find each particle's push by drift. One with zones takes its whole step here, using up its noise."""
    special = False
    for index in range(len(rules.species)):
        kind = rules.species[index]
        special |= kind.surface & (kind.zoned | kind.drifts)
    for i in range(in_vectors(count)):
        walks.push[0, i] = walks.push[1, i] = 0.0
    for i in range(count if special else 0):
        p = at(particles, slots[i])
        kind = at(rules.species, p.species)
        if kind.zoned:
            zoned_step(wall, rules, p, normals_of(drawn, i), step)
            drawn.normals[0, i] = drawn.normals[1, i] = 0.0
        elif kind.drifts:
            here, t = wall_point(wall, p.face, p.u, p.v, phase), time_at(rules, step)
            push = vec(kind.drift) + (flow(wall, rules, kind, p.domain, t, here) if kind.flows else ZERO)
            walks.push[0, i], walks.push[1, i] = projected_step(wall, p.face, phase, push)


@inline
def _set_out(walks: Any, drawn: Any, count: int) -> None:
    for i in range(in_vectors(count)):
        lengths, (u, v, sigma) = column(walks.sides, i), column(walks.point, i)
        du, dv = tangent_step(lengths, drawn.normals[0, i] * sigma, drawn.normals[1, i] * sigma)
        du, dv = du + walks.push[0, i], dv + walks.push[1, i]
        _keep(walks, i, lay_out(lengths, u, v, du, dv))
        walks.point[0, i], walks.point[1, i], walks.arrived[i] = u + du, v + dv, within_face(u + du, v + dv)


@inline
def _walk_all(patches: Records, particles: Records, walks: Any, count: int, phase: float) -> int:
    """Take steps across one edge each, again and again. Returns how many never arrive, listed first."""
    walking = scratch(BLOCK, np.int64)
    for _ in range(MAX_FACES):
        before, count = count, 0
        for i in range(before):
            p = at(particles, walks.slot[i])
            p.face, p.u, p.v = walks.face[i], walks.point[0, i], walks.point[1, i]
            count = append_if(walking, count, i, not walks.arrived[i])
        if count == 0:
            break
        for k in range(count):
            old = np.uint64(walking[k])
            face, edge = neighbour(patches, walks.face[old], walks.edge[old])
            walks.slot[k], walks.face[k], walks.edge[k] = walks.slot[old], face, edge
            for line in range(4):
                walks.ends[line, k] = walks.ends[line, old]
            put_column(walks.sides, k, sides(at(patches, face), edge, phase))
        for k in range(in_vectors(count)):
            right, left = (
                complex(walks.ends[0, k], walks.ends[1, k]),
                complex(walks.ends[2, k], walks.ends[3, k]),
            )
            laid = unfold(column(walks.sides, k), walks.edge[k] & 3, right, left)
            _keep(walks, k, laid)
            (walks.point[0, k], walks.point[1, k]), walks.arrived[k] = landing(laid), has_arrived(laid)
    return count


@inline
def _keep(walks: Any, i: int, laid: Unfolded) -> None:
    k = np.uint64(i)  # a signed index here keeps LLVM from using vectors
    walks.edge[k], walks.ends[0, k], walks.ends[1, k] = laid.edge, laid.right.real, laid.right.imag
    walks.ends[2, k], walks.ends[3, k] = laid.left.real, laid.left.imag
