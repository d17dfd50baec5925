"""The drift of a species: a constant vector, or a field on a grid."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._arrays import Floats
from ..engine.plan import DriftGrid
from ..errors import InputError
from ..mesh.space import in_space
from .compartments import Compartments

NODES = 65  # along the longest axis, where a function is sampled


class VelocityGrid:
    """A steady velocity field, linear between evenly spaced nodes and held beyond the outermost.

    low, high: the positions of the first and the last node.
    values: (nx, ny, nz, 3), indexed x, y, z, or (nx, ny, 2) in a planar model.
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, values: ArrayLike) -> None:
        self.low = checks.vector(low, "VelocityGrid's low")
        dim = len(self.low)
        self.high = checks.vector(high, "VelocityGrid's high", dim)
        if not np.less(self.low, self.high).all():
            raise InputError(f"VelocityGrid's high {self.high} must exceed its low {self.low} on every axis")
        self.values = checks.array(values, "VelocityGrid's values")
        shape = self.values.shape
        if len(shape) != dim + 1 or shape[-1] != dim or min(shape) < 2:
            wanted = "(nx, ny, nz, 3)" if dim == 3 else "(nx, ny, 2)"
            raise InputError(
                f"VelocityGrid's values must have shape {wanted}, with two or more nodes an axis, not {shape}"
            )

    def __repr__(self) -> str:
        return f"VelocityGrid({self.low}, {self.high}, <array of shape {self.values.shape}>)"


def checked_drift(drift: Any, name: str, space: Compartments) -> tuple[tuple[float, ...], DriftGrid | None]:
    """The constant part and the field, as the engine takes them."""
    what = f"the drift of {name!r}"
    if callable(drift):
        drift = _sampled(drift, what, *space.bounds())
    if isinstance(drift, VelocityGrid):
        if len(drift.low) != space.dim:
            raise InputError(f"{what} is a {len(drift.low)}D grid, but the model is {space.dim}D")
        return (0.0, 0.0, 0.0), _for_engine(drift)
    if drift is None:
        return (0.0, 0.0, 0.0), None
    if isinstance(drift, np.ndarray) and drift.ndim > 2:
        raise InputError(
            f"{what} is a bare array; say where its nodes lie with VelocityGrid(low, high, values)"
        )
    return (*checks.vector(drift, what, space.dim), 0.0)[:3], None


def _sampled(field: Callable[[Floats], ArrayLike], what: str, low: Floats, high: Floats) -> VelocityGrid:
    counts = np.maximum(np.ceil(NODES * (high - low) / (high - low).max()).astype(int), NODES // 4)
    axes = [np.linspace(*ends) for ends in zip(low, high, counts, strict=True)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    flat = nodes.reshape(-1, len(low))
    usage = f"it must take points (n, {len(low)}) and return their velocities, of the same shape"
    try:
        answer = field(flat.copy())
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"{what} failed on points from {low} to {high} ({error}); {usage}") from error
    values = checks.array(answer, f"{what}, sampled from {low} to {high},")
    if values.shape != flat.shape:
        raise InputError(f"{what} returned shape {values.shape} for {len(flat)} points; {usage}")
    return VelocityGrid(low, high, values.reshape(nodes.shape))


def _for_engine(grid: VelocityGrid) -> DriftGrid:
    if len(grid.low) == 3:
        return DriftGrid(np.array(grid.low), np.array(grid.high), np.array(grid.values, order="C"))
    layers = in_space(grid.values.reshape(-1, 2)).repeat(2, axis=0).reshape(*grid.values.shape[:2], 2, 3)
    return DriftGrid(np.array([*grid.low, -1.0]), np.array([*grid.high, 1.0]), layers)
