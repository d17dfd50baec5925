"""The rows that a run records. Positions have three columns here, with z = 0 in a planar model."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints, Records

# `compartment` is the index of a boundary, or their number for the space outside them all. `body` counts
# within that boundary. A surface particle has those of its membrane.
SIGHTING = np.dtype(
    [
        ("position", "f8", 3),
        ("id", "i8"),
        ("replicate", "i4"),
        ("species", "i4"),
        ("compartment", "i4"),
        ("body", "i4"),
    ]
)

# `id` is that of the first reactant, or of the first product where there is no reactant.
EVENT = np.dtype(
    [("time", "f8"), ("replicate", "i4"), ("reaction", "i4"), ("position", "f8", 3), ("id", "i8")]
)


@dataclass(frozen=True, eq=False)
class Frame:
    """Some consecutive replicates at one time.

    counts: (replicates, species, boundaries + 1), by compartment.
    squared: (replicates, species), the sum of squared distances from each particle's own start.
    particles: `SIGHTING` rows in order of replicate, then id; None if only counts are recorded.
    """

    time: float
    counts: Ints
    squared: Floats
    particles: Records | None
