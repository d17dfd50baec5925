"""Sizing a `Workspace`, and growing it when a kernel has run short."""

from typing import Any

import numpy as np

from ..._arrays import Ints, Records
from ...boundary.span import Span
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

OCCUPANCY = 0.03  # the share of lookups that should find a cell in use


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
        cells=np.zeros((threads, capacity if reach else 0), np.uint64),
        shared=np.zeros(16, np.int64),
        capacity=capacity,
        product_buffer=product_buffer,
        cell=1.0,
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
        cells=np.zeros((threads, capacity if space.reach else 0), np.uint64),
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


def tune_grid(space: Workspace, rules: Rules, spans: list[Span], abundance: Ints) -> Workspace:
    """Choose which species are listed, and the size of a cell. Results depend on neither.

    `abundance` is the mean number of each species in a replicate.
    """
    meets, listed = rules.pairs["reach"] > 0, rules.species["receptor"].copy()
    for species in np.argsort(abundance, kind="stable"):
        listed[species] |= (meets[species] & ~listed).any()
    rules.species["listed"], rules.species["seeks"] = listed, (meets & listed).any(axis=1)
    dim, bound = spans[0].surface.dim, rules.species["surface"]
    volume, area = max(span.surface.volume for span in spans), max(span.surface.area for span in spans)
    footprint = min(
        (OCCUPANCY * volume / (abundance[listed & ~bound].sum() + 1)) ** (1 / dim),
        (OCCUPANCY * area / (abundance[listed & bound].sum() + 1e-9)) ** (1 / (dim - 1)),
    )
    return space._replace(cell=float(max(footprint - 2 * space.reach, 3 * space.reach)))


def _empty_slots(count: int) -> Records:
    slots = np.zeros(count, PARTICLE)
    slots["species"] = NONE
    return slots


def _grid(threads: int, entries: int) -> dict[str, Any]:
    return {
        "entries": np.zeros((threads, entries), ENTRY),
        "buckets": np.zeros((threads, entries), np.int32),
        "marks": np.zeros((threads, entries // 2), np.uint64),
    }
