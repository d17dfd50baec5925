"""ImageJ ROIs as the outlines of a planar cell over time."""

import os
from fnmatch import fnmatchcase
from itertools import combinations, permutations
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._checks import listing, positive
from ...errors import InputError, warn
from ...mesh.locator import Locator
from ...mesh.outline import load_outline
from ...mesh.readers.files import find_files, warn_of_gaps
from ...mesh.surface import Surface
from ..keyframes import frame_times
from .clean import SPECK, split_bodies, within
from .contact import join_apart
from .formats import is_image
from .meshing import mesh_body
from .movie import check_spacing
from .rois import TIFF_SUFFIXES, Roi, read_roi_file
from .select import Mask


def roi_files(source: Any, overlays: bool = False) -> list[Path]:
    """The ROI files that a path, list, glob or folder stands for; none if it is anything else.

    overlays: a TIFF is meant for the ROIs that it holds, and not for its pixels.
    """

    def is_roi(path: Any) -> bool:
        if not isinstance(path, str | os.PathLike):
            return False
        suffix = Path(path).suffix.lower()
        return overlays and suffix in TIFF_SUFFIXES if is_image(Path(path)) else suffix in (".roi", ".zip")

    if isinstance(source, str | os.PathLike):
        try:
            source = find_files(source, lambda path: is_roi(path) or is_image(path), "images")
        except InputError:
            return []
    if isinstance(source, list | tuple) and all(map(is_roi, source)):
        return [Path(path) for path in source]
    return []


def is_name(label: Any) -> bool:
    """Whether `label` picks ROIs. Pixels are picked by numbers."""
    return any(isinstance(one, str) for one in (label if isinstance(label, list | tuple) else [label]))


def read_outlines(
    paths: list[Path],
    times: Any,
    interval: Any,
    spacing: Any = None,
    label: Any = None,
    speck: float = SPECK,
    faces: int | None = None,
) -> tuple[list[Surface], Floats, list[tuple[str, ...]]]:
    """Outlines, times and repairs. The arguments are those of `MovingBoundary.from_labels`."""
    what = paths[0].name + " and the files after it" * (len(paths) > 1)
    pixel = check_spacing(spacing) or (1.0,)
    if len(pixel) > 2:
        raise InputError(f"ROIs are planar, so spacing must be (y, x), not {spacing!r}")
    frames = _by_frame(paths, label, what, timed=times is not None or interval is not None)
    if (speck != SPECK or faces) and not any(roi.traced for rois in frames.values() for roi in rois):
        raise InputError(f"{'faces' if faces else 'speck'} does not apply to drawn ROIs; leave it out")
    if times is None:
        if len(frames) == 1 and interval is not None:
            warn(f"the ROIs of {what} are all in one frame, so interval has no effect")
        times, interval = (
            np.array(list(frames)) * positive(1 if interval is None else interval, "interval"),
            None,
        )
    steps, surfaces, repairs = np.full(2, pixel), [], []
    for frame, rois in frames.items():
        where = f"frame {frame} (ROI {listing(roi.name for roi in rois)})"
        notes: list[str] = []
        parts = _traced([roi for roi in rois if roi.traced], steps, speck, faces, where, notes)
        parts += _drawn([roi for roi in rois if not roi.traced], steps, where, notes)
        # Smoothing moves a traced outline by less than a pixel, so a neighbour that it touched may be met.
        if any(
            Locator(a).signed_distance(b.vertices).min() < -steps.max() for a, b in permutations(parts, 2)
        ):
            raise _overlapping(rois, where)
        surfaces.append(join_apart(parts, where, notes))
        repairs.append(tuple(notes))
    return surfaces, frame_times(len(frames), times, interval), repairs


def _drawn(rois: list[Roi], steps: Floats, where: str, notes: list[str]) -> list[Surface]:
    """One surface with the ROIs' own corners, or none."""
    if not rois:
        return []
    rings = [[ring * steps[::-1] for ring in roi.polygons] for roi in rois]
    apart = [load_outline(own, where=where)[0].n_bodies for own in rings]
    try:
        surface, done = load_outline([ring for own in rings for ring in own], where=where)
    except InputError:
        raise _overlapping(rois, where) from None
    if surface.n_bodies < sum(apart):
        raise _overlapping(rois, where)
    notes += done
    return [surface]


def _traced(
    rois: list[Roi], steps: Floats, speck: float, faces: int | None, where: str, notes: list[str]
) -> list[Surface]:
    """One surface as the ROIs' pixels would give in a label image, or none."""
    if not rois:
        return []
    masks, shifts = [], []
    for roi in rois:
        pixels, first, _ = roi.pixels()
        if not pixels.any():
            raise InputError(f"ROI {roi.name!r} of {where} holds no pixel; trace it again")
        corner = first[::-1].round().astype(int)
        masks.append(Mask(roi.name, tuple(map(slice, corner, corner + pixels.shape)), pixels))
        shifts.append((first - corner[::-1]) * steps[::-1])
    if any(within(one, other).any(where=other.voxels) for one, other in combinations(masks, 2)):
        raise _overlapping(rois, where)
    notes.append(f"smoothed the pixels' staircase of ROI {listing(roi.name for roi in rois)}")
    meshes = []
    for mask, shift in zip(masks, shifts, strict=True):
        for body in split_bodies(mask, [other for other in masks if other is not mask], speck, where, notes):
            mesh = mesh_body(body, steps, faces, where, notes)
            meshes.append(mesh.moved_to(mesh.vertices + shift))
    return [join_apart(meshes, where, notes)]


def _overlapping(rois: list[Roi], where: str) -> InputError:
    return InputError(
        f"the ROIs of {where} lie within or across each other; part them, or pick by name with "
        f"from_labels(..., label={rois[0].name!r})"
    )


def _by_frame(paths: list[Path], label: Any, what: str, timed: bool) -> dict[int, list[Roi]]:
    """By their own positions; or else one frame for each file, or for each ROI of a lone file."""
    found = [(k, roi) for k, path in enumerate(paths) for roi in read_roi_file(path)]
    # Where time is stored as slices, all ROIs are on the hyperstack's first frame.
    by_slice = not any(roi.frame for _, roi in found) and len({roi.slice for _, roi in found} - {None}) > 1
    found = [
        (k, roi._replace(frame=roi.slice) if roi.frame is None or (by_slice and roi.slice) else roi)
        for k, roi in found
    ]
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
        if by_slice and len(found) == len(paths) and numbers != sorted(numbers):
            warn(f"the ROIs of {what} are ordered by their slices, which is not the order of the files")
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
