"""A smooth field on a cubic grid whose zero level follows a mask of any voxel shape."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats

_REACH = 2.0  # in slices: how far sideways the outline of one slice is joined to that of the next
_BLUR = 0.75  # in voxels, and likewise in cells of the cubic grid
_FLAT_BLUR = 0.7  # of that: a single slice keeps its outline
_MARGIN = 3.0  # in the same units


class Field(NamedTuple):
    """Negative inside, in image axis order. `origin` is measured from the mask's first voxel."""

    values: Floats
    origin: Floats
    pitch: float


def smooth_field(voxels: Bools, spacing: Floats, pitch: float, blur: float, stretch: Floats) -> Field:
    """Blend the distance to the outline within each slice from slice to slice, which leaves no terraces.

    The distance is capped softly, so that a flat top stays flat and ends half a slice above its voxels.
    The level is set so that the volume inside is that of the voxels.
    stretch: by how much `spacing` overstates each axis. A flat body is stretched across, and blurred less.
    """
    from scipy import ndimage

    cell = np.maximum(spacing, pitch)
    pad = np.ceil((_MARGIN + 2) * cell / spacing).astype(int)
    origin = -_MARGIN * cell
    filters = []
    sigmas = np.where(stretch > 1, min(blur, _FLAT_BLUR), blur) * _BLUR * cell
    for n, step, start, sigma, extra in zip(voxels.shape, spacing, origin, sigmas, pad, strict=True):
        # Centred, so that a mirror image of the mask gives the mirror image of the field.
        targets = pitch * np.arange(np.ceil(((n - 1) * step - 2 * start) / pitch) + 1)
        targets += ((n - 1) * step - targets[-1]) / 2
        filters.append((targets[0], _filter(step * np.arange(-extra, n + extra), targets, sigma)))
    origin, weights = np.array([start for start, _ in filters]), [matrix for _, matrix in filters]

    across = int(np.argmax(stretch if stretch.max() > 1 else spacing))
    within = [axis for axis in range(voxels.ndim) if axis != across]
    reach = _REACH * max(*(spacing / stretch), pitch)
    slices = np.ones((len(weights[across].T), *(len(weights[axis]) for axis in within)))
    for i, plane in enumerate(np.moveaxis(voxels, across, 0)):
        if plane.any():
            plane = np.pad(plane, [(pad[axis], pad[axis]) for axis in within])
            outside, inside = (ndimage.distance_transform_edt(m, spacing[within]) for m in (~plane, plane))
            distance = outside - inside + np.where(plane, 0.5, -0.5) * spacing[within].min()
            values = np.tanh(distance / reach)
            for axis in within:
                values = np.tensordot(values, weights[axis], (0, 1))
            slices[i + pad[across]] = values
    values = np.moveaxis(np.tensordot(weights[across], slices, 1), 0, across)

    n_inside = max(1, round(voxels.sum() * np.prod(spacing / pitch)))
    level = np.partition(values.ravel(), [n_inside - 1, n_inside])[n_inside - 1 : n_inside + 1].mean()
    return Field(values - min(level, 0.98), origin, pitch)


def _filter(samples: Floats, targets: Floats, sigma: float) -> Floats:
    """Weights (targets, samples) of twice a Gaussian less its square: it smooths, and does not shrink."""

    def gaussian(width: float) -> Floats:
        weights = np.exp(-0.5 * ((targets[:, None] - samples) / width) ** 2)
        return weights / weights.sum(axis=1, keepdims=True)

    return 2 * gaussian(sigma) - gaussian(sigma * np.sqrt(2))
