"""Sizing a `Workspace`, and growing it when a kernel has run short."""

from typing import Any

import numpy as np

from ..._arrays import Ints, Records
from ...results.records import EVENT
from .particle import NONE, PARTICLE
from .rules import Rules
from .workspace import (
    CANDIDATE,
    CANDIDATES,
    ENTRIES,
    ENTRY,
    FEW,
    POPULATION,
    PRODUCT_BUFFER,
    SLOTS,
    SPARE,
    USAGE,
    Workspace,
)

# The cost of going through an entry of the grid, over that of making one and taking it off.
SEARCH_COST = 1.5
ENOUGH_WORK = 500  # entries, to judge the size of a cell by
RESIZINGS = 2.0 ** np.linspace(-2, 2, 17)  # the factors by which a cell may change at a time


def new_workspace(replicates: int, capacity: int, threads: int, reach: float, limit: int) -> Workspace:
    # Large from the start, because growing it copies every particle.
    product_buffer = SPARE + FEW + capacity // (32 * threads)
    return Workspace(
        particles=_empty_slots(replicates * capacity + threads * product_buffer),
        populations=np.zeros(replicates, POPULATION),
        usages=np.zeros(threads, USAGE),
        events=np.zeros((threads, 1 << 14), EVENT),
        candidates=np.zeros((threads, 256), CANDIDATE),
        **_grid(threads, 256),
        **_notes(threads, capacity * (reach > 0) + product_buffer),
        shared=np.zeros(16, np.int64),
        capacity=capacity,
        product_buffer=product_buffer,
        cell=8.0 * reach,
        reach=reach,
        limit=limit,
    )


def slots_of(space: Workspace) -> Records:
    """The replicates' particles, as a (replicates, capacity) view."""
    return space.particles[: len(space.populations) * space.capacity].reshape(
        len(space.populations), space.capacity
    )


def resized(space: Workspace, capacity: int, product_buffer: int) -> Workspace:
    old, threads = slots_of(space), len(space.usages)
    space = space._replace(
        particles=_empty_slots(len(old) * capacity + threads * product_buffer),
        **_notes(threads, capacity * (space.reach > 0) + product_buffer),
        capacity=capacity,
        product_buffer=product_buffer,
    )
    slots_of(space)[:, : old.shape[1]] = old
    return space


def grow(space: Workspace, short: int) -> Workspace:
    threads = len(space.usages)
    if short & (SLOTS | PRODUCT_BUFFER):
        capacity = space.capacity * 3 // 2 + 4 if short & SLOTS else space.capacity
        space = resized(space, capacity, space.product_buffer * (4 if short & PRODUCT_BUFFER else 1))
    if short & ENTRIES:
        space.usages["entries"] = 0
        space = space._replace(**_grid(threads, 2 * space.entries.shape[1]))
    if short & CANDIDATES:
        space = space._replace(candidates=np.zeros((threads, 4 * space.candidates.shape[1]), CANDIDATE))
    return space


def tune_grid(space: Workspace, rules: Rules, abundance: Ints, dim: int, size: float) -> Workspace:
    """Choose which species are listed, and a side of a cell up to `size`. Results depend on neither.

    `abundance` is the mean number of each species in a replicate. The side is that which would have made the
    work since the last call least, so it follows the density where the particles are.
    """
    meets, inert = rules.pairs["reach"] > 0, rules.species["inert"]
    receptor, paired = rules.species["receptor"], meets.any(axis=1)
    listed = (receptor & (inert | paired)) | (inert & paired)  # other receptors wait for a hit to come near
    for species in np.argsort(abundance, kind="stable"):
        listed[species] |= (meets[species] & ~listed).any()
    rules.species["listed"], rules.species["seeks"] = listed, (meets & listed).any(axis=1)
    made, searched = (int(space.usages[name].sum()) for name in ("listed", "searched"))
    if made + searched < ENOUGH_WORK:
        return space
    space.usages["listed"] = space.usages["searched"] = 0
    sides, width = np.maximum(np.minimum(space.cell * RESIZINGS, size), 2.5 * space.reach), 2 * space.reach
    searching = SEARCH_COST * (searched + 1) * ((sides + width) / (space.cell + width)) ** dim
    return space._replace(cell=float(sides[np.argmin(made * (1 + width / sides) ** dim + searching)]))


def _empty_slots(count: int) -> Records:
    slots = np.zeros(count, PARTICLE)
    slots["species"] = NONE
    return slots


def _notes(threads: int, slots: int) -> dict[str, Any]:
    kinds = {"cells": np.uint64, "hits": np.int32, "receptors": np.int64}
    return {name: np.zeros((threads, slots), kind) for name, kind in kinds.items()}


def _grid(threads: int, entries: int) -> dict[str, Any]:
    return {
        "entries": np.zeros((threads, entries), ENTRY),
        "buckets": np.zeros((threads, entries), np.int32),
        "marks": np.zeros((threads, entries // 2), np.uint64),
    }
