"""Imaris 5.5 and later: HDF5, with a padded volume for each frame and channel, and its metadata as text."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from ..stack import Image, Pose, Request, Stack, by_planes, known_steps, length_factor, squeezed, upright
from .arrays import check_filters

_AXES = "tczyx"


def is_imaris(file: Any) -> bool:
    return "DataSet/ResolutionLevel 0" in file


def from_imaris(request: Request, file: Any) -> Stack:
    """At full resolution. Each image of the file is a scene, which is placed relative to the first."""
    images = sorted(
        (name.removeprefix("DataSet") for name in file if re.fullmatch("DataSet[0-9]*", name)),
        key=lambda k: int(k or 0),
    )
    image = images[request.take_scene([None] * len(images))]
    level, info = file[f"DataSet{image}/ResolutionLevel 0"], f"DataSetInfo{image}"
    n_frames, n_channels = _count(level, "TimePoint"), _count(level["TimePoint 0"], "Channel")
    size, stated, pose = _geometry(file, image)

    def volume(number: int) -> Image:
        frame, channel = divmod(number, n_channels)
        data = level[f"TimePoint {frame}/Channel {channel}/Data"]
        check_filters(request.path, data)
        return data[tuple(map(slice, size))]

    shape = (n_frames, n_channels, *size)
    stack = Stack(
        request.path.name,
        shape,
        _AXES,
        by_planes(shape, 2, volume),
        known_steps(stated),
        times=_times([_text(file, f"{info}/TimeInfo", f"TimePoint{k + 1}") for k in range(n_frames)]),
        channels=tuple(_text(file, f"{info}/Channel {k}", "Name") or None for k in range(n_channels)),
        poses=(pose,),
        parent=_geometry(file, images[0])[2] if image != images[0] else None,
    )
    return squeezed(stack)


def _geometry(file: Any, image: str) -> tuple[tuple[int, ...], dict[str, tuple[float, str]], Pose]:
    """The shape, the stated voxel size and the place. The extents run to the outer sides of the voxels."""
    info, first = f"DataSetInfo{image}/Image", f"DataSet{image}/ResolutionLevel 0/TimePoint 0/Channel 0"
    size = tuple(
        int(_text(file, first, f"ImageSize{axis}") or _text(file, info, axis) or stored)
        for axis, stored in zip("ZYX", file[f"{first}/Data"].shape, strict=True)
    )
    low, high = (
        np.array([float(_text(file, info, f"Ext{end}{k}") or 0) for k in "210"]) for end in ("Min", "Max")
    )
    steps, unit = (high - low) / np.maximum(size, 1), _text(file, info, "Unit") or "um"
    uncalibrated = (steps == 1).all()  # the extents are then the numbers of voxels
    stated = (
        {} if uncalibrated else {axis: (abs(step), unit) for axis, step in zip("zyx", steps, strict=True)}
    )
    origin, sizes = (
        dict(zip("zyx", one * length_factor(unit), strict=True)) for one in (low + steps / 2, steps)
    )
    return size, stated, upright(_AXES, origin, sizes)


def _count(group: Any, kind: str) -> int:
    return sum(name.startswith(f"{kind} ") for name in group)


def _times(stamps: list[str]) -> tuple[float, ...] | None:
    try:
        return tuple((datetime.fromisoformat(one) - datetime(2000, 1, 1)).total_seconds() for one in stamps)
    except (ValueError, TypeError):
        return None


def _text(file: Any, group: str, key: str) -> str:
    """Imaris stores text as an array of single bytes, in UTF-8 or, if it is older, in Latin-1."""
    parts = np.ravel(file[group].attrs.get(key, "") if group in file else "").tolist()
    data = b"".join(part if isinstance(part, bytes) else str(part).encode() for part in parts)
    try:
        return data.decode().strip()
    except UnicodeDecodeError:
        return data.decode("latin-1").strip()
