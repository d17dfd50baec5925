"""Turning the particles' state into a recorded frame."""

import numpy as np

from .._arrays import Floats, Ints, Records
from .._jit import lean_kernel
from ..mesh.vec import put, square, vec
from ..results.records import SIGHTING, Frame
from .state.particle import NONE


def take_census(
    particles: Records, compartments: Ints, replicates: range, n_species: int, t: float, positions: bool
) -> Frame:
    """`compartments` gives the compartment of each domain."""
    counts = np.zeros((len(replicates), n_species, compartments[-1] + 1), np.int64)
    squared = np.zeros(counts.shape[:2])
    bodies = np.arange(len(compartments)) - np.searchsorted(compartments, compartments)
    domains = np.column_stack([compartments, bodies])
    seen = np.zeros(np.count_nonzero(particles["species"] != NONE) if positions else 0, SIGHTING)
    if not _count(particles, domains, replicates.start, counts, squared, seen):
        seen = seen[np.lexsort((seen["id"], seen["replicate"]))]
    return Frame(t, counts, squared, seen if positions else None)


@lean_kernel
def _count(
    particles: Records, domains: Ints, first: int, counts: Ints, squared: Floats, seen: Records
) -> bool:
    """Fill the tables. True if `seen` came out in order."""
    used, ordered = 0, True
    for i in range(len(particles)):
        p = particles[i]
        if p.species == NONE:
            continue
        counts[p.replicate - first, p.species, domains[p.domain, 0]] += 1
        squared[p.replicate - first, p.species] += square(vec(p.position) - vec(p.origin))
        if len(seen):
            row = seen[used]
            put(row.position, vec(p.position))
            row.id, row.replicate, row.species = p.id, p.replicate, p.species
            row.compartment, row.body = domains[p.domain, 0], domains[p.domain, 1]
            ordered &= used == 0 or seen[used - 1].replicate < p.replicate or seen[used - 1].id < p.id
            used += 1
    return ordered
