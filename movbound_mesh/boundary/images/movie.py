"""A time-lapse with its axes, voxel size and times settled, read one frame at a time."""

import os
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._checks import listing
from ...errors import InputError, warn
from ...mesh.readers.files import find_files
from .formats import is_image, opened
from .stack import Image, Index, Stack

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
        if dataset is not None:
            raise InputError("dataset picks an array in an HDF5, .npz or Zarr file; leave it out")
        self._sources, self._scene = _sources(images), scene
        self._listed = len(self._sources) > 1
        stacks = []
        for source in self._sources:
            with opened(source, scene) as stack:
                stacks.append(stack)
        self._stacks, first = stacks, stacks[0]
        for i, stack in enumerate(stacks):
            if stack.shape != first.shape:
                raise InputError(
                    f"image {i} ({stack.name}) has shape {stack.shape} but the first has {first.shape}; "
                    "all frames need the same shape and origin"
                )
        self._shape = (len(stacks),) * self._listed + first.shape
        given = _spacing(spacing)
        self._axes = _settle_axes(first, self._shape, self._listed, axes, given)
        sizes = dict(zip(self._axes, self._shape, strict=True))
        self._channel = _channel_index(first, sizes.get("c", 1), channel)
        self._space = "zyx" if sizes.get("z", 1) > 1 else "yx"
        self.n_frames = sizes.get("t", 1)
        shape = tuple(sizes[axis] for axis in self._space)
        if not 0 < prod(shape) <= MAX_VOXELS or not self.n_frames:
            raise InputError(
                f"{first.name} has {self.n_frames} frames of shape {shape}; "
                f"a frame needs from 1 to {MAX_VOXELS:,} voxels, so crop it or check the file"
            )
        self.grid = ImageGrid(shape, self._settle_spacing(given, "z" in sizes))

    @property
    def stated_times(self) -> Floats | None:
        """The times that the metadata gives, from 0."""
        first = self._stacks[0]
        stamps = [t for stack in self._stacks for t in stack.times or ()]
        if len(stamps) == self.n_frames and (np.diff(stamps) > 0).all():
            return np.array(stamps) - stamps[0]
        return np.arange(self.n_frames, dtype=np.float64) * first.steps["t"] if "t" in first.steps else None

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
            with opened(self._sources[0], self._scene) as stack:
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
        with opened(source, self._scene) as stack:
            return stack.read(index)

    def _index(self, frame: int) -> Index:
        fixed = {"t": frame, "c": self._channel}
        return tuple(slice(None) if axis in self._space else fixed.get(axis, 0) for axis in self._axes)

    def _in_order(self, image: Image, frame: int) -> Image:
        if image.dtype.kind not in "biuf":
            raise InputError(f"{self.name(frame)} holds {image.dtype} values; give real numbers or booleans")
        stored = [axis for axis in self._axes if axis in self._space]
        return image.transpose([stored.index(axis) for axis in self._space])

    def _settle_spacing(self, given: tuple[float, ...] | None, has_z: bool) -> tuple[float, ...]:
        first, space = self._stacks[0], self._space
        wanted = f"spacing=({', '.join(space)})"
        if given is not None:
            if len(given) == 1:
                return given * len(space)
            if len(given) == len(space) or (
                len(given) == 3 and (has_z or len(first.shape) == 2 == len(self._shape))
            ):
                return given[-len(space) :]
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
        for axis in space:
            if axis in first.doubts:
                warn(first.doubts[axis])
        return tuple(first.steps[axis] for axis in space)


def _sources(images: Any) -> list[Any]:
    if isinstance(images, str | os.PathLike):
        if os.path.isfile(images):
            return [images]
        found = find_files(images, is_image, "images")
        # Beside other images, a PNG is a figure or a preview.
        return [path for path in found if path.suffix.lower() != ".png"] or found
    if isinstance(images, list | tuple | Iterator):
        sources = list(images)
        if not sources:
            raise InputError("the list of images is empty; give at least one")
        if all(isinstance(one, str | os.PathLike) or len(getattr(one, "shape", ())) > 1 for one in sources):
            return sources
        return [sources]
    return [images]


def _spacing(spacing: Any) -> tuple[float, ...] | None:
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


def _settle_axes(
    first: Stack, shape: tuple[int, ...], listed: bool, axes: str | None, spacing: tuple[float, ...] | None
) -> str:
    """A letter for each axis of `shape`; "-" for one of length 1 that plays no part."""
    found = f"{first.name} has shape {first.shape}" + (f" in each of {shape[0]} images" if listed else "")
    if len(first.shape) < 2:
        raise InputError(f"{found}; an image needs at least the axes y and x")
    if axes is not None:
        letters = axes.lower() if isinstance(axes, str) else "?"
        if not {"y", "x"} <= set(letters) <= set("tczyx") or len(set(letters)) < len(letters):
            raise InputError(f'axes must be y, x and any of t, c and z, each once, like "tzyx"; not {axes!r}')
        if listed and len(letters) == len(shape) - 1 and "t" not in letters:
            letters = "t" + letters
        if not listed and len(letters) == len(shape) + 1:
            letters = letters.removeprefix("t")
        if len(letters) != len(shape):
            raise InputError(f"{found}, which does not fit axes={axes!r}; give a letter for each axis")
        return letters

    stated = "t" * listed + first.axes
    if listed and "t" in first.axes:
        if first.shape[first.axes.index("t")] > 1:
            raise InputError(f'{found}, with axes {first.axes!r}; give one file a frame, or pass axes="zyx"')
        stated = "t" + first.axes.replace("t", "-")
    if "x" not in stated:
        stated = stated[:-2] + "yx"
    unknown = [i for i, axis in enumerate(stated) if axis == "?"]
    free = [axis for axis in "tz" if axis not in stated]
    if len(unknown) > len(free):
        unknown = [i for i in unknown if shape[i] > 1]
    if len(unknown) == 1 and len(free) == 2 and shape[unknown[0]] > 1:
        if spacing is None or len(spacing) == 1:
            raise InputError(
                f"{found} and does not say whether its first axis is t or z; "
                'pass axes="tyx" for a planar movie or axes="zyx" for one volume'
            )
        free = ["z" if len(spacing) == 3 else "t"]
    if len(unknown) > len(free):
        raise InputError(f'{found} and does not name its axes; pass them, as in axes="tczyx"')
    named = dict(zip(reversed(unknown), reversed(free), strict=False))
    return "".join(named.get(i, axis.replace("?", "-")) for i, axis in enumerate(stated))


def _channel_index(stack: Stack, n: int, channel: int | str | None) -> int:
    if channel is None and n == 1:
        return 0
    if isinstance(channel, str) and channel in stack.channels[:n]:
        return stack.channels.index(channel)
    if isinstance(channel, int | np.integer) and 0 <= channel < n:
        return int(channel)
    names = f" or one of {listing(stack.channels)}" if any(stack.channels) else ""
    raise InputError(
        f"{stack.name} has {n} channel(s) and channel is {channel!r}; pass channel= with a number from 0 to "
        f"{n - 1}{names}, or axes= if its axes are not {stack.axes!r}"
    )
