"""A time-lapse with its axes, voxel size and times settled, read one frame at a time."""

import os
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats
from ...errors import InputError, warn
from ...mesh.readers.files import warn_of_gaps
from .axes import as_grey, channel_index, settle_axes
from .formats import opened
from .sources import survey
from .stack import Image, Index

MAX_VOXELS = 2**31  # in one frame


class ImageGrid(NamedTuple):
    """One frame's voxels, in the order (z, y, x) or (y, x). The centre of the first is the origin."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]


class Movie:
    """Arguments override metadata. A list of sources counts as one more axis, before their own."""

    def __init__(
        self,
        images: Any,
        *,
        axes: str | None = None,
        spacing: Any = None,
        channel: int | str | None = None,
        scene: int | None = None,
        dataset: str | None = None,
    ) -> None:
        self._sources, stacks = survey(images, scene, dataset)
        self._choice, self._listed = (scene, dataset), len(stacks) > 1
        self._stacks, first = stacks, stacks[0]
        self.paths = [Path(one).expanduser() for one in self._sources if isinstance(one, str | os.PathLike)]
        for i, stack in enumerate(stacks):
            if stack.shape != first.shape:
                raise InputError(
                    f"image {i} ({stack.name}) has shape {stack.shape} but the first has {first.shape}; "
                    "all frames need the same shape and origin"
                )
        self._shape = (len(stacks),) * self._listed + first.shape
        given = check_spacing(spacing)
        self._axes = settle_axes(first, self._shape, self._listed, axes, given)
        sizes = dict(zip(self._axes, self._shape, strict=True))
        n_channels = sizes.get("c", 1)
        in_colour = self._axes[-1] == "c" and (first.colour or n_channels == 3)
        self._grey = channel is None and in_colour and n_channels > 1
        self._channel = slice(None) if self._grey else channel_index(first, n_channels, channel)
        self._space = "zyx" if sizes.get("z", 1) > 1 else "yx"
        self.n_frames = sizes.get("t", 1)
        shape = tuple(sizes[axis] for axis in self._space)
        if not 0 < prod(shape) <= MAX_VOXELS or not self.n_frames:
            raise InputError(
                f"{first.name} has {self.n_frames} frames of shape {shape}; "
                f"a frame needs from 1 to {MAX_VOXELS:,} voxels, so crop it or check the file"
            )
        self.grid = ImageGrid(shape, self._settle_spacing(given, "z" in sizes))
        # One frame is no surprise if the user gave an axis of time that has length 1.
        self.is_still = self.n_frames == 1 and ("t" not in sizes or (axes is None and "t" in first.axes))
        self.warn_of("file")
        if self._axes[0] == "z":
            warn_of_gaps(self.paths, "supply the missing slices")

    @property
    def stated_times(self) -> Floats | None:
        """The times that the metadata gives, from 0."""
        first = self._stacks[0]
        stamps = [t for stack in self._stacks for t in stack.times or ()]
        if len(stamps) == self.n_frames and (np.diff(stamps) > 0).all():
            return np.array(stamps) - stamps[0]
        return self.spaced_by(first.steps["t"]) if "t" in first.steps else None

    def spaced_by(self, interval: float) -> Floats:
        """Even times, with a warning if the files suggest that the frames are not evenly spaced."""
        self.warn_of("times")
        if self._axes[0] == "t":
            warn_of_gaps(self.paths, "pass times=")
        return interval * np.arange(self.n_frames, dtype=np.float64)

    def warn_of(self, topic: str) -> None:
        """Give the reader's warning on a topic of `Stack.doubts`, if it has one."""
        if topic in self._stacks[0].doubts:
            warn(self._stacks[0].doubts[topic])

    def name(self, frame: int) -> str:
        source = self._sources[frame if self._listed and self._axes[0] == "t" else 0]
        return (
            f"frame {frame} ({Path(source).name})"
            if isinstance(source, str | os.PathLike)
            else f"frame {frame}"
        )

    def frames(self, which: list[int] | None = None) -> Iterator[Image]:
        """Each frame, indexed (z, y, x) or (y, x)."""
        frames = range(self.n_frames) if which is None else which
        if not self._listed:
            with opened(self._sources[0], *self._choice) as stack:
                for frame in frames:
                    yield self._in_order(stack.read(self._index(frame)), frame)
            return
        for frame in frames:
            which_source, *index = self._index(frame)
            if isinstance(which_source, slice):
                yield self._in_order(np.stack([self._read(s, tuple(index)) for s in self._sources]), frame)
            else:
                yield self._in_order(self._read(self._sources[which_source], tuple(index)), frame)

    def _read(self, source: Any, index: Index) -> Image:
        with opened(source, *self._choice) as stack:
            return stack.read(index)

    def _index(self, frame: int) -> Index:
        fixed: dict[str, int | slice] = {"t": frame, "c": self._channel}
        return tuple(slice(None) if axis in self._space else fixed.get(axis, 0) for axis in self._axes)

    def _in_order(self, image: Image, frame: int) -> Image:
        if image.dtype.kind not in "biuf":
            raise InputError(f"{self.name(frame)} holds {image.dtype} values; give real numbers or booleans")
        if self._grey:
            image = as_grey(self._stacks[0], image)
        stored = [axis for axis in self._axes if axis in self._space]
        return image.transpose([stored.index(axis) for axis in self._space])

    def _settle_spacing(self, given: tuple[float, ...] | None, has_z: bool) -> tuple[float, ...]:
        first, space = self._stacks[0], self._space
        wanted = f"spacing=({', '.join(space)})"
        if given is not None:
            if len(given) == 1:
                return given * len(space)
            if len(given) == len(space) or (len(given) == 3 and has_z):
                return given[-len(space) :]
            if len(given) == 3 and self._axes.rstrip("c") == "yx":
                warn(f"{first.name} is a single plane, so the z of spacing is not used; pass {wanted}")
                return given[1:]
            raise InputError(
                f"spacing has {len(given)} entries, but {first.name} is read with axes {self._axes!r} and "
                f"shape {self._shape}; pass {wanted}, or axes= if those are wrong"
            )
        stated = [tuple(stack.steps.get(axis) for axis in space) for stack in self._stacks]
        for i, own in enumerate(stated):
            if not np.allclose(np.array(own, float), np.array(stated[0], float), 1e-4, 0, equal_nan=True):
                raise InputError(
                    f"image {i} has the voxel size {own} but the first {stated[0]}; pass {wanted}"
                )
        missing = [axis for axis in space if axis not in first.steps]
        if len(missing) == len(space):
            warn(
                f"{first.name} states no voxel size, so lengths are in voxels, taken as equal along every "
                f"axis, which is seldom true of a microscope; pass {wanted}"
            )
            return (1.0,) * len(space)
        if missing:
            raise InputError(
                f"{first.name} states no voxel size along {' or '.join(missing)}, only {first.steps} µm; "
                f'pass {wanted}, or axes="tyx" if its slices are frames'
            )
        self.warn_of("spacing")
        if "z" in space:
            self.warn_of("z")
        return tuple(first.steps[axis] for axis in space)


def check_spacing(spacing: Any) -> tuple[float, ...] | None:
    if spacing is None:
        return None
    try:
        values = np.atleast_1d(np.array(spacing, dtype=np.float64))
    except (TypeError, ValueError):
        values = np.zeros(1)
    if values.ndim != 1 or not 1 <= len(values) <= 3 or not ((values > 0) & (values < np.inf)).all():
        raise InputError(
            f"spacing must be positive numbers (z, y, x), or (y, x) in the plane, not {spacing!r}"
        )
    return tuple(values.tolist())
