"""ImageJ ROIs as the outlines of a planar cell over time."""

import os
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._checks import listing, positive
from ...errors import InputError, warn
from ...mesh.outline import load_outline
from ...mesh.readers.files import find_files, warn_of_gaps
from ...mesh.surface import Surface
from ..keyframes import frame_times
from .formats import is_image
from .movie import check_spacing
from .rois import Roi, read_roi_file


def roi_files(source: Any) -> list[Path]:
    """The ROI files that a path, list, glob or folder stands for; none if it is anything else."""
    if isinstance(source, str | os.PathLike):
        try:
            source = find_files(source, lambda path: _is_roi(path) or is_image(path), "images")
        except InputError:
            return []
    if isinstance(source, list | tuple) and all(map(_is_roi, source)):
        return [Path(path) for path in source]
    return []


def read_outlines(
    paths: list[Path], times: Any, interval: Any, spacing: Any = None, label: Any = None
) -> tuple[list[Surface], Floats, list[tuple[str, ...]]]:
    """Outlines, times and repairs. The arguments are those of `MovingBoundary.from_labels`."""
    what = paths[0].name + " and the files after it" * (len(paths) > 1)
    pixel = check_spacing(spacing) or (1.0,)
    if len(pixel) > 2:
        raise InputError(f"ROIs are planar, so spacing must be (y, x), not {spacing!r}")
    frames = _by_frame(paths, label, what, timed=times is not None or interval is not None)
    if times is None:
        if len(frames) == 1 and interval is not None:
            warn(f"the ROIs of {what} are all in one frame, so interval has no effect")
        times, interval = (
            np.array(list(frames)) * positive(1 if interval is None else interval, "interval"),
            None,
        )
    surfaces, repairs = [], []
    for frame, rois in frames.items():
        where = f"frame {frame} (ROI {listing(roi.name for roi in rois)})"
        rings = [[ring * pixel[::-1] for ring in roi.polygons] for roi in rois]
        apart = [load_outline(own, where=where)[0].n_bodies for own in rings]
        try:
            surface, done = load_outline([ring for own in rings for ring in own], where=where)
        except InputError:
            apart = []
        if not apart or surface.n_bodies < sum(apart):
            raise InputError(
                f"the ROIs of {where} lie within or across each other; part them, or pick by name with "
                f"from_labels(..., label={rois[0].name!r})"
            )
        surfaces.append(surface)
        repairs.append(done)
    return surfaces, frame_times(len(frames), times, interval), repairs


def _by_frame(paths: list[Path], label: Any, what: str, timed: bool) -> dict[int, list[Roi]]:
    """By their own positions; or else one frame for each file, or for each ROI of a lone file."""
    found = [(k, roi) for k, path in enumerate(paths) for roi in read_roi_file(path)]
    if label is not None:
        patterns = label if isinstance(label, list | tuple) else [label]
        names = list(dict.fromkeys(roi.name for _, roi in found))
        picked = [{name for name in names if name == one or fnmatchcase(name, str(one))} for one in patterns]
        if not picked or not all(picked):
            raise InputError(f"label {label!r} is not among the ROIs of {what}; choose from {listing(names)}")
        found = [(k, roi) for k, roi in found if any(roi.name in names for names in picked)]
    if flat := [roi.name for _, roi in found if not roi.polygons]:
        if len(flat) == len(found):
            raise InputError(f"no ROI of {what} encloses an area; draw polygons, ovals or rectangles")
        warn(f"passed over ROI {listing(flat)} of {what}, as lines and points enclose no area")
        found = [(k, roi) for k, roi in found if roi.polygons]

    positions = {roi.frame for _, roi in found}
    if None not in positions and (len(positions) > 1 or len(paths) == 1):
        numbers = [roi.frame or 0 for _, roi in found]
    elif len(paths) > 1:
        numbers = [k for k, _ in found]
        warn_of_gaps(paths, "pass times=")
    else:
        numbers = list(range(len(found)))
        if len(found) > 1 and (not timed or len(positions) > 1):
            warn(f"some ROIs of {what} state no frame, so each ROI is taken as one, in order")
    frames: dict[int, list[Roi]] = {number: [] for number in sorted(numbers)}
    for number, (_, roi) in zip(numbers, found, strict=True):
        frames[number].append(roi)
    return frames


def _is_roi(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in (".roi", ".zip")
