"""A synthetic fluorescence movie: every particle is a blurred spot of unit brightness."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._checks import flag
from ..._paths import new_file
from ..._text import pick
from ...errors import InputError, warn
from ...mesh.space import extent

if TYPE_CHECKING:
    from ..result import Result

MAX_VOXELS = 2**31  # in one channel of one frame
_VOXELS_ACROSS = 96
_REACH = 4.0  # of the blur, in standard deviations


class _Grid(NamedTuple):
    """In image order, ([z,] y, x). `origins` (frames, dim) is the centre of voxel 0 in the model."""

    shape: tuple[int, ...]
    spacing: Floats
    origins: Floats


def write_fluorescence(
    result: "Result",
    path: Path,
    overwrite: bool,
    *,
    replicate: int = 0,
    species: str | Iterable[str] | None = None,
    blur: float | Sequence[float] | None = None,
    spacing: float | Sequence[float] | None = None,
    times: Sequence[float] | None = None,
    imagej: bool = False,
) -> None:
    """An OME-TIFF of particles per voxel, one channel a species, with lengths as µm and times as s.

    blur: the standard deviation of the Gaussian spot, one length or ([z,] y, x); by default 1.5 pixels in
        the plane, and at least that or one slice along z.
    spacing: the voxel size of a grid around the membranes, to use instead of the source image's grid.
    times: the recorded times to write, such as the source's own; by default all.
    imagej: write ImageJ's own kind of TIFF instead, which it opens as a hyperstack without Bio-Formats.
    """
    import tifffile

    if flag(imagej, "imagej") and ".ome." in path.name.lower():
        raise InputError(f"an ImageJ hyperstack is no OME-TIFF; take .ome out of the name {path.name}")
    names = pick("species", species, result.species)
    if not names:
        raise InputError("there is no species to make an image of; name at least one")
    frames = _frames(result.times, times)
    moments, dim = result.times[frames], result._header.dim
    grid = _source_grid(result, moments) if spacing is None else None
    if grid is None:
        grid = _grid_around(result, moments, None if spacing is None else _lengths("spacing", spacing, dim))
    sigma = np.maximum(grid.spacing, 1.5 * grid.spacing[-1]) if blur is None else _lengths("blur", blur, dim)
    sigma = sigma / grid.spacing
    if (sigma > np.maximum(grid.shape, 100)).any():
        raise InputError(
            f"a blur of {blur} is wider than the whole image; give it in the model's length unit"
        )
    missed = []

    def channel(name: str, frame: int, origin: Floats) -> Iterator[NDArray[np.float32]]:
        voxels = (result.positions(name, frame, replicate)[:, ::-1] - origin) / grid.spacing
        # A membrane closed at the image's edge lies on the outer side of the last voxel, or just beyond.
        missed.append(int(((voxels < -1) | (voxels > grid.shape)).any(axis=1).sum()))
        yield from _expose(voxels, grid.shape, sigma)

    def planes() -> Iterator[NDArray[np.float32]]:
        for frame, origin in zip(frames, grid.origins, strict=True):
            channels = [channel(name, frame, origin) for name in names]
            yield from chain.from_iterable(zip(*channels, strict=True) if imagej else channels)

    depth, height, width = (1, *grid.shape)[-3:]
    options: dict[str, Any]
    if imagej:
        shape = (len(frames), depth, len(names), height, width)
        options = {"imagej": True, "byteorder": ">", "resolution": tuple(1 / grid.spacing[::-1][:2])}
    else:
        shape = (len(frames), len(names), depth, height, width)
        options = {"ome": True, "bigtiff": 4 * prod(shape) > 2**31, "compression": "zlib"}
    options["metadata"] = (_imagej_metadata if imagej else _ome_metadata)(grid, moments, names, depth)
    with new_file(path, overwrite) as draft:
        tifffile.imwrite(draft, planes(), shape=shape, dtype=np.float32, photometric="minisblack", **options)
    if any(missed):
        warn(f"up to {max(missed)} particles a frame lie outside the image; spacing= gives a grid for all")


def _frames(recorded: Floats, times: Sequence[float] | None) -> list[int]:
    if times is None:
        return list(range(len(recorded)))
    wanted = np.atleast_1d(_numbers(times))
    if wanted.ndim != 1 or not len(wanted) or not np.isfinite(wanted).all():
        raise InputError(f"times must be a list of recorded times, not {times!r}")
    frames = [int(np.abs(recorded - t).argmin()) for t in wanted]
    for t, near in zip(wanted, recorded[frames], strict=True):
        if not abs(t - near) <= 1e-6 * recorded[-1]:
            raise InputError(
                f"no frame was recorded at t = {t:g}, the nearest is {near:g}; change record_every"
            )
    return frames


def _numbers(value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _lengths(name: str, value: float | Sequence[float], dim: int) -> Floats:
    lengths = _numbers(value)
    allowed = lengths >= 0 if name == "blur" else lengths > 0
    if lengths.shape not in ((), (dim,)) or not (allowed & np.isfinite(lengths)).all():
        raise InputError(
            f"{name} must be a positive length, or one for each of {'zyx'[-dim:]}, not {value!r}"
        )
    return np.full(dim, lengths)


def _source_grid(result: "Result", times: Floats) -> _Grid | None:
    """That of the first boundary made from images. Where it was recentred, the particles are moved back."""
    for boundary in result.boundaries.values():
        if (grid := boundary._image_grid) is not None:
            origins = np.array([grid.origin - boundary._offset_at(t)[::-1] for t in times.tolist()])
            return _Grid(tuple(grid.shape), np.array(grid.spacing, dtype=float), origins)
    return None


def _grid_around(result: "Result", times: Floats, spacing: Floats | None) -> _Grid:
    low, high = extent(each._surface_at(t) for each in result.boundaries.values() for t in times)[:, ::-1]
    if spacing is None:
        spacing = np.full(len(low), float(f"{(high - low).max() / _VOXELS_ACROSS:.2g}"))
    margin = 0.05 * (high - low).max() + 2 * spacing
    shape = np.ceil((high - low + 2 * margin) / spacing) + 1
    if shape.prod() > MAX_VOXELS:
        raise InputError(
            f"a spacing of {spacing.tolist()} needs {shape.prod():.2g} voxels a frame; give a larger one"
        )
    return _Grid(tuple(shape.astype(int).tolist()), spacing, np.tile(low - margin, (len(times), 1)))


def _expose(voxels: Floats, shape: tuple[int, ...], sigma: Floats) -> Iterator[NDArray[np.float32]]:
    """The planes of one image. Only the box that light reaches is ever held, as source images are large."""
    from scipy.ndimage import gaussian_filter

    reach = np.ceil(_REACH * sigma).astype(int) + 1
    voxels = voxels[((voxels > -reach) & (voxels < np.add(shape, reach))).all(axis=1)]
    below = np.floor(voxels).astype(int)
    low = below.min(axis=0) - reach if len(voxels) else np.zeros_like(reach)
    high = below.max(axis=0) + reach + 2 if len(voxels) else np.zeros_like(reach)
    box = np.zeros(high - low, dtype=np.float32)
    # Sharing a particle among the voxels around it keeps its centre of brightness where it is.
    for corner in product((0, 1), repeat=len(shape)):
        weights = np.where(corner, voxels - below, 1 - (voxels - below)).prod(axis=1)
        np.add.at(box, tuple((below + corner - low).T), weights)
    box = gaussian_filter(box, sigma, mode="constant", truncate=_REACH)
    if len(shape) == 2:
        box, shape, low, high = box[None], (1, *shape), np.r_[0, low], np.r_[1, high]
    first = np.clip(low, 0, shape)
    last = np.clip(high, first, shape)
    box = box[tuple(map(slice, np.maximum(first - low, 0), np.maximum(last - low, 0)))]
    for z in range(shape[0]):
        plane = np.zeros(shape[1:], dtype=np.float32)
        if first[0] <= z < last[0] and box.size:
            plane[first[1] : last[1], first[2] : last[2]] = box[z - first[0]]
        yield plane


def _ome_metadata(grid: _Grid, times: Floats, names: list[str], depth: int) -> dict[str, Any]:
    per_frame = len(names) * depth
    planes: dict[str, list[Any]] = {"DeltaT": np.repeat(times, per_frame).tolist()}
    planes["DeltaTUnit"] = ["s"] * len(planes["DeltaT"])
    metadata: dict[str, Any] = {"axes": "TCZYX", "Name": "synthetic fluorescence", "Channel": {"Name": names}}
    for axis, step, origin in zip("XYZ", grid.spacing[::-1], grid.origins.T[::-1], strict=False):
        metadata |= {f"PhysicalSize{axis}": float(step), f"PhysicalSize{axis}Unit": "µm"}
        rise = np.tile(np.arange(depth), len(times) * len(names)) * step * (axis == "Z")
        planes[f"Position{axis}"] = (np.repeat(origin, per_frame) + rise).tolist()
        planes[f"Position{axis}Unit"] = ["µm"] * len(rise)
    if interval := _interval(times):
        metadata |= {"TimeIncrement": interval, "TimeIncrementUnit": "s"}
    return metadata | {"Plane": planes}


def _imagej_metadata(grid: _Grid, times: Floats, names: list[str], depth: int) -> dict[str, Any]:
    """ImageJ has no names for channels and no uneven times, so each plane's label holds both."""
    labels = [f"{name}, t = {t:g} s" for t, _, name in product(times, range(depth), names)]
    metadata: dict[str, Any] = {"axes": "TZCYX", "unit": "micron", "mode": "composite", "Labels": labels}
    if len(grid.shape) == 3:
        metadata["spacing"] = float(grid.spacing[0])
    if interval := _interval(times):
        metadata["finterval"] = interval
    if (grid.origins == grid.origins[0]).all():
        zero = (-grid.origins[0] / grid.spacing)[::-1].tolist()
        metadata |= {f"{axis}origin": voxel for axis, voxel in zip("xyz", zero, strict=False)}
    return metadata


def _interval(times: Floats) -> float | None:
    steps = np.diff(times)
    return float(steps[0]) if len(steps) and np.allclose(steps, steps[0], rtol=1e-6, atol=0) else None
