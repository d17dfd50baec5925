"""An image file or array that is read a piece at a time, with whatever its metadata says."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._checks import is_whole, listing
from ...errors import InputError

Image = NDArray[Any]
Index = tuple[int | slice, ...]
Stated = Mapping[str, tuple[Any, str | None]]  # (value, unit) by axis letter

_MICRONS = {"pm": 1e-6, "å": 1e-4, "nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "micron": 1.0}
_MICRONS |= {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3, "centimeter": 1e4, "meter": 1e6}
_MICRONS |= dict.fromkeys(("angstrom", "ångström"), 1e-4) | dict.fromkeys(("in", "inch", "inches"), 25400.0)
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SECONDS |= {"usec": 1e-6, "msec": 1e-3, "sec": 1.0, "hr": 3600.0, "hour": 3600.0, "day": 86400.0}
_SECONDS |= {"microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0, "minute": 60.0}
_SKEW = 0.01  # the cosine between two axes that is put down to rounding


class Pose(NamedTuple):
    """Where an image lies in its file's own coordinates.

    origin: the centre of the first voxel.
    steps: a row for each axis of the array, from one voxel to the next; zero if the axis is not in space.
    """

    origin: Floats
    steps: Floats


@dataclass(frozen=True)
class Stack:
    """read: the part at an index with one entry an axis.

    axes: a letter of "tczyx" for each axis, or "?" where the source does not say.
    steps: by axis letter, the voxel size in µm and the frame interval in s, where known.
    doubts: warnings, by what they concern: "spacing", "z" (its step), "axes", "interval", "times", "grey"
        or "file".
    times: when each frame was taken, in s, where known.
    colour: its channels are the colours of a picture, and perhaps alpha.
    members: all files of the set that it is read from, if there are several.
    per_axis: the file gives each axis of the array a step, and has no calibration apart from its axes.
    poses: where it lies, if the file says: one pose, or one for each frame.
    parent: the pose, for the same axes, of the image that it is a part of or a segmentation of.
    stage: the microscope's (x, y) at each frame, in µm, where known.
    """

    name: str
    shape: tuple[int, ...]
    axes: str
    read: Callable[[Index], Image]
    steps: dict[str, float] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    times: tuple[float, ...] | None = None
    channels: tuple[str | None, ...] = ()
    colour: bool = False
    members: frozenset[Path] = frozenset()
    per_axis: bool = False
    poses: tuple[Pose, ...] = ()
    parent: Pose | None = None
    stage: tuple[Sequence[float], ...] = ()


@dataclass
class Request:
    """What a reader is to open. Whatever it enters into `files` stays open while the stack is in use."""

    path: Path
    scene: int | None
    dataset: str | None
    files: ExitStack = field(default_factory=ExitStack)
    scene_taken: bool = False

    def take_scene(self, names: Sequence[str | None]) -> int:
        n, scene, self.scene_taken = len(names), self.scene, True
        if not n:
            raise ValueError("it holds no image")
        if n > 1 if scene is None else not (is_whole(scene) and 0 <= scene < n):
            named = f" ({listing(names)})" if any(names) else ""
            raise InputError(
                f"{self.path.name} holds {n} scene(s){named}; pass scene= with a number from 0 to {n - 1}"
            )
        return int(scene or 0)

    def take_dataset(self, names: Sequence[str]) -> str:
        if not names:
            raise InputError(f"{self.path} holds no array of numbers with two axes or more; check the path")
        wanted = names[0] if self.dataset is None and len(names) == 1 else (self.dataset or "").strip("/")
        if wanted not in names:
            raise InputError(
                f"{self.path.name} holds {listing(names)}, and dataset is {self.dataset!r}; "
                f'pass one of these, as in dataset="{names[0]}"'
            )
        return wanted


def by_planes(shape: tuple[int, ...], split: int, plane: Callable[[int], Image]) -> Callable[[Index], Image]:
    """A `Stack.read` for a file whose axes before `split` count its planes, which `plane` reads by number."""

    def read(index: Index) -> Image:
        numbers = np.arange(prod(shape[:split])).reshape(shape[:split])[index[:split]]
        image = None
        for at, number in np.ndenumerate(numbers):
            part = plane(int(number)).reshape(shape[split:])[index[split:]]
            if image is None:
                image = np.empty((*numbers.shape, *part.shape), part.dtype)
            image[at] = part
        assert image is not None
        return image

    return read


def squeezed(stack: Stack) -> Stack:
    """Without the axes of length 1 that a format has whether or not they are used."""
    kept = [k for k, axis in enumerate(stack.axes) if stack.shape[k] != 1 or axis in "yx"]

    def read(index: Index) -> Image:
        given = dict(zip(kept, index, strict=True))
        return stack.read(tuple(given.get(k, 0) for k in range(len(stack.shape))))

    return replace(
        stack,
        shape=tuple(stack.shape[k] for k in kept),
        axes="".join(stack.axes[k] for k in kept),
        read=read,
        poses=tuple(Pose(pose.origin, pose.steps[kept]) for pose in stack.poses),
        parent=stack.parent and Pose(stack.parent.origin, stack.parent.steps[kept]),
    )


def upright(axes: str, origin: Mapping[str, float], sizes: Mapping[str, float] | None = None) -> Pose:
    """The pose of an array whose axes run along x, y and z. Without `sizes`, the origin is in voxels."""
    steps = [[(axis == along) * ((sizes or {}).get(axis) or 1.0) for along in "xyz"] for axis in axes]
    return Pose(np.nan_to_num([float(origin.get(along, 0)) for along in "xyz"]), np.nan_to_num(steps))


def skew_doubts(name: str, steps: Floats) -> dict[str, str]:
    """steps: a vector for each axis in space."""
    sizes = np.linalg.norm(steps, axis=1)
    if (np.abs(np.triu(steps @ steps.T, 1)) > _SKEW * np.outer(sizes, sizes)).any():
        return {"file": f"{name} has skewed axes, which are read as perpendicular; resample it first"}
    return {}


def from_capitals(
    name: str, capitals: Sequence[str], shape: tuple[int, ...], read: Callable[[Index], Image]
) -> Stack:
    """A stack whose axes have the letters of OME, with S for a pixel's colours and Q for unknown."""
    colour = "S" in capitals and "C" not in capitals
    letters = {axis: axis.lower() for axis in "TCZYX"} | ({"S": "c"} if colour else {})
    stack = Stack(name, shape, "".join(letters.get(axis, "?") for axis in capitals), read, colour=colour)
    if other := [
        axis for axis, n in zip(capitals, shape, strict=True) if axis not in {*letters, "Q"} and n > 1
    ]:
        stack.doubts["axes"] = (
            f"{name} has the axes {''.join(capitals)}, of which {other[0]} is neither time, channel nor "
            "space; pass axes= to say how to read it"
        )
    return stack


