"""The memory that a simulation's threads work in. Kernels never allocate: they stop and ask for more."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import inline
from ...mesh.vec import Vec, put
from ..plan import MAX_PRODUCTS
from .particle import NONE, Particle
from .rules import Rules

SPARE = MAX_PRODUCTS + 1  # slots at the start of a product buffer that are kept for `resolve`
SLOT_BITS = 32  # the low bits of an item of `Workspace.receptors`
FEW = 12  # up to this many particles, testing all pairs is quicker than a grid

# What a thread ran short of, as bits of `Usage.short`; and two reasons to stop for good.
SLOTS, PRODUCT_BUFFER, ENTRIES, CANDIDATES, EVENTS, CROWDED, DESERTED = (1 << bit for bit in range(7))

# One replicate. `moved` says that the step after `clock` has been taken but its reactions have not.
POPULATION = np.dtype([("count", "i8"), ("next_id", "i8"), ("clock", "i8"), ("moved", "i8")])
# How much of its buffers one thread has used; padded, so that threads do not share a cache line.
USAGE = np.dtype(
    [
        *((name, "i8") for name in ("product_buffer", "entries", "candidates", "events", "short")),
        ("stream", "u8"),
        # Its replicate's slots before `awake` are asleep or, `holes` of them, empty. They own the first
        # `lasting` entries of the grid.
        *((name, "i8") for name in ("awake", "holes", "lasting")),
        # The work done in the grid: particles listed, and entries gone through.
        *((name, "i8") for name in ("listed", "searched")),
        *((name, "i8") for name in ("hits", "receptors")),
        ("grids", "i8", 2),  # the range of the threads whose grids hold its replicate
        ("padding", "i8", 1),
    ]
)
# A particle listed under one cell of the grid, and the entry before it in the same bucket. The cell's top bit
# says that its mark was set already.
ENTRY = np.dtype([("cell", "u8"), ("slot", "i4"), ("before", "i4")])
# Something that may happen in this step. `b` is NONE for a lone reactant, whose products wait at `products`.
# For a pair, `products` is 1 if it comes of a saturated hit. `channel` is NONE for two particles that
# overlap.
CANDIDATE = np.dtype([("turn", "u8"), ("a", "i4"), ("b", "i4"), ("channel", "i4"), ("products", "i4")])


class Workspace(NamedTuple):
    """Replicate r has `capacity` slots from `r * capacity` on. Then each thread has `product_buffer` slots.

    The two-dimensional arrays have a row for each thread.
    cells: for each particle in a thread's share of a replicate, the cell in which it looks for partners.
    hits: the slots in that share that have noted a hit, and those of the unborn that leave the wall.
    receptors: for each in it that only hits look for, its face above the SLOT_BITS of its slot.
    shared: the barrier's count, and the next piece of work to be claimed.
    """

    particles: Records
    populations: Records
    usages: Records
    events: Records
    candidates: Records
    entries: Records
    buckets: Ints
    marks: Ints
    cells: Ints
    hits: Ints
    receptors: Ints
    shared: Ints
    capacity: int
    product_buffer: int
    cell: float
    reach: float  # the farthest at which two particles interact
    limit: int


@inline
def product_buffer_start(space: Workspace, thread: int) -> int:
    return len(space.populations) * space.capacity + thread * space.product_buffer


@inline
def log(space: Workspace, thread: int, label: int, t: float, p: Particle, place: Vec) -> None:
    """The caller has made sure that there is space."""
    usage = space.usages[thread]
    event = space.events[thread, usage.events]
    event.time, event.replicate, event.reaction, event.id = t, p.replicate, label, p.id
    put(event.position, place)
    usage.events += 1


@inline
def log_crossing(space: Workspace, rules: Rules, thread: int, t: float, p: Particle, place: Vec) -> None:
    if p.crossed != NONE:
        log(space, thread, rules.channels[p.crossed].label, t, p, place)
        p.crossed = NONE
