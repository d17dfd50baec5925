"""ImageJ's regions of interest, from a `.roi` file or a `RoiSet.zip`, as polygons."""

import os
import re
import struct
import zlib
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from zipfile import BadZipFile, ZipFile

import numpy as np

from ..._arrays import Floats
from ...errors import InputError

_MAX_BYTES = 2**26  # of one ROI
_ARC_EDGES = 64  # in a quarter of an oval, whose area is then short by 0.01%


class Roi(NamedTuple):
    """frame: its time point, or its place in a plain stack, from 0; None if it has neither.

    polygons: each (n, 2), x then y, in pixels, with the centre of the first pixel at (0, 0). A point is
        inside if an odd number of them hold it. Lines, points and text have none.
    """

    name: str
    frame: int | None
    polygons: list[Floats]


def read_roi_file(path: str | os.PathLike[str]) -> list[Roi]:
    """The ROIs in the order of the file. Names need not be distinct."""
    from roifile import ImagejRoi

    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path} does not exist, or is no file; check the path")
    try:
        stored = [(name, ImagejRoi.frombytes(data)) for name, data in _entries(path)]
        rois = [Roi(roi.name or name, _frame(roi, name), _polygons(roi)) for name, roi in stored]
    except NotImplementedError:
        raise InputError(
            f"{path} holds a composite ROI with curved edges, which is not supported; "
            "split it in ImageJ's ROI Manager, or save it as a mask"
        ) from None
    except (
        ValueError, TypeError, IndexError, OSError, RuntimeError, BadZipFile, struct.error, zlib.error
    ) as error:  # fmt: skip
        raise InputError(
            f"{path} cannot be read as ImageJ ROIs ({error}); save it from ImageJ's ROI Manager"
        ) from error
    if not rois:
        raise InputError(f"{path} holds no .roi file; save it from ImageJ's ROI Manager")
    return rois


def _entries(path: Path) -> list[tuple[str, bytes]]:
    if path.suffix.lower() != ".zip":
        with path.open("rb") as file:
            return [(path.stem, file.read(_MAX_BYTES))]
    with ZipFile(path) as archive:
        return [
            (name.stem, archive.open(entry).read(_MAX_BYTES))
            for entry in archive.infolist()
            if (name := PurePosixPath(entry.filename)).suffix.lower() == ".roi" and name.name[:2] != "._"
        ]


def _frame(roi: Any, name: str) -> int | None:
    named = re.fullmatch(r"([0-9]{4,})-[0-9]{4,}-[0-9]{4,}(-[0-9]+)?", roi.name or name)  # slice, y, x
    position = roi.t_position or roi.position or roi.z_position or (int(named[1]) if named else 0)
    return position - 1 if position > 0 else None


def _polygons(roi: Any) -> list[Floats]:
    from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE

    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
        return []
    if roi.composite or roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        rings = [_distinct(ring) for ring in roi.coordinates(multi=True)]
        if roi.options & ROI_OPTIONS.SPLINE_FIT:
            rings = [_spline(ring) for ring in rings if len(ring) > 2]
    elif roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        whole = (roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top)
        corner, size = np.reshape((roi.xd, roi.yd, roi.widthd, roi.heightd) if roi.widthd else whole, (2, 2))
        arc = size if roi.roitype == ROI_TYPE.OVAL else np.minimum(size, roi.rounded_rect_arc_size)
        rings = [_distinct(_rounded_box(corner + size / 2, size / 2, arc / 2))]
    else:
        return []
    # ImageJ measures from the corner of the first pixel.
    return [ring - 0.5 for ring in rings if len(ring) > 2]


def _distinct(ring: Any) -> Floats:
    ring = np.asarray(ring, np.float64)
    if not np.isfinite(ring).all():
        raise ValueError("a point is not finite")
    return ring[np.abs(ring - np.roll(ring, -1, axis=0)).max(axis=1) > 1e-9]


def _rounded_box(center: Floats, half: Floats, radii: Floats) -> Floats:
    signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])[:, None]
    angles = np.pi / 2 * (np.arange(4)[:, None] + np.linspace(0, 1, _ARC_EDGES + 1))
    arcs = radii * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return (center + signs * (half - radii) + arcs).reshape(-1, 2)


def _spline(knots: Floats) -> Floats:
    """The file keeps only the knots. ImageJ spaces them by the square root of their distance."""
    from scipy.interpolate import CubicSpline

    closed = np.vstack([knots, knots[:1]])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1) ** 0.5))
    samples = np.linspace(0, along[-1], max(4 * _ARC_EDGES, 4 * len(knots)), endpoint=False)
    return CubicSpline(along, closed, bc_type="periodic")(samples)
