"""Listing only those receptors that a hit may find.

A receptor that meets no partner off the wall is looked for by hits alone, and in a step these mostly reach a
small part of the membrane. So the faces near hits are marked, and receptors on all others need neither a
position nor an entry in the grid. Results are the same however many more faces are marked.
"""

from typing import Any

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import inline, routine
from ...mesh.bvh.boxes import gaps_at
from ...mesh.bvh.grid import enter, lattice_of, locate
from ...mesh.bvh.lanes import spread
from ...mesh.bvh.paths import STACK
from ...mesh.bvh.queries import pop, push
from ...mesh.bvh.scratch import BLOCK, PITCH, append_if, at, column, put_column, scratch
from ...mesh.vec import ZERO
from ..state.rules import Rules
from ..state.wall import Wall, phase_at
from ..state.workspace import SLOT_BITS, Workspace
from ..transport.domains import wall_point
from ..transport.membrane import attach
from .neighbors import enlist

WORDS = 2048  # of 64 marks each; in a larger mesh faces share a mark
# What marking costs, in units of the time that placing and listing one receptor takes.
HIT_COST, BOX_COST = 2.0, 0.25
ROUNDING = 1.00001  # of a squared distance in single precision
SLOT_MASK = (1 << SLOT_BITS) - 1
BALLS = np.dtype([("center", "f4", (3, PITCH)), ("squared", "f4", PITCH)])


@inline
def is_listed_on_demand(kind: Any) -> bool:
    return kind.receptor & (not kind.listed)


@inline
def lists_on_demand(rules: Rules) -> bool:
    found = False
    for index in range(rules.first_wall_pair, len(rules.channels)):
        found |= is_listed_on_demand(rules.species[rules.channels[index].second])
    return found


@routine
def enlist_receptors(wall: Wall, rules: Rules, space: Workspace, thread: int, t: float) -> None:
    """List a thread's receptors that lie near the hits of its team; or all, where that is quicker."""
    usage, receptors, phase = space.usages[thread], space.receptors[thread], phase_at(wall, t)
    marks, count, budget = scratch(WORDS, np.uint64), usage.receptors, float(usage.receptors)
    for member in range(usage.grids[0], usage.grids[1]):
        budget -= HIT_COST * space.usages[member].hits
    for word in range(min(len(wall.tree.faces) // 64 + 1, WORDS) if budget > 0.0 else 0):
        marks[word] = 0
    for member in range(usage.grids[0], usage.grids[1]):
        hits = space.hits[member, : space.usages[member].hits]
        for start in range(0, len(hits) if budget > 0.0 else 0, BLOCK):
            budget = _mark_near(
                wall, rules, space.particles, hits[start : start + BLOCK], phase, marks, budget
            )
    if budget > 0.0:
        count = 0
        for i in range(usage.receptors):
            word, bit = _mark_of(at(receptors, i) >> SLOT_BITS)
            count = append_if(receptors, count, at(receptors, i), marks[word] & bit != 0)
    for i in range(count):
        p = at(space.particles, at(receptors, i) & SLOT_MASK)
        attach(wall, p, phase, p.face, p.u, p.v)
    for i in range(count):
        enlist(space, thread, at(receptors, i) & SLOT_MASK, space.reach, wall.tree.planar)


@inline
def _mark_of(face: int) -> tuple[Any, Any]:
    return np.uint64(face >> 6 & WORDS - 1), np.uint64(1) << np.uint64(face & 63)


@inline
def _mark_near(
    wall: Wall, rules: Rules, particles: Records, hits: Ints, phase: float, marks: Ints, budget: float
) -> float:
    """Mark the faces whose boxes are within reach of a block of hits, in stages as in `survey_all`.

    Returns what is left of the budget, and gives up when nothing is.
    """
    tree, balls, count, top = wall.tree, scratch(1, BALLS)[0], len(hits), 0
    nodes, owners, stack = scratch(BLOCK, np.int64), scratch(BLOCK, np.int64), scratch(STACK, np.int64)
    for i in range(count):
        p = at(particles, at(hits, i))
        center = wall_point(wall, p.face, p.u, p.v, phase) - tree.center
        reach = at(rules.species, p.species).wall_reach
        cell, near, far = locate(lattice_of(tree.grid, p.domain), center, ZERO)
        nodes[i], owners[i] = enter(at(tree.grid.cells, cell), near, far + reach)[1], i
        put_column(balls.center, i, center)
        balls.squared[i] = reach * reach * ROUNDING
    for _ in range(len(hits) * (len(tree.nodes) + len(tree.faces))):
        for k in range(count - 1, -1, -1):
            index, i = at(nodes, k), at(owners, k)
            gaps = gaps_at(at(tree.nodes, index), column(balls.center, i), phase)
            top = push(stack, top, index, gaps <= spread(at(balls.squared, i)), i)
        if top == 0 or budget <= 0.0:
            break
        count = 0
        for _ in range(BLOCK):
            child, owners[np.uint64(count)], top = pop(tree, stack, top)
            count, budget = append_if(nodes, count, child, child >= 0), budget - BOX_COST
            word, bit = _mark_of(~min(child, -1))
            marks[word] |= bit * np.uint64(child < 0)
            if top == 0:
                break
    return budget
