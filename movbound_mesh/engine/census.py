"""Turning the particles' state into a recorded frame."""

import numpy as np

from .._arrays import Floats, Ints, Records
from .._jit import lean_kernel
from ..mesh.vec import put, square, vec
from ..results.records import SIGHTING, Frame
from .state.particle import NONE

LIMB = 2.0**30


def take_census(
    particles: Records, compartments: Ints, replicates: range, n_species: int, t: float, positions: bool
) -> Frame:
    """`compartments` gives the compartment of each domain."""
    counts = np.zeros((len(replicates), n_species, compartments[-1] + 1), np.int64)
    largest, sums = np.zeros(counts.shape[:2]), np.zeros((*counts.shape[:2], 2), np.int64)
    bodies = np.arange(len(compartments)) - np.searchsorted(compartments, compartments)
    domains = np.column_stack([compartments, bodies])
    seen = np.zeros(np.count_nonzero(particles["species"] != NONE) if positions else 0, SIGHTING)
    if not _count(particles, domains, replicates.start, counts, largest, seen):
        seen = seen[np.lexsort((seen["id"], seen["replicate"]))]
    _add_up(particles, replicates.start, largest, sums)
    squared = (sums[..., 0] + sums[..., 1] / LIMB) / LIMB * largest
    return Frame(t, counts, squared, seen if positions else None)


@lean_kernel
def _count(
    particles: Records, domains: Ints, first: int, counts: Ints, largest: Floats, seen: Records
) -> bool:
    """Fill the tables, `largest` with squared displacements. True if `seen` came out in order."""
    used, ordered = 0, True
    for i in range(len(particles)):
        p = particles[i]
        if p.species == NONE:
            continue
        counts[p.replicate - first, p.species, domains[p.domain, 0]] += 1
        own = p.replicate - first, p.species
        largest[own] = max(largest[own], square(vec(p.position) - vec(p.origin)))
        if len(seen):
            row = seen[used]
            put(row.position, vec(p.position))
            row.id, row.replicate, row.species = p.id, p.replicate, p.species
            row.compartment, row.body = domains[p.domain, 0], domains[p.domain, 1]
            ordered &= used == 0 or seen[used - 1].replicate < p.replicate or seen[used - 1].id < p.id
            used += 1
    return ordered


@lean_kernel
def _add_up(particles: Records, first: int, largest: Floats, sums: Ints) -> None:
    """Add squared displacements over the largest as two integers, so that the order of slots has no say."""
    for i in range(len(particles)):
        p = particles[i]
        if p.species != NONE and largest[p.replicate - first, p.species] > 0.0:
            share = square(vec(p.position) - vec(p.origin)) / largest[p.replicate - first, p.species] * LIMB
            sums[p.replicate - first, p.species, 0] += int(share)
            sums[p.replicate - first, p.species, 1] += int((share - int(share)) * LIMB)
