"""The frames that the user gave, checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._checks import positive
from ..errors import InputError
from ..mesh.moments import Moments, body_moments
from ..mesh.surface import Surface

DEFAULT_TOLERANCE = 0.02  # of the radius of the ball of equal volume


@dataclass(frozen=True, eq=False)
class Keyframes:
    """tolerance: the largest seam wanted, as a length; None for the default.

    offsets: (frames, dim), what recentring took off each frame; None if nothing.
    measured: they are data, not samples of a formula.
    """

    times: Floats
    surfaces: Sequence[Surface]
    repairs: Sequence[Sequence[str]]
    motion: str = "nearest"
    tolerance: float | None = None
    offsets: Floats | None = None
    measured: bool = False

    @cached_property
    def moments(self) -> list[Moments]:
        return [body_moments(surface) for surface in self.surfaces]

    def pair(self, index: int) -> "Keyframes":
        """This keyframe and the next."""
        both = slice(index, index + 2)
        offsets = None if self.offsets is None else self.offsets[both]
        surfaces = [replace(surface) for surface in self.surfaces[both]]  # without what they have cached
        return replace(
            self, times=self.times[both], surfaces=surfaces, repairs=self.repairs[both], offsets=offsets
        )

    def tolerance_after(self, index: int) -> float:
        radius = min(surface.radius for surface in self.surfaces[index : index + 2])
        return self.tolerance or DEFAULT_TOLERANCE * radius


def check_motion(motion: Any, untracked: str = "") -> str:
    """`untracked` names a source whose frames do not share their vertices."""
    if not isinstance(motion, str) or motion not in ("nearest", "fluid", "tracked"):
        raise InputError(f'motion must be "nearest", "fluid" or "tracked", not {motion!r}')
    if untracked and motion == "tracked":
        raise InputError(f'{untracked} have no vertices to track; use motion="fluid" or "nearest"')
    return motion


def check_times(times: Any) -> Floats:
    try:
        checked = np.array(times, np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"times must be a list of numbers, not {times!r}") from None
    if times is None or checked.ndim != 1 or not len(checked):
        raise InputError("times must be a flat list of at least one number, such as [0, 10]")
    if not np.isfinite(checked).all():
        k = np.flatnonzero(~np.isfinite(checked))[0]
        raise InputError(f"times[{k}] is {checked[k]}; every time must be finite")
    for k in np.flatnonzero(np.diff(checked) <= 1e-8 * np.ptp(checked))[:1]:
        raise InputError(
            f"times must increase, but times[{k + 1}] = {checked[k + 1]:g} follows {checked[k]:g}; "
            "put the frames in order, each at a time of its own"
        )
    checked.flags.writeable = False
    return checked


def frame_times(count: int, times: Any, interval: Any = None, in_file: Any = None) -> Floats:
    """The times of `count` frames: from `times`, or else `interval`, or else the file."""
    if times is not None and interval is not None:
        raise InputError("both times and interval were given; pass only one of them")
    if interval is not None:
        times = positive(interval, "interval") * np.arange(count)
    times = in_file if times is None else times
    if times is None and count > 1:
        raise InputError(f"the times of the {count} frames are not known; pass times=[...] or interval=...")
    checked = check_times([0.0] if times is None else times)
    if len(checked) != count:
        raise InputError(f"there are {count} frames but {len(checked)} times; give one time for each frame")
    return checked


def check_tolerance(tolerance: Any, surfaces: Sequence[Surface]) -> float | None:
    if tolerance is None:
        return None
    radius = max(surface.radius for surface in surfaces)
    if positive(tolerance, "tolerance") < 1e-4 * radius:
        raise InputError(
            f"tolerance is a length, and {tolerance:g} is out of reach for a shape of radius {radius:.3g}; "
            f"pass at least {1e-4 * radius:.2g} (the default is about {DEFAULT_TOLERANCE * radius:.2g})"
        )
    return float(tolerance)


def centered(surface: Surface) -> Surface:
    return surface.moved_to(surface.vertices - surface.centroid)


def on_faces_of(first: Surface, surface: Surface, where: str) -> Surface:
    """A tracked frame as the first one with its vertices moved."""
    if len(surface.vertices) != len(first.vertices):
        found = f"has {len(surface.vertices)} vertices, but the first has {len(first.vertices)}"
    elif np.array_equal(surface.faces, first.faces) or np.array_equal(_sorted(surface), _sorted(first)):
        return first.moved_to(surface.vertices)
    else:
        found = "has other faces than the first, or is its mirror image"
    raise InputError(
        f'{where} {found}; motion="tracked" needs the same vertices and faces in every frame, '
        'so use motion="fluid" or "nearest"'
    )


def _sorted(surface: Surface) -> Ints:
    """The directed edges in order, which do not depend on how the faces are listed."""
    return np.sort(surface.faces * len(surface.vertices) + np.roll(surface.faces, -1, axis=1), axis=None)
