"""The public face of a boundary that moves."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats, Ints
from .._checks import flag, positive, whole
from .._paths import as_path, check_new, new_file
from .._progress import announces_compiling
from ..errors import InputError
from ..mesh.load import list_frames, load_outline, load_surface
from ..mesh.locator import Locator
from ..mesh.readers.series import check_interval
from ..mesh.surface import Surface
from .between.series import completed_timeline, series_timeline
from .formulas.implicit import ImplicitShape
from .formulas.sampling import sampled_timeline
from .keyframes import check_motion, check_times, frame_times
from .leg import Leg
from .prism import doubled, prism_faces
from .report import Report
from .span import Span
from .storage.archive import Arrays, Packed, pack, unpack
from .storage.file import read_boundary, write_boundary
from .timeline import Timeline

if TYPE_CHECKING:
    from trimesh import Trimesh


class ClosestPoint(NamedTuple):
    """For each query: the closest point of the wall, the distance to it (negative inside), and the outward
    normal and index of its face in `mesh_at(t)`."""

    points: Floats
    distance: Floats
    normals: Floats
    faces: Ints


class MovingBoundary:
    """A closed surface, or a closed outline in the plane, at every time.

    Make one with a `from_...` method or with `shapes`. Before the first keyframe and after the last it holds
    still.
    """

    def __init__(self, timeline: Timeline, image_grid: Any = None) -> None:
        if not isinstance(timeline, Timeline):
            raise InputError("make a boundary with MovingBoundary.from_meshes(...), or another from_ method")
        self._timeline = timeline
        self._image_grid = image_grid
        self._located: tuple[Surface, float, Locator] | None = None
        self._restored_stretches: list[int] | None = None

    @classmethod
    def from_meshes(
        cls,
        meshes: Any,
        times: ArrayLike | None = None,
        *,
        interval: float | None = None,
        motion: str = "nearest",
        label: Any = None,
        scale: float = 1.0,
        recenter: bool = False,
        tolerance: float | None = None,
        cap_holes: bool = False,
        remesh: float | None = None,
    ) -> "MovingBoundary":
        """One mesh for each keyframe.

        meshes: a list of paths, `Trimesh`, PyVista or meshio meshes, or `(vertices, faces)`; or a glob, a
            folder or a series file. A frame may be a list of them, one for each daughter.
        motion: "nearest" moves the membrane to its nearest point at the next moment. "fluid" takes it
            along with its body, and keeps a uniform density uniform. "tracked" says that vertex i is the
            same piece of membrane in every frame.
        label: the object to take from a file of several; or a list with one entry for each frame.
        scale: multiplies all lengths.
        recenter: hold the centre of mass at the origin.
        tolerance: the largest jump allowed between spans, as a length after scaling. By default 2% of the
            radius of the sphere of equal volume.
        cap_holes: close openings, which are otherwise refused.
        remesh: rebuild each mesh, however broken, with detail down to this length after scaling.
        """
        tracked, scale = check_motion(motion) == "tracked", positive(scale, "scale")
        if remesh is not None:
            remesh = positive(remesh, "remesh (a length)")
            check_motion(motion, "remeshed frames")
        frames, times_in_file = list_frames(meshes)
        times = frame_times(len(frames), times, interval, times_in_file)
        if interval is not None:
            check_interval(frames)
        loaded = [
            load_surface(
                mesh,
                where=_name(k, mesh),
                label=own,
                scale=scale,
                cap_holes=cap_holes,
                keep_vertices=tracked,
                remesh=remesh,
            )
            for k, (mesh, own) in enumerate(zip(frames, _labels(label, len(frames)), strict=True))
        ]
        surfaces, repairs = zip(*loaded, strict=True)
        return cls(
            series_timeline(surfaces, times, repairs, motion=motion, recenter=recenter, tolerance=tolerance)
        )

    @classmethod
    def from_labels(
        cls,
        images: Any,
        times: ArrayLike | None = None,
        *,
        interval: float | None = None,
        spacing: Any = None,
        label: Any = None,
        axes: str | None = None,
        threshold: float | None = None,
        recenter: bool = False,
        tolerance: float | None = None,
        channel: int | str | None = None,
        scene: int | None = None,
        follow: bool = False,
        speck: float = 0.05,
        faces: int | None = None,
        dataset: str | None = None,
        motion: str = "nearest",
    ) -> "MovingBoundary":
        """A segmented time-lapse: an array, a file, or a list or glob of one file for each frame.

        spacing: the voxel size in the order of the image's axes, (z, y, x) or (y, x).
        label: an int, or one entry for each frame, each an int or a list of ints (the daughters). 0 is a
            dark cell on white. For ROIs, a name or pattern.
        threshold: for grey values, the level above which a voxel is inside.
        recenter, tolerance: as in `from_meshes`.
        channel, scene: which one to take from a file of several.
        follow: `label` names the object in the first frame only; find it in the others by the table of
            tracks beside the files, or else by overlap and nearness.
        speck: pieces and cavities below this share of the object's volume are removed.
        faces: about how many faces each keyframe should have.
        dataset: which array to take from an HDF5, `.npz` or Zarr file.
        motion: "nearest" or "fluid", as in `from_meshes`.
        """
        from .images import read_keyframes

        check_motion(motion, "images")
        if tolerance is not None:
            positive(tolerance, "tolerance")
        read = read_keyframes(
            images,
            times,
            interval=interval,
            spacing=spacing,
            label=label,
            axes=axes,
            threshold=threshold,
            channel=channel,
            scene=scene,
            follow=follow,
            speck=speck,
            faces=faces,
            dataset=dataset,
        )
        times = frame_times(len(read.surfaces), read.times)
        timeline = series_timeline(
            read.surfaces, times, read.repairs, motion=motion, recenter=recenter, tolerance=tolerance
        )
        return cls(timeline, read.grid)

    @classmethod
    def from_function(
        cls, mesh_at: Callable[[float], Any], times: ArrayLike, *, motion: str = "nearest"
    ) -> "MovingBoundary":
        """`mesh_at(t)` gives any mesh that `from_meshes` takes. It is also called between `times`."""
        if not callable(mesh_at):
            raise InputError(
                f"mesh_at must be a function of t that returns a mesh, not {type(mesh_at).__name__}"
            )
        tracked, keys = check_motion(motion) == "tracked", check_times(times)

        def sample(t: float) -> tuple[Surface, tuple[str, ...]]:
            return load_surface(
                mesh_at(t), where=f"the mesh at t = {t:g}", keep_vertices=tracked, keyframe=t in keys
            )

        return cls(sampled_timeline(sample, keys, motion))

    @classmethod
    def from_implicit(
        cls,
        field: Callable[..., Any],
        bounds: ArrayLike,
        times: ArrayLike,
        *,
        resolution: int = 64,
        motion: str = "nearest",
    ) -> "MovingBoundary":
        """`field(x, y, z, t)` takes arrays and is negative inside. It is also called between `times`.

        bounds: `((xmin, ymin, zmin), (xmax, ymax, zmax))`, a box that holds the shape at all times.
        resolution: the number of grid cells along the longest side of that box.
        motion: "nearest" or "fluid", as in `from_meshes`.
        """
        shape = ImplicitShape(field, bounds, resolution)
        return cls(sampled_timeline(shape, check_times(times), check_motion(motion, "fields"), shape.grain))

    @classmethod
    def from_outlines(
        cls, outlines: Any, times: ArrayLike | None = None, *, motion: str = "nearest"
    ) -> "MovingBoundary":
        """A planar boundary: one closed polygon (n, 2) for each frame. Times default to 0, 1, 2, ...

        outlines: may also be ImageJ's .roi files, RoiSet.zip or a TIFF with an overlay, in pixels;
            `from_labels` takes a pixel size.
        motion: "nearest" or "fluid", as in `from_meshes`.
        """
        from .images.roi_series import read_outlines, roi_files

        check_motion(motion, "outlines")
        if paths := roi_files(outlines, overlays=True):
            return cls(series_timeline(*read_outlines(paths, times, None), motion=motion))
        frames = _outline_frames(outlines)
        times = frame_times(len(frames), np.arange(len(frames)) if times is None else times)
        loaded = [load_outline(polygon, where=f"frame {k}") for k, polygon in enumerate(frames)]
        surfaces, repairs = zip(*loaded, strict=True)
        return cls(series_timeline(surfaces, times, repairs, motion=motion))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "MovingBoundary":
        """A boundary that `save` wrote, with its in-between frames."""
        return cls._restored(*read_boundary(as_path(path)))

    @announces_compiling
    def save(
        self,
        path: str | PathLike[str],
        *,
        overwrite: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        """Keep the boundary in a file, with its in-between frames, so that no later process builds them.

        threads: how many cores may build them; by default all.
        progress: whether to show a bar; by default, once the work has turned out long.
        """
        check_new(path, flag(overwrite, "overwrite"))
        self._timeline.build(
            cores=None if threads is None else whole(threads, "threads", 1),
            progress=None if progress is None else flag(progress, "progress"),
        )
        with new_file(path, overwrite) as draft:
            write_boundary(draft, self._packed(()), self._timeline.stretches())

    @property
    def times(self) -> Floats:
        """The times of the keyframes."""
        return self._timeline.keyframes.times.copy()

    @property
    def dim(self) -> int:
        """3, or 2 for a planar boundary."""
        return self._timeline.keyframes.surfaces[0].dim

    def mesh_at(self, t: float) -> "Trimesh":
        """A closed, outward mesh. A planar outline is extruded along z, to a prism of fixed height."""
        from trimesh import Trimesh

        surface = self._surface_at(t)
        if self.dim == 2:
            half_height = self._timeline.keyframes.surfaces[0].radius
            return Trimesh(doubled(surface.vertices, half_height), prism_faces(surface), process=False)
        return Trimesh(surface.vertices.copy(), surface.faces.copy(), process=False)

    def velocity_at(self, t: float) -> Floats:
        """(V, 3): the velocity of each vertex of `mesh_at(t)`."""
        velocity = self._timeline.leg_at(_time(t)).velocity
        return doubled(velocity) if self.dim == 2 else velocity.copy()

    def volume(self, t: float) -> float:
        """The enclosed volume; or area, if planar."""
        return self._surface_at(t).volume

    def area(self, t: float) -> float:
        """The surface area; or perimeter, if planar."""
        return self._surface_at(t).area

    def contains(self, points: ArrayLike, t: float) -> Bools:
        """(n,) for points (n, dim)."""
        return self._locator(t).contains(self._points(points))

    def closest_point(self, points: ArrayLike, t: float) -> ClosestPoint:
        """The closest points of the wall to `points` (n, dim)."""
        foot = self._locator(t).closest(self._points(points), signed=True)
        return ClosestPoint(foot.points, foot.distance, foot.normals, foot.faces)

    def report(self) -> Report:
        """Each keyframe's size and repairs, and the in-between frames, seams and events that led to it."""
        self._timeline.build()
        passages = [self._timeline.passage(k) for k in range(len(self.times) - 1)]
        return Report(self._timeline.keyframes, passages)

    def show(self, *args: Any, **options: Any) -> Any:
        """Draw the shape with its velocities, in a window with a time slider."""
        from ..view.scene import show_boundary

        return show_boundary(self, *args, **options)

    def __repr__(self) -> str:
        times = self.times
        frames = (
            f"{len(times)} keyframes from t = {times[0]:g} to {times[-1]:g}" if len(times) > 1 else "static"
        )
        return f"<MovingBoundary, {self.dim}D, {frames}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return MovingBoundary._from_arrays, self._to_arrays()

    def _span_at(self, t: float) -> Span:
        return self._timeline.span_at(t)

    def _surface_at(self, t: float) -> Surface:
        return self._timeline.surface_at(_time(t))

    def _offset_at(self, t: float) -> Floats:
        """(dim,): add it to a point to undo `recenter`."""
        offsets = self._timeline.keyframes.offsets
        if offsets is None:
            return np.zeros(self.dim)
        return np.array([np.interp(t, self.times, axis) for axis in offsets.T])

    @cached_property
    def _moves(self) -> bool:
        first, *others = self._timeline.keyframes.surfaces
        if any(not np.array_equal(first.vertices, other.vertices) for other in others):
            return True
        legs = (leg for k in range(len(others)) for leg in self._timeline.legs(k))
        return any(leg.velocity.any() or not leg.lands for leg in legs)

    def _build(self, t_end: float, threads: int | None, progress: bool | None) -> None:
        """Make the in-between frames that a run needs."""
        self._timeline.build(0.0, t_end, threads, progress)

    def _legs(self, t_end: float) -> Iterator[Leg]:
        """Those that a run to `t_end` passes, from the first keyframe to the last."""
        times = self.times
        for k in np.flatnonzero((times[:-1] < t_end) & (times[1:] > 0) & (t_end > 0)).tolist():
            yield from (leg for leg in self._timeline.legs(k) if leg.start < t_end and leg.end > 0)

    def _to_arrays(self, t_end: float | None = None) -> Packed:
        """All keyframes, and the legs that a run to `t_end` needs. Without it, all legs or those restored."""
        wanted = self._restored_stretches if t_end is None else self._timeline.needed(0.0, t_end)
        return self._packed(list(self._timeline.stretches(wanted)))

    def _packed(self, stretches: Sequence[list[Leg]]) -> Packed:
        meta, arrays = pack(self._timeline.keyframes, stretches)
        grid = self._image_grid
        meta["image_grid"] = grid and [list(map(int, grid.shape)), list(map(float, grid.spacing))]
        if grid and any(grid.origin):
            meta["image_origin"] = list(grid.origin)
        return meta, arrays

    @classmethod
    def _from_arrays(cls, meta: dict[str, Any], arrays: Arrays) -> "MovingBoundary":
        keyframes, stretches = unpack(meta, arrays)
        boundary = cls._restored(completed_timeline(keyframes, stretches), meta)
        boundary._restored_stretches = [k for k, legs in enumerate(stretches) if legs]
        return boundary

    @classmethod
    def _restored(cls, timeline: Timeline, meta: dict[str, Any]) -> "MovingBoundary":
        if meta["image_grid"] is None:
            return cls(timeline)
        from .images import ImageGrid

        shape, spacing = meta["image_grid"]
        origin = tuple(meta.get("image_origin", [0.0] * len(shape)))
        return cls(timeline, ImageGrid(tuple(shape), tuple(spacing), origin))

    def _locator(self, t: float) -> Locator:
        """The last one is kept, as callers ask many times about one moment, or about a still shape."""
        surface, last = self._surface_at(t), self._located
        if last is None or not (last[0] is surface or last[1] == t):
            last = self._located = surface, t, Locator(surface)
        return last[2]

    def _points(self, points: ArrayLike) -> Floats:
        try:
            checked = np.array(points, np.float64, ndmin=2, copy=None)
        except (TypeError, ValueError):
            raise InputError(f"points must be an array of numbers, of shape (n, {self.dim})") from None
        if not checked.size:
            return np.empty((0, self.dim))
        if checked.shape[1:] != (self.dim,):
            raise InputError(
                f"points must have shape (n, {self.dim}) for this boundary, not {np.shape(points)}"
            )
        if not np.isfinite(checked).all():
            raise InputError(f"point {np.argwhere(~np.isfinite(checked))[0, 0]} is not finite")
        return checked


def _time(t: Any) -> float:
    if np.ndim(t) or np.asarray(t).dtype.kind not in "fiu" or np.isnan(t):
        raise InputError(f"t must be one number, not {t!r}")
    return float(t)


def _name(k: int, mesh: Any) -> str:
    return f"frame {k} ({Path(mesh).name})" if isinstance(mesh, str | PathLike) else f"frame {k}"


def _labels(label: Any, count: int) -> Sequence[Any]:
    if not isinstance(label, list | tuple | np.ndarray):
        return [label] * count
    if len(label) != count and count > 1:
        raise InputError(
            f"label has {len(label)} entries for {count} frames; give one, or one for each frame"
        )
    return list(label) if len(label) == count else [list(label)]


def _outline_frames(outlines: Any) -> list[Any]:
    try:
        frames = list(outlines)
    except TypeError:
        frames = []
    if not frames or isinstance(outlines, str):
        raise InputError("outlines must be a list with one polygon, an (n, 2) array, for each frame")
    lone = np.iterable(frames[0]) and all(np.isscalar(value) for value in frames[0])
    return [outlines] if lone else frames
