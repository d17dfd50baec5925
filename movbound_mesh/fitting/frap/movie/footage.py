"""A bleaching movie in memory."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from ...._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Footage:
    """images: (frames, [z,] y, x).

    spacing, origin: a voxel's size and the first one's centre, in the order of the images' axes.
    first: the index of the first frame after the bleach.
    activated: the light switched molecules on, not off.
    """

    images: Floats
    times: Floats
    spacing: Floats
    origin: Floats
    first: int = 0
    activated: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.images.shape[1:]

    def points(self) -> Floats:
        """(voxels, dim): their centres, in x, y, z order."""
        indices = np.indices(self.shape).reshape(len(self.shape), -1).T
        return np.ascontiguousarray((self.origin + indices * self.spacing)[:, ::-1])

    def voxels(self, points: Floats, clip: bool = False) -> Ints:
        """The flat index of each point's voxel. Beyond the image it is -1, or with `clip` the nearest."""
        flat, within = np.zeros(len(points), np.intp), np.ones(len(points), bool)
        for along, size, step, start in zip(
            points.T[::-1], self.shape, self.spacing, self.origin, strict=True
        ):
            index = np.rint((along - start) / step).astype(np.intp)
            nearest = index.clip(0, size - 1)
            within &= nearest == index
            flat = flat * size + nearest
        return flat if clip else np.where(within, flat, -1)

    def binned(self, most: float) -> "Footage":
        """With at most that many voxels in a frame. The finest axes are binned first."""
        factors = np.ones(len(self.shape), int)
        while prod(self.shape // factors) > most:
            factors[np.where(self.shape // factors > 1, self.spacing * factors, np.inf).argmin()] += 1
        if factors.max() == 1:
            return self
        counts = self.shape // factors
        images = self.images[(slice(None), *map(slice, counts * factors))]
        for axis, factor in enumerate(factors.tolist(), 1):  # far quicker than a mean along a short axis
            parts = (images[(slice(None),) * axis + (slice(k, None, factor),)] for k in range(factor))
            images = sum(parts, np.float32(0)) / factor
        origin = self.origin + (factors - 1) / 2 * self.spacing
        return replace(self, images=images, spacing=self.spacing * factors, origin=origin)

    def cropped(self, low: Floats, high: Floats) -> "Footage":
        """To a box in x, y, z order, with a margin. It may be left with no voxel."""
        start = np.clip(np.floor((low[::-1] - self.origin) / self.spacing) - 5, 0, self.shape).astype(int)
        stop = np.clip(np.ceil((high[::-1] - self.origin) / self.spacing) + 6, 0, self.shape).astype(int)
        images = self.images[(slice(None), *map(slice, start, stop))]
        return replace(self, images=images, origin=self.origin + start * self.spacing)
