"""Surfaces of a field that is given as a formula."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...errors import InputError, warn
from ...mesh.contour import contour
from ...mesh.geometry import Geometry
from ...mesh.surface import Surface
from ..between.relax import relax
from .parameters import whole_number

_MAX_NODES = 512**3


class ImplicitShape:
    """Samples `field` on a grid of near-cubic cells, `resolution` of them along the longest side."""

    def __init__(self, field: Callable[..., Any], bounds: Any, resolution: Any) -> None:
        if not callable(field):
            raise InputError(f"field must be a function field(x, y, z, t), not {field!r}")
        self._field = field
        self._low, high = _corners(bounds)
        sides = high - self._low
        cells = np.ceil(whole_number(resolution, "resolution", 4, 4096) * sides / sides.max() - 1e-9)
        cells = np.maximum(cells, min(resolution, 16)).astype(int)
        if cells.prod() > _MAX_NODES:
            raise InputError(f"resolution={resolution} needs {cells.prod():,} cells; keep it to 512 or less")
        self._spacing = sides / cells
        self._axes = [np.linspace(a, b, n + 1) for a, b, n in zip(self._low, high, cells, strict=True)]
        self._warned = False
        self.grain = 0.5 * float(self._spacing.max())  # by which a sharp edge wavers as it crosses the grid

    def __call__(self, t: float) -> tuple[Surface, tuple[str, ...]]:
        values = self._values(np.meshgrid(*self._axes, indexing="ij"), t)
        surface = contour(values, self._low, self._spacing)
        if surface is None:
            raise InputError(
                f"the field is nowhere negative at t = {t:g}; it must be negative inside the shape, "
                "which must lie within bounds and be larger than a cell of the grid"
            )
        cut = any((values.take([0, -1], axis) < 0).any() for axis in range(values.ndim))
        if cut and not self._warned:
            self._warned = True
            warn(
                f"at t = {t:g} the shape reaches the edge of bounds and was closed there; widen bounds, or "
                "check that the field is negative inside and positive outside"
            )
        surface = relax(surface)
        return (surface, ("closed at the edge of bounds",)) if cut else (self._snap(surface, t), ())

    def _snap(self, surface: Surface, t: float) -> Surface:
        """Move the vertices onto the formula's own zero, which the grid knows only by interpolation."""
        reach = 0.25 * self._spacing.min() * Geometry(surface).mean_normals
        inner, here, outer = (self._values(list((surface.vertices + k * reach).T), t) for k in (-1, 0, 1))
        crossed = (inner < 0) & (outer >= 0)
        slope = np.where(crossed, np.where(here < 0, outer - here, here - inner), np.inf)
        return surface.moved_to(surface.vertices - (here / slope)[:, None] * reach)

    def _values(self, coordinates: Any, t: float) -> Floats:
        values = np.asarray(self._field(*coordinates, t))
        if values.dtype.kind not in "fiu" or values.shape != coordinates[0].shape:
            raise InputError(
                f"the field must give one number for each point, negative inside, but for arrays of shape "
                f"{coordinates[0].shape} it gave {values.dtype} of shape {values.shape}"
            )
        for index in np.argwhere(np.isnan(values))[:1]:
            place = ", ".join(f"{axis[tuple(index)]:g}" for axis in coordinates)
            raise InputError(f"the field is NaN at ({place}), t = {t:g}; define it everywhere within bounds")
        return np.clip(values.astype(np.float64), -1e300, 1e300)


def _corners(bounds: Any) -> tuple[Floats, Floats]:
    """From two corners, from a range for each axis, or from (xmin, xmax, ymin, ymax, zmin, zmax)."""
    wanted = "bounds must be ((xmin, ymin, zmin), (xmax, ymax, zmax)), finite, with each min below its max"
    try:
        box = np.array(bounds, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, not {bounds!r}") from None
    if box.shape in ((3, 2), (6,)):
        box = box.reshape(3, 2).T
    if box.shape != (2, 3) or not np.isfinite(box).all() or (box[0] >= box[1]).any():
        raise InputError(f"{wanted}, not {bounds!r}")
    return box[0], box[1]
