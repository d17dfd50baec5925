"""A plan's regions and scalar fields as tables that kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Records
from ...results.regions import Op, RegionTrack
from .particle import NONE

_ARRAYS = ("grid", "nodes", "distances")
REGION = np.dtype(
    [
        ("shape", "i8"),
        ("rows", "i8", 2),  # of `tracks`
        ("program", "i8", 2),  # the rows of the table that are a combination's steps
        ("op", "i8"),  # of such a step
        *((name, "i8") for name in _ARRAYS),  # where each starts in `numbers`, or NONE
        ("size", "i8", 3),  # of the grid
        ("lattice", "i8", 3),  # the size of the distances
        ("unmapped", "f8"),  # stands for them where a mask has none
    ]
)


class Regions(NamedTuple):
    """table: the plan's regions, then the steps of combinations. tracks: rows of a time and seven values."""

    table: Records
    tracks: Floats
    numbers: Records


def pack_regions(regions: Sequence[RegionTrack], unmapped: float = 0.0) -> Regions:
    """unmapped: the distance to the edge of a mask that has no map of it. With 0, none is too great."""
    table = np.zeros(sum(1 + len(region.program) for region in regions), REGION)
    table["unmapped"] = unmapped
    entries, free = list(enumerate(regions)), len(regions)
    for index, region in enumerate(regions):
        steps = np.arange(free, free + len(region.program))
        table["program"][index], table["op"][steps] = (free, free + len(steps)), region.program
        entries += zip(steps[table["op"][steps] == Op.PART].tolist(), region.parts, strict=True)
        free += len(steps)

    tracks, numbers = np.zeros((sum(len(region.times) for _, region in entries), 8)), [np.empty(0, "f4")]
    row = start = 0
    for index, region in entries:
        entry, rows = table[index], slice(row, row + len(region.times))
        entry["shape"], entry["rows"], row = region.shape, (rows.start, rows.stop), rows.stop
        tracks[rows, 0], tracks[rows, 1 : 1 + region.values.shape[1]] = region.times, region.values
        entry["size"], entry["lattice"] = (getattr(a, "shape", 0) for a in (region.grid, region.distances))
        for name in _ARRAYS:
            array = getattr(region, name)
            entry[name] = NONE if array is None else start
            if array is not None:
                numbers.append(array.ravel())
                start += array.size
    return Regions(table, tracks, np.concatenate(numbers, dtype=np.float32))
