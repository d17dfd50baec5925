"""Regions and scalar fields as numbers, which the engine reads and a result keeps."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

import numpy as np

from .._arrays import Floats, Records

T = TypeVar("T")

FAR = 1e150  # stands for an infinite bound, which could not be interpolated
MOST_PARTS = 10_000  # of a combination


class Shape(IntEnum):
    """From MASK on, the values are the low and high corners of a box that holds all of it."""

    BALL = 0  # values: centre, then radius and two zeros
    BOX = 1  # low corner, then high corner
    HALF_SPACE = 2  # point, then normal
    CYLINDER = 3  # point, axis, radius
    MASK = 4
    COMBINATION = 5
    VOXEL_FIELD = 6
    SMOOTH_FIELD = 7


class Op(IntEnum):
    """A step of a combination, in postfix order."""

    PART = 0  # takes the next part
    NOT = 1
    AND = 2
    OR = 3


@dataclass(frozen=True, eq=False)
class RegionTrack:
    """A region or field whose `values` (K, 6), or (K, 7) for a cylinder, are linear between `times` (K,).

    grid: (nx, ny, nz). The voxels that fill the box, or a SMOOTH_FIELD's values at its nodes.
    nodes: (nx + ny + nz,). Where those nodes lie along x, then y, then z, in a unit of each axis's own.
    distances: from a MASK's edge, at every half voxel. Along an axis without end there is one layer.
    parts, program: of a COMBINATION. No part is a combination.
    """

    shape: Shape
    times: Floats
    values: Floats
    grid: Records | None = None
    nodes: Records | None = None
    distances: Records | None = None
    parts: "tuple[RegionTrack, ...]" = ()
    program: tuple[int, ...] = ()

    def at(self, times: Floats) -> Floats:
        """(n, 6 or 7): the values at n times. They are held beyond the first time and the last."""
        return interpolate(times, self.times, self.values)

    def boxes(self, times: Floats) -> Floats:
        """(n, 2, 3): at each time, the low and the high corner of a box that holds it."""
        values = self.at(times)
        first, second = values[:, :3], values[:, 3:6]
        if self.shape == Shape.BALL:
            half = values[:, 3:4]
        elif self.shape == Shape.CYLINDER:
            half = np.where(second == 0, values[:, 6:], FAR)
        elif self.shape == Shape.HALF_SPACE:
            half = np.full((1, 1), FAR)
        else:
            return np.stack([first, second], axis=1)
        return np.stack([first - half, first + half], axis=1)


def interpolate(wanted: Floats, times: Floats, values: Floats) -> Floats:
    """(n, m): each column of `values` (K, m) at the n times that are wanted."""
    return np.column_stack([np.interp(wanted, times, column) for column in values.T])


def evaluate(
    program: Sequence[int],
    parts: Iterable[T],
    negate: Callable[[T], T],
    both: Callable[[T, T], T],
    either: Callable[[T, T], T],
) -> T:
    """Run a combination's program on a value for each of its parts."""
    stack: list[T] = []
    waiting = iter(parts)
    for op in program:
        if op == Op.PART:
            stack.append(next(waiting))
        elif op == Op.NOT:
            stack.append(negate(stack.pop()))
        else:
            second = stack.pop()
            stack.append((both if op == Op.AND else either)(stack.pop(), second))
    return stack[0]
