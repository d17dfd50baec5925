"""The part of a space that a region, a profile or a density picks out: points in it, and its size."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Floats
from ...mesh.rows import dot, length
from .room import Room

TRIES, POINTS, ENOUGH = 20_000, 1500, 100  # that are drawn, that are kept, and that spare a closer look
ZOOMS = 3
LOST = 0.08  # a share of the points that is large enough to count, and small enough to grow as the shift
LEAVING = 0.75  # of the points in a ball of radius r, this times s / r leave it when they are shifted by s


class Patch(NamedTuple):
    """values: at points (n, dim). box: (2, dim), holds all of it.
    room: to which it is confined, or None; or to whose walls, if `on_wall`.
    """

    values: Callable[[Floats], ArrayLike]
    box: Floats
    room: Room | None = None
    on_wall: bool = False

    def points(self) -> Floats:
        """About as dense as the values are high."""
        rng, (low, high) = np.random.default_rng(0), self.box
        if self.room is not None:
            low, high = self.box.clip(*self.room.walls.bounds)
        found = near = np.empty((0, len(low)))
        for _ in range(ZOOMS if (low < high).all() else 0):
            drawn = rng.uniform(low, high, (TRIES, len(low)))
            weights = self._at(drawn)
            found = drawn = drawn[weights > rng.random(TRIES) * weights.max()][:POINTS]
            if self.room is not None:
                feet = self.room.feet(drawn)[0]
                near = feet[self._at(feet) > 0]
                found = near if self.on_wall else drawn[self.room.contains(drawn)]
            seen = np.vstack([found, near])
            # Points from afar would all land on a tip.
            if (len(found) >= ENOUGH and not self.on_wall) or not len(seen):
                break
            margin = (high - low) / 20
            low, high = np.clip([seen.min(axis=0) - margin, seen.max(axis=0) + margin], low, high)
        return found

    def radius(self, points: Floats) -> float:
        """That of the ball that loses as many of its points when they are shifted a little. None are lost
        through a wall."""
        if len(points) < 2:
            return math.inf
        ways, here = np.random.default_rng(0).normal(size=points.shape), self._at(points)
        if self.room is not None and self.on_wall:
            normals = self.room.feet(points)[1]
            ways -= dot(ways, normals)[:, None] * normals
        ways /= length(ways)[:, None]
        for shift in np.ptp(points, axis=0).max() * 0.5 ** np.arange(14, 0, -1):
            ends = points + shift * ways
            if self.room is not None and self.on_wall:
                ends = self.room.feet(ends)[0]
            lost = (1 - self._at(ends) / here).clip(0)
            if self.room is not None and not self.on_wall:
                lost[lost > 0] *= self.room.contains(ends[lost > 0])
            if lost.mean() > LOST:
                break
        return float(LEAVING * shift / lost.mean()) if lost.any() else math.inf

    def _at(self, points: Floats) -> Floats:
        if not len(points):
            return np.zeros(0)
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(self.values(points.copy()), float), len(points))
        return np.nan_to_num(values, posinf=0.0).clip(0)
