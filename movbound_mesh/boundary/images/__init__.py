"""Keyframes from a time-lapse of masks, labels or grey values."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import listing, place, positive
from ...errors import InputError, warn
from ...mesh.surface import Surface
from ..keyframes import check_times, frame_times
from .clean import SPECK, split_bodies
from .contact import join_apart
from .meshing import mesh_body
from .movie import ImageGrid, Movie
from .roi_series import is_name, read_outlines, roi_files
from .select import Mask, select

__all__ = ["ImageGrid", "ImageKeyframes", "read_keyframes"]

MAX_BODIES = 256  # in one frame


class ImageKeyframes(NamedTuple):
    surfaces: list[Surface]
    times: Floats
    repairs: list[tuple[str, ...]]
    grid: ImageGrid | None


def read_keyframes(
    images: Any,
    times: Any = None,
    *,
    interval: float | None = None,
    spacing: Any = None,
    label: Any = None,
    axes: str | None = None,
    threshold: float | None = None,
    channel: int | str | None = None,
    scene: int | None = None,
    dataset: str | None = None,
    follow: bool = False,
    speck: float = SPECK,
    faces: int | None = None,
) -> ImageKeyframes:
    """A surface for each frame. The arguments are those of `MovingBoundary.from_labels`."""
    if not isinstance(speck, Real) or not 0 <= speck <= 1:
        raise InputError(f"speck must be a share from 0 to 1, not {speck!r}")
    if faces is not None and not (isinstance(faces, Integral) and 20 <= faces <= 1_000_000):
        raise InputError(f"faces must be a whole number from 20 to 1,000,000, not {faces!r}")
    if paths := roi_files(images, overlays=is_name(label)):
        unused = {
            "axes": axes,
            "threshold": threshold,
            "channel": channel,
            "scene": scene,
            "dataset": dataset,
            "follow": follow or None,
        }
        for name in (name for name, value in unused.items() if value is not None):
            raise InputError(f"{name} does not apply to ROIs; leave it out")
        outlines = read_outlines(paths, times, interval, spacing, label, speck, faces)
        if spacing is None:
            warn("ROIs state no pixel size, so lengths are in pixels; pass spacing=(y, x)")
        if times is None and interval is None and len(outlines[0]) > 1:
            warn("ROIs state no frame interval, so time is in frames; pass interval= or times=")
        return ImageKeyframes(*outlines, None)
    movie = Movie(images, axes=axes, spacing=spacing, channel=channel, scene=scene, dataset=dataset)
    times = _times(movie, times, interval, follow)

    surfaces, repairs, cut = [], [], []
    for i, (masks, notes) in enumerate(select(movie, label, threshold, follow)):
        where, bodies = movie.name(i), []
        for mask in masks:
            bodies += split_bodies(mask, [other for other in masks if other is not mask], speck, where, notes)
        if len(bodies) > MAX_BODIES:
            raise InputError(
                f"{where} falls into {len(bodies):,} bodies, and the limit is {MAX_BODIES}; "
                "check the threshold or label, or raise speck to drop the small ones"
            )
        if sides := _cut_sides(bodies, movie.shapes[i]):
            notes.append(f"closed where the image edge cuts it ({', '.join(sides)})")
            cut.append(i)
        meshes = [mesh_body(body, np.array(movie.grid.spacing), faces, where, notes) for body in bodies]
        if (offset := movie.offsets[i][::-1]).any():
            meshes = [mesh.moved_to(mesh.vertices + offset) for mesh in meshes]
            notes.append(f"moved by {place(offset)}, to where its file places it")
        surfaces.append(join_apart(meshes, where, notes))
        repairs.append(tuple(notes))
    if cut:
        warn(
            f"the object is cut by the image edge in frame {listing(cut)} and was closed there by a wall "
            "that the real one does not have; use a larger field of view if that matters"
        )
    return ImageKeyframes(surfaces, times, repairs, movie.grid)


def _cut_sides(bodies: list[Mask], shape: Ints) -> list[str]:
    sides = []
    for k, (axis, n) in enumerate(zip("zyx"[-len(shape) :], shape, strict=True)):
        sides += [f"low {axis}"] * any(body.box[k].start == 0 for body in bodies)
        sides += [f"high {axis}"] * any(body.box[k].stop == n for body in bodies)
    return sides


def _times(movie: Movie, times: Any, interval: float | None, follow: bool) -> Floats:
    n = movie.n_frames
    if movie.is_still:
        cure = (
            'if its slices are frames, pass axes="tyx"' if len(movie.grid.shape) == 3 else "give all frames"
        )
        if times is not None and len(check_times(times)) > 1:
            raise InputError(f"the images are read as one frame, but there are {len(times)} times; {cure}")
        if interval is not None or follow:
            unused = "follow" if interval is None else "interval"
            warn(f"the images are read as one frame, so {unused} has no effect; {cure}")
    if times is not None:
        return frame_times(n, times, interval)
    if interval is not None:
        return movie.spaced_by(positive(interval, "interval"))
    if (stated := movie.stated_times) is not None:
        return stated
    if n > 1:
        warn("the images state no frame interval, so time is in frames; pass interval= or times=")
    return movie.spaced_by(1.0)
