"""Regions as numbers, which the engine tests and a result keeps."""

from dataclasses import dataclass
from enum import IntEnum

from .._arrays import Floats


class Shape(IntEnum):
    BALL = 0  # values: centre, then radius and two zeros
    BOX = 1  # low corner, then high corner
    HALF_SPACE = 2  # point, then normal


@dataclass(frozen=True, eq=False)
class RegionTrack:
    """A region whose `values` (K, 6) are linear between `times` (K,), and held beyond them."""

    shape: Shape
    times: Floats
    values: Floats
