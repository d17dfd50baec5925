"""A plan's regions as tables that kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Records
from ...results.regions import RegionTrack

REGION = np.dtype([("shape", "i8"), ("rows", "i8", 2)])


class Regions(NamedTuple):
    """tracks: rows of a time and six values."""

    table: Records
    tracks: Floats


def pack_regions(regions: Sequence[RegionTrack]) -> Regions:
    table = np.zeros(len(regions), REGION)
    stops = np.cumsum([0, *(len(region.times) for region in regions)])
    table["shape"] = [region.shape for region in regions]
    table["rows"] = np.column_stack([stops[:-1], stops[1:]])
    tracks = [np.column_stack([region.times, region.values]) for region in regions]
    return Regions(table, np.ascontiguousarray(np.vstack([np.empty((0, 7)), *tracks])))
