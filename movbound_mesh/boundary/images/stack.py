"""An image file or array that is read a piece at a time, with whatever its metadata says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Image = NDArray[Any]
Index = tuple[int | slice, ...]

_MICRONS = {"pm": 1e-6, "å": 1e-4, "nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "micron": 1.0}
_MICRONS |= {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3, "centimeter": 1e4, "meter": 1e6}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SECONDS |= {"usec": 1e-6, "msec": 1e-3, "sec": 1.0, "hr": 3600.0, "hour": 3600.0, "day": 86400.0}
_SECONDS |= {"microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0, "minute": 60.0}


@dataclass(frozen=True)
class Stack:
    """read: the part at an index with one entry an axis.

    axes: a letter of "tczyx" for each axis, or "?" where the source does not say.
    steps: by axis letter, the voxel size in µm and the frame interval in s, where known.
    doubts: by axis letter, a warning to give if that step is used.
    times: when each frame was taken, in s, where known.
    """

    name: str
    shape: tuple[int, ...]
    axes: str
    read: Callable[[Index], Image]
    steps: dict[str, float] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    times: tuple[float, ...] | None = None
    channels: tuple[str | None, ...] = ()


def known_steps(stated: Mapping[str, tuple[Any, str | None]]) -> dict[str, float]:
    """(value, unit) by axis, as µm and s. What is missing or in no known unit is left out."""
    steps = {}
    for axis, (value, unit) in stated.items():
        factor = unit_factor(unit, _SECONDS if axis == "t" else _MICRONS)
        if factor and value is not None and 0 < float(value) < np.inf:
            steps[axis] = float(value) * factor
    return steps


def unit_factor(unit: str | None, table: dict[str, float] = _SECONDS) -> float | None:
    plain = str(unit).strip().lower().replace("metre", "meter")
    for micro in ("µ", "μ", "\\u00b5"):
        plain = plain.replace(micro, "u")
    return table.get(plain) or table.get(plain.removesuffix("s"))
