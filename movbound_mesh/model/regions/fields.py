"""Reduce a profile or a density, which is an image or any function of points, to a grid."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._arrays import Bools, Floats
from ...errors import InputError, warn
from ...results.regions import FAR, RegionTrack, Shape
from .base import checked_region
from .voxels import Voxels, support

Field = Voxels | Callable[[Floats], ArrayLike]
Within = Callable[[Floats], Bools]

MOST_NODES = 4_000_000
_TICKS = 2**16  # along each axis. Nodes lie on ticks, whose numbers float32 holds exactly
_FIRST_CELLS = {2: 512, 3: 64}
_TOLERANCE = 0.003  # for each axis, of the geometric mean of the value and the peak, so that tails count
_NEGLIGIBLE = 1e-12  # of the peak
_BATCH = 2**18  # points in one call


def checked_field(value: Any, what: str, dim: int) -> Field | None:
    """What can be checked without sampling a function."""
    if isinstance(value, Voxels):
        checked_region(value, dim)
        if value.values.min() < 0:
            raise InputError(
                f"{what} has negative values, down to {value.values.min():g}; "
                "after taking off a background, clip the image at zero"
            )
        if not value.values.any():
            raise InputError(f"{what} is zero in every voxel")
    elif value is not None and not callable(value):
        raise InputError(
            f"{what} must be a function of points (n, {dim}) or a Voxels, not {type(value).__name__}"
        )
    return value


def values_of(field: Field) -> Callable[[Floats], ArrayLike]:
    return field.at if isinstance(field, Voxels) else field


def field_track(
    value: Field, what: str, low: Floats, high: Floats, within: Within | None = None
) -> tuple[RegionTrack, float]:
    """The field divided by its maximum, and that maximum. A function is zero beyond `low` and `high` (dim,).

    within: says which points particles can reach. Elsewhere, values that are not allowed count as zero.
    """
    checked_field(value, what, len(low))
    if isinstance(value, Voxels):
        grid, box = value._cropped()
        peak = float(grid.max())
        return RegionTrack(Shape.VOXEL_FIELD, np.zeros(1), box, (grid / peak).astype(np.float32)), peak

    def on_grid(ticks: list[Floats]) -> Floats:
        axes = [
            start + (end - start) * each / _TICKS for start, end, each in zip(low, high, ticks, strict=True)
        ]
        points = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1)
        flat = points.reshape(-1, len(axes))
        batches = (_called(value, flat[i : i + _BATCH], what, within) for i in range(0, len(flat), _BATCH))
        return np.concatenate([np.empty(0), *batches]).reshape(points.shape[:-1])

    ticks, grid = _refined(on_grid, len(low), what)
    peak = float(grid.max())
    grid = np.where(grid > _NEGLIGIBLE * peak, grid / peak, 0).astype(np.float32)
    window, box = support(grid, 1), np.array([[-FAR] * 3, [FAR] * 3])
    ticks = [each[kept] for each, kept in zip(ticks, window, strict=True)]
    box[:, : len(low)] = low + (high - low) * np.array([each[[0, -1]] for each in ticks]).T / _TICKS
    nodes = np.concatenate([*ticks, np.zeros(3 - len(low))], dtype=np.float32)
    grid = np.atleast_3d(grid[window])
    return RegionTrack(Shape.SMOOTH_FIELD, np.zeros(1), box.reshape(1, 6), grid, nodes), peak


def _refined(on_grid: Callable[[list[Floats]], Floats], dim: int, what: str) -> tuple[list[Floats], Floats]:
    """The ticks of each axis and the values there. A layer of cells is halved while its middle is off."""
    ticks = [np.linspace(0, _TICKS, _FIRST_CELLS[dim] + 1)] * dim
    grid = on_grid(ticks)
    if not grid.any():
        raise InputError(
            f"{what} is zero wherever it was tried, on a grid of {_FIRST_CELLS[dim]} cells across the model; "
            "check its place and units, or confine it with a region instead"
        )
    background = np.median(grid)
    ticks = [each if np.diff(grid, axis=axis).any() else each[[0, -1]] for axis, each in enumerate(ticks)]
    while True:  # each round adds nodes, and their number is limited
        grid = on_grid(ticks)
        excess, missed = zip(*(_misfit(on_grid, ticks, grid, axis) for axis in range(dim)), strict=True)
        # The worst layers come first, as far as there is room.
        for limit in 2.0 ** np.arange(64):
            halved = [each > limit for each in excess]
            if np.prod([len(each) + 1 + each.sum() for each in halved]) <= MOST_NODES:
                break
        if not any(each.any() for each in halved):
            break
        ticks = [np.union1d(each, _middles(each)[off]) for each, off in zip(ticks, halved, strict=True)]
    # A beam is judged by itself, however much background lies around it.
    error = sum(missed) / _integral(np.abs(grid - background) + 1e-9 * grid.max(), ticks)
    if error > 0.01:
        warn(
            f"{what} has detail too fine for a grid of {MOST_NODES:,} points, and is off by about "
            f"{error:.0%}; smooth it, or give its sharp edges as a region"
        )
    return ticks, grid


def _misfit(
    on_grid: Callable[[list[Floats]], Floats], ticks: list[Floats], grid: Floats, axis: int
) -> tuple[Floats, float]:
    """For each layer of cells along an axis, its error over the tolerance; and the integral of the error."""
    found = np.moveaxis(on_grid([*ticks[:axis], _middles(ticks[axis]), *ticks[axis + 1 :]]), axis, 0)
    peak = max(grid.max(), found.max())
    error = np.abs(found - _middles(np.moveaxis(grid, axis, 0)))
    excess = (error / (_TOLERANCE * peak * np.sqrt(found / peak + 1e-5))).reshape(len(error), -1).max(axis=1)
    widths = np.diff(ticks[axis])
    mean_error = 2 / 3 * np.tensordot(widths, error, 1)  # a parabola's mean is two thirds of its height
    return excess * (widths > 1), _integral(mean_error, ticks[:axis] + ticks[axis + 1 :])


def _middles(values: Floats) -> Floats:
    return (values[:-1] + values[1:]) / 2


def _integral(grid: Any, ticks: list[Floats]) -> float:
    for each in ticks:
        grid = np.trapezoid(grid, each, axis=0)
    return float(grid)


def _called(
    function: Callable[[Floats], ArrayLike], points: Floats, what: str, within: Within | None
) -> Floats:
    with np.errstate(all="ignore"):
        values = np.asarray(function(points.copy()))
    if values.shape not in [(), (len(points),)] or values.dtype.kind not in "biuf":
        raise InputError(
            f"{what} must give one number for each point, but for points {points.shape} it gave "
            f"{values.dtype} of shape {values.shape}; x is points[:, 0]"
        )
    values = np.broadcast_to(values, len(points)).astype(np.float64)
    allowed = np.isfinite(values) & (values >= 0)
    bad = np.flatnonzero(~allowed)
    if within is not None and len(bad):
        bad = bad[:: 1 + len(bad) // 2000]
        bad = bad[within(points[bad])]
    if len(bad):
        raise InputError(
            f"{what} is {values[bad[0]]:g} at {checks.place(points[bad[0]])}; "
            "it must be finite and not negative"
        )
    return np.where(allowed, values, 0.0)
