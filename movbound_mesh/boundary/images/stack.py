"""An image file or array that is read a piece at a time, with whatever its metadata says."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


@dataclass(frozen=True)
class Stack:
    """read: the part at an index with one entry an axis.

    axes: a letter of "tczyx" for each axis, or "?" where the source does not say.
    steps: by axis letter, the voxel size in µm and the frame interval in s, where known.
    doubts: warnings, by what they concern: "spacing", "z" (its step), "axes", "times", "grey" or "file".
    times: when each frame was taken, in s, where known.
    colour: its channels are the colours of a picture, and perhaps alpha.
    members: all files of the set that it is read from, if there are several.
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


def unit_factor(unit: str | None, table: dict[str, float] = _SECONDS) -> float | None:
    plain = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))  # as ImageJ writes
    plain = re.sub("[µμ]", "u", plain.strip().lower()).replace("metre", "meter")
    return table.get(plain) or table.get(plain.removesuffix("s"))
