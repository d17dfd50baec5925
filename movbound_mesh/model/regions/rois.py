"""ImageJ's regions of interest as regions."""

from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._arrays import Bools, Floats
from ...boundary.images.rois import read_roi_file
from ...errors import InputError, warn
from .voxels import Voxels, checked_spacing

_SIDE = 512  # a smaller ROI has its pixels divided, until it is up to this many across
_MOST_PIXELS = 2**28


def read_rois(path: str | PathLike[str], spacing: ArrayLike) -> dict[str, Voxels]:
    """The areas in an ImageJ `.roi` file or `RoiSet.zip`, by name. In space they are drawn out along z.

    spacing: the size of a pixel of the image that they were drawn on: one number, (y, x) or (z, y, x).
    """
    steps = np.array(checked_spacing(spacing, 2))
    regions: dict[str, Voxels] = {}
    empty, renamed = [], []
    for roi in read_roi_file(path):
        region = _drawn(roi.polygons, steps, f"{roi.name!r} in {path}") if roi.polygons else None
        if region is None or not region.values.any():
            empty.append(roi.name)
            continue
        names = (f"{roi.name}-{number}" if number else roi.name for number in range(len(regions) + 1))
        name = next(name for name in names if name not in regions)
        renamed += [name] * (name != roi.name)
        regions[name] = region
    if not regions:
        raise InputError(f"no ROI in {path} has an area; draw an oval, a rectangle or a polygon")
    if empty:
        warn(f"these ROIs in {path} have no area, and are left out: {checks.listing(empty)}")
    if renamed:
        warn(f"some ROIs in {path} share a name, so the later ones are called {checks.listing(renamed)}")
    return regions


def _drawn(polygons: list[Floats], spacing: Floats, what: str) -> Voxels:
    """Pixels are divided by an odd number, so that each keeps its centre, which is what ImageJ tests."""
    corners = np.vstack(polygons) + 0.5
    low = np.floor(corners.min(axis=0))
    pixels = np.maximum(np.ceil(corners.max(axis=0)) - low, 1)
    if pixels.prod() > _MOST_PIXELS:
        raise InputError(
            f"{what} is {pixels[0]:g} by {pixels[1]:g} pixels, which is too large; draw it again"
        )
    fine = max(1, (int(_SIDE / pixels.max()) - 1) | 1)
    first = low - 0.5 + 0.5 / fine
    mask = _filled([(polygon - first) * fine for polygon in polygons], *(pixels * fine).astype(int))
    return Voxels(mask, spacing / fine, first * spacing[::-1])


def _filled(polygons: list[Floats], width: int, height: int) -> Bools:
    """(height, width): the points of whole coordinates that have an odd number of edges to their left."""
    flips = np.zeros((height, width + 1), np.uint8)
    for polygon in polygons:
        for (x0, y0), (x1, y1) in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
            rows = np.arange(int(np.ceil(min(y0, y1))), int(np.ceil(max(y0, y1))))
            if len(rows):
                flips[rows, np.floor(x0 + (rows - y0) * (x1 - x0) / (y1 - y0)).astype(int) + 1] ^= 1
    return np.bitwise_xor.accumulate(flips, axis=1)[:, :width].astype(bool)
