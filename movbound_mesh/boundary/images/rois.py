"""ImageJ's regions of interest, from a `.roi` file, a `RoiSet.zip` or a TIFF's overlay, as polygons."""

import os
import re
import struct
import zlib
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from zipfile import BadZipFile, ZipFile

import numpy as np

from ..._arrays import Bools, Floats
from ...errors import InputError

TIFF_SUFFIXES = (".tif", ".tiff")
_MAX_BYTES = 2**26  # of one ROI
_MOST_PIXELS = 2**28  # in the box around one ROI
_ARC_EDGES = 64  # in a quarter of an oval, whose area is then short by 0.01%
# What tells an outline of pixels from a drawn one, where the file does not.
_SQUARE_SHARE = 0.9  # of its corners are right angles; the others may be where it was cut by a drawn ROI
_STAIRS = 4  # the fewest, which a small disc has on its four diagonals
_RISE = 4.0  # of a stair at most, in pixels, as when a ROI from a binned image was enlarged
_ROUNDING = 0.01  # of a length in pixels, or of an angle in radians: files hold 32 bits


class Roi(NamedTuple):
    """frame, slice: its time point in a hyperstack, and its slice or place in a plain stack; from 0, or None.

    polygons: each (n, 2), x then y, in pixels, with the centre of the first pixel at (0, 0). A point is
        inside if an odd number of them hold it. Lines, points and text have none.
    traced: it runs along the edges of pixels, so it stands for a mask and is no outline itself.
    """

    name: str
    frame: int | None
    slice: int | None
    polygons: list[Floats]
    traced: bool

    def pixels(self, side: int = 1) -> tuple[Bools, Floats, int]:
        """Its mask, the centre (x, y) of the mask's first pixel, and the number that pixels were divided by.

        Those of a drawn ROI are divided until it is up to `side` across, and by an odd number, so that each
        keeps its centre, which is what ImageJ tests. A traced ROI that was moved takes its pixels along.
        """
        corners = np.vstack(self.polygons) + 0.5
        shift = np.median(corners % 1, axis=0) * self.traced
        low = np.floor(corners.min(axis=0) - shift) + shift
        size = np.maximum(np.ceil(corners.max(axis=0) - low), 1)
        if size.prod() > _MOST_PIXELS:
            raise InputError(
                f"ROI {self.name!r} is {size[0]:g} by {size[1]:g} pixels, which is too large; draw it again"
            )
        fine = 1 if self.traced else max(1, (int(side / size.max()) - 1) | 1)
        first = low - 0.5 + 0.5 / fine
        return (
            _filled([(ring - first) * fine for ring in self.polygons], *(size * fine).astype(int)),
            first,
            fine,
        )


def read_roi_file(path: str | os.PathLike[str]) -> list[Roi]:
    """The ROIs in the order of the file. Names need not be distinct."""
    from roifile import ImagejRoi

    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path} does not exist, or is no file; check the path")
    try:
        rois = [_described(ImagejRoi.frombytes(data), name) for name, data in _entries(path)]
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
        pixels = ", or pick its pixels by a number as label" * (path.suffix.lower() in TIFF_SUFFIXES)
        raise InputError(f"{path} holds no ROI; save them from ImageJ's ROI Manager{pixels}")
    return rois


def _entries(path: Path) -> list[tuple[str, bytes]]:
    if path.suffix.lower() in TIFF_SUFFIXES:
        from tifffile import TiffFile

        with TiffFile(path) as tiff:
            held = tiff.imagej_metadata or {}
        found = held.get("Overlays") or held.get("ROI") or []  # the selection counts only if it is alone
        return [
            (f"{path.stem}-{k}", one)
            for k, one in enumerate([found] if isinstance(found, bytes) else found, 1)
        ]
    if path.suffix.lower() != ".zip":
        with path.open("rb") as file:
            return [(path.stem, file.read(_MAX_BYTES))]
    with ZipFile(path) as archive:
        return [
            (name.stem, archive.open(entry).read(_MAX_BYTES))
            for entry in archive.infolist()
            if (name := PurePosixPath(entry.filename)).suffix.lower() == ".roi" and name.name[:2] != "._"
        ]


def _described(roi: Any, entry: str) -> Roi:
    from roifile import ROI_TYPE

    name, polygons = roi.name or entry, _polygons(roi)
    named = re.fullmatch(r"([0-9]{4,})-[0-9]{4,}-[0-9]{4,}(-[0-9]+)?", name)  # slice, y, x
    positions = roi.t_position, roi.position or roi.z_position or (int(named[1]) if named else 0)
    frame, plane = (position - 1 if position > 0 else None for position in positions)
    traced = any(_is_staircase(ring, 0 if roi.roitype == ROI_TYPE.TRACED else _STAIRS) for ring in polygons)
    return Roi(name, frame, plane, polygons, traced)


def _is_staircase(ring: Floats, fewest_stairs: int) -> bool:
    """The wand's ROIs lose their type when ImageJ combines, splits, scales or turns them, so the shape tells.

    A stair is a short edge between a turn to the left and a turn to the right.
    """
    points = ring @ np.array([1, 1j])
    turns = np.angle((np.roll(points, -1) - points) / (points - np.roll(points, 1)))
    points, turns = (values[np.abs(turns) > _ROUNDING] for values in (points, turns))
    square = np.abs(np.abs(turns) - np.pi / 2) < _ROUNDING
    stairs = (np.abs(np.roll(points, -1) - points) < _RISE + _ROUNDING) & (turns * np.roll(turns, -1) < 0)
    return bool(square.mean() >= _SQUARE_SHARE and stairs.sum() >= fewest_stairs)


def _filled(polygons: list[Floats], width: int, height: int) -> Bools:
    """(height, width): the points of whole coordinates that have an odd number of edges to their left."""
    flips = np.zeros((height, width + 1), np.uint8)
    for polygon in polygons:
        for (x0, y0), (x1, y1) in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
            rows = np.arange(int(np.ceil(min(y0, y1))), int(np.ceil(max(y0, y1))))
            if len(rows):
                flips[rows, np.floor(x0 + (rows - y0) * (x1 - x0) / (y1 - y0)).astype(int) + 1] ^= 1
    return np.bitwise_xor.accumulate(flips, axis=1)[:, :width].astype(bool)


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