def known_steps(stated: Stated) -> dict[str, float]:
    """As µm and s. What is missing or in no known unit is left out."""
    steps = {}
    for axis, (value, unit) in stated.items():
        factor = unit_factor(unit, _SECONDS if axis == "t" else _MICRONS)
        if factor and value is not None and 0 < float(value) < np.inf:
            steps[axis] = float(value) * factor
    return steps


def steps_and_doubts(name: str, stated: Stated) -> tuple[dict[str, float], dict[str, str]]:
    """For formats that may leave out the unit. Sizes that are all 1 without one are a mere default."""
    bare = {
        axis: float(value) for axis, (value, unit) in stated.items() if axis in "zyx" and value and not unit
    }
    if set(bare.values()) <= {1.0}:
        return known_steps(stated), {}
    doubt = f"{name} states the voxel size {bare} without a unit, so it is taken as µm; if not, pass spacing="
    return known_steps({**stated, **{axis: (size, "um") for axis, size in bare.items()}}), {"spacing": doubt}


def length_factor(unit: str | None) -> float:
    """To µm, or 1 for what is no known length."""
    return unit_factor(unit, _MICRONS) or 1.0


def unit_factor(unit: str | None, table: dict[str, float] = _SECONDS) -> float | None:
    plain = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))  # as ImageJ writes
    plain = re.sub("[µμ]", "u", plain.strip().lower()).replace("metre", "meter")
    return table.get(plain) or table.get(plain.removesuffix("s"))
