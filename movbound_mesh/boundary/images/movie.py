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
from .calibration import calibrated
from .formats import opened
from .placement import NOTICEABLE, Placement, place, warn_of_stage
from .sources import survey
from .stack import Image, Index, Stack

MAX_VOXELS = 2**31  # in one frame


class ImageGrid(NamedTuple):
    """The voxels that hold all frames, in the order (z, y, x) or (y, x).

    origin: the centre of the first voxel.
    shared: the offset that all frames state and that is not applied; None if they state none.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    shared: tuple[float, ...] | None = None


class Movie:
    """Arguments override metadata. A list of sources counts as one more axis, before their own.

    as_stored: leave the frames on their own voxels, with a warning if they state different places.
    """

    def __init__(
        self,
        images: Any,
        *,
        axes: str | None = None,
        spacing: Any = None,
        channel: int | str | None = None,
        scene: int | None = None,
        dataset: str | None = None,
        as_stored: bool = False,
    ) -> None:
        self._sources, stacks = survey(images, scene, dataset)
        self._choice, self._listed = (scene, dataset), len(stacks) > 1
        first = stacks[0]
        self.paths = [Path(one).expanduser() for one in self._sources if isinstance(one, str | os.PathLike)]
        given = check_spacing(spacing)
        self._axes = settle_axes(
            first, (len(stacks),) * self._listed + first.shape, self._listed, axes, given
        )
        own = self._axes[self._listed :]
        # Places apply to frames, which either the files count or the poses of one file.
        counts = [n for n in (len(stacks), max(len(stack.poses) for stack in stacks)) if n > 1]
        movable = not as_stored and len(counts) <= (self._axes[0] == "t")
        _check_shapes(stacks, own, movable)
        largest = np.max([stack.shape for stack in stacks], axis=0).tolist()
        self._shape = (len(stacks),) * self._listed + tuple(largest)
        sizes = dict(zip(self._axes, self._shape, strict=True))
        n_channels = sizes.get("c", 1)
        in_colour = self._axes[-1] == "c" and (first.colour or n_channels == 3)
        self._grey = channel is None and in_colour and n_channels > 1
        self._channel = slice(None) if self._grey else channel_index(first, n_channels, channel)
        self._space = "zyx" if sizes.get("z", 1) > 1 else "yx"
        self._stacks = [calibrated(stack, own, self._space) for stack in stacks]
        self.n_frames = sizes.get("t", 1)
        shape = tuple(sizes[axis] for axis in self._space)
        if not 0 < prod(shape) <= MAX_VOXELS or not self.n_frames:
            raise InputError(
                f"{first.name} has {self.n_frames} frames of shape {shape}; "
                f"a frame needs from 1 to {MAX_VOXELS:,} voxels, so crop it or check the file"
            )
        self._settle_grid(shape, np.array(self._settle_spacing(given, "z" in sizes)), movable)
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
        if "t" not in first.steps:
            return None
        self.warn_of("interval")
        return self.spaced_by(first.steps["t"])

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
        """Each frame on the grid, indexed (z, y, x) or (y, x)."""
        numbers = range(self.n_frames) if which is None else which
        return (self.on_grid(frame, image) for image, frame in zip(self.crops(which), numbers, strict=True))

    def on_grid(self, frame: int, crop: Image) -> Image:
        """With zeros where the frame has no voxels."""
        if crop.shape == self.grid.shape:
            return crop
        image = np.zeros(self.grid.shape, crop.dtype)
        image[self.box_on_grid(frame, tuple(slice(0, n) for n in crop.shape))] = crop
        return image

    def box_on_grid(self, frame: int, box: tuple[slice, ...]) -> tuple[slice, ...]:
        corner = self._corners[frame].tolist()
        return tuple(slice(part.start + k, part.stop + k) for part, k in zip(box, corner, strict=True))

    def crops(self, which: list[int] | None = None) -> Iterator[Image]:
        """Each frame's own voxels, of which the first lies at its entry in `offsets`."""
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

    def _settle_grid(self, shape: tuple[int, ...], spacing: Floats, movable: bool) -> None:
        """Set `grid`, and each frame's `offsets` and `shapes`, all in the order (z, y, x) or (y, x)."""
        own, first, each = self._axes[self._listed :], self._stacks[0], (self.n_frames, len(shape))
        space = [own.index(axis) for axis in self._space if axis in own]
        placement = place(self._stacks, space)
        self.shapes = np.broadcast_to(shape, each)
        if not movable:
            if np.ptp(placement.offsets, axis=0).max() > NOTICEABLE:
                warn(
                    f"the images of {first.name} state different places, but are read as lying on the same "
                    "voxels; if that is wrong, resample them on one grid first"
                )
            placement = Placement(np.zeros(each), None)
        elif self._listed:
            self.shapes = np.array([stack.shape for stack in self._stacks])[:, space]
        self.offsets = np.broadcast_to(placement.offsets * spacing, each)
        self._corners = np.broadcast_to(placement.corners, each)
        whole = tuple((self._corners + self.shapes).max(axis=0).tolist())
        if prod(whole) > MAX_VOXELS or np.ptp(placement.offsets, axis=0).max() > MAX_VOXELS:
            raise InputError(
                f"the frames of {first.name} state places so far apart that they span over {MAX_VOXELS:,} "
                "voxels; correct their origins, or load them and pass the arrays"
            )
        origin = tuple((self.offsets[0] - self._corners[0] * spacing).tolist())
        shared = None if placement.shared is None else tuple((placement.shared * spacing).tolist())
        self.grid = ImageGrid(whole, tuple(spacing.tolist()), origin, shared)
        warn_of_stage(self._stacks, first.steps.get("x", spacing[-1]))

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


def _check_shapes(stacks: list[Stack], axes: str, movable: bool) -> None:
    """Frames may differ in size only if they say where they lie. An origin of zero is a writer's default."""
    placed = movable and any(pose.origin.any() for stack in stacks for pose in stack.poses)
    fixed = [k for k, axis in enumerate(axes) if not (placed and axis in "zyx")]
    first = stacks[0].shape
    for i, stack in enumerate(stacks):
        if len(stack.shape) != len(first) or any(stack.shape[k] != first[k] for k in fixed):
            raise InputError(
                f"image {i} ({stack.name}) has shape {stack.shape} but the first has {first}; "
                "all frames need the same shape and origin, unless their files state where each lies"
            )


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
