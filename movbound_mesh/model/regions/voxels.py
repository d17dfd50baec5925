"""An image in space, as a region or as a scalar field."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._arrays import Bools, Floats, Records
from ...errors import InputError
from ...results.regions import FAR
from .base import Region


class Voxels(Region):
    """An image that is constant in each voxel and zero beyond. As a region, it is its non-zero voxels.

    values: indexed (z, y, x), or (y, x). In a model in space, a planar image is drawn out along z.
    spacing: the size of a voxel: one number, or (z, y, x), or (y, x).
    origin: the point (x, y, z), or (x, y), at which the centre of the first voxel lies.
    """

    def __init__(self, values: ArrayLike, spacing: ArrayLike, origin: ArrayLike = 0) -> None:
        self.values = _checked_image(values)
        dim = self.values.ndim
        self.spacing = checked_spacing(spacing, dim)
        point = checks.array(origin, "Voxels' origin")
        self.origin = checks.vector(point if point.ndim else np.full(dim, point), "Voxels' origin", dim)

    def __repr__(self) -> str:
        return f"Voxels(<shape {self.values.shape}>, spacing={self.spacing}, origin={self.origin})"

    def at(self, points: ArrayLike) -> Floats:
        """(n,): the value at each of `points` (n, dim)."""
        return self._at(self._points(points))

    def _at(self, points: Floats) -> Floats:
        index = self._index(points)
        within = ((index >= 0) & (index < self.values.shape)).all(axis=1)
        found = np.zeros(len(points))
        found[within] = self.values[tuple(index[within].T)]
        return found

    def _index(self, points: Floats) -> Records:
        """In the order of the image's axes, and at most one voxel beyond it."""
        place = (points[:, : self.values.ndim] - self.origin)[:, ::-1] / self.spacing
        return np.clip(np.floor(place + 0.5), -1, self.values.shape).astype(np.int64)

    @property
    def _dims(self) -> frozenset[int]:
        return frozenset({self.values.ndim, 3})

    @property
    def _moves(self) -> bool:
        return False

    def _contains(self, points: Floats, t: float) -> Bools:
        return self._at(points) != 0

    def _meets(self, low: Floats, high: Floats) -> bool:
        first, last = self._index(np.array([low, high]))
        return bool(self.values[tuple(map(slice, np.maximum(first, 0), last + 1))].any())

    def _cropped(self) -> tuple[Records, Floats]:
        """The voxels (nx, ny, nz) of the least box around those that are not zero, and that box (1, 6)."""
        grid, box = self.values.T, np.array([[-FAR] * 3, [FAR] * 3])
        window = support(grid, 0)
        for axis, (kept, step) in enumerate(zip(window, self.spacing[::-1], strict=True)):
            box[:, axis] = self.origin[axis] + (np.array([kept.start, kept.stop]) - 0.5) * step
        return np.atleast_3d(grid[window]), box.reshape(1, 6)


def support(grid: Records, margin: int) -> tuple[slice, ...]:
    """The window around the entries that are not zero, of which there must be one."""
    axes = range(grid.ndim)
    used = (np.flatnonzero(grid.any(axis=tuple(set(axes) - {axis}))) for axis in axes)
    return tuple(slice(max(each[0] - margin, 0), each[-1] + 1 + margin) for each in used)


def checked_spacing(spacing: ArrayLike, dim: int) -> tuple[float, ...]:
    """A planar image may be given the spacing of the stack that it is from."""
    steps = checks.array(spacing, "spacing")
    if steps.shape not in [(), (dim,), (3,)] or (steps <= 0).any():
        order = "(y, x)" if dim == 2 else "(z, y, x)"
        raise InputError(f"spacing must be one positive number, or {order}, not {spacing!r}")
    return tuple((steps[-dim:] if steps.ndim else np.full(dim, steps)).tolist())


def _checked_image(values: Any) -> Records:
    """A copy that cannot be changed. Masks and labels keep their small types."""
    try:
        image = np.array(values)
    except ValueError:
        raise InputError("Voxels' values have rows of unequal length") from None
    if image.dtype.kind not in "biu":
        image = checks.array(values, "Voxels' values")
    if image.ndim not in (2, 3) or not image.size:
        raise InputError(
            f"Voxels' values must be an image (z, y, x) or (y, x), not of shape {image.shape}; "
            "pick one time and one channel"
        )
    image.flags.writeable = False
    return image
