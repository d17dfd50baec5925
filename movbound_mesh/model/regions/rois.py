"""ImageJ's regions of interest as regions."""

from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._arrays import Floats
from ...boundary.images.rois import Roi, read_roi_file
from ...errors import InputError, warn
from .voxels import Voxels, checked_spacing

_SIDE = 512  # a smaller ROI has its pixels divided, until it is up to this many across


def read_rois(path: str | PathLike[str], spacing: ArrayLike) -> dict[str, Voxels]:
    """The areas in an ImageJ `.roi`, `RoiSet.zip` or TIFF overlay, by name. In space they extend along z.

    spacing: the size of a pixel of the image that they were drawn on: one number, (y, x) or (z, y, x).
    """
    steps = np.array(checked_spacing(spacing, 2))
    regions: dict[str, Voxels] = {}
    empty, renamed = [], []
    for roi in read_roi_file(path):
        region = _drawn(roi, steps) if roi.polygons else None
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


def _drawn(roi: Roi, spacing: Floats) -> Voxels:
    mask, first, fine = roi.pixels(_SIDE)
    return Voxels(mask, spacing / fine, first * spacing[::-1])
