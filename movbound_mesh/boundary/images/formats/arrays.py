"""Arrays in memory, in NumPy's files, and with the attributes of HDF5 and Zarr."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import prod
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from ....errors import InputError
from ..stack import Image, Index, Pose, Request, Stack, steps_and_doubts, upright

_CHUNK_BYTES = 2**26  # of frames that are read ahead, which is little beside what meshing needs
_AXIS_NAMES = {"time": "t", "channel": "c", "channels": "c"} | {axis: axis for axis in "tczyx"}


def from_array(array: Any) -> Stack:
    """Dask, zarr and HDF5 arrays stay lazy."""
    if not (hasattr(array, "shape") and hasattr(array, "dtype")):
        try:
            array = np.array(array, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(
                f"images is a {type(array).__name__} that is no array of numbers; give an array, a file, "
                "or a list or glob of one file a frame"
            ) from None
    return described("the image array", array, {}, ())


def open_npy(request: Request) -> Stack:
    path = request.path
    with path.open("rb") as file:
        if _header(file)[1].hasobject:
            raise InputError(
                f"{path} is a pickle, as Cellpose's _seg.npy is, and loading one could run any code; "
                "use the masks instead, which Cellpose saves with --save_tif or --save_png"
            )
    # Mapping anew for each frame lets go of the pages that were read.
    shape = np.lib.format.open_memmap(path, mode="r").shape
    return Stack(path.name, shape, "?" * len(shape), lambda i: np.array(np.load(path, mmap_mode="r")[i]))


def open_npz(request: Request) -> Stack:
    archive = request.files.enter_context(ZipFile(request.path))
    headers = {name[:-4]: _header(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
    name = request.take_dataset([name for name, header in headers.items() if could_be_image(*header)])
    whole = cache(lambda: np.lib.format.read_array(archive.open(f"{name}.npy")))
    shape = headers[name][0]
    return Stack(request.path.name, shape, "?" * len(shape), lambda index: whole()[index])


def check_filters(path: Path, array: Any) -> None:
    """Refuse an HDF5 array that cannot be unpacked."""
    import h5py

    storage = array.id.get_create_plist()
    for code, *_ in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path} is compressed by HDF5 filter {code}, which h5py lacks; "
                "install hdf5plugin and import it first, or save the file with gzip"
            )


def described(name: str, array: Any, attributes: Mapping[str, Any], axis_names: Sequence[Any]) -> Stack:
    """A lazy array, with ilastik's `axistags`, and the `element_size_um` of PlantSeg and Fiji."""
    shape = tuple(array.shape)
    stated: dict[str, tuple[Any, str | None]] = {}
    if "axistags" in attributes:
        tags, units = (_parsed(attributes.get(key, {})) for key in ("axistags", "axis_units"))
        if not isinstance(tags, dict):
            raise NotImplementedError("axistags of another form than ilastik's")
        axis_names = [tag["key"] for tag in tags["axes"]]
        stated = {tag["key"]: (tag.get("resolution"), units.get(tag["key"])) for tag in tags["axes"]}
    axes = axis_letters(axis_names) if len(axis_names) == len(shape) else "?" * len(shape)
    if "element_size_um" in attributes:
        sizes = np.ravel(attributes["element_size_um"])[-3:]
        space = "zyx"[-len(sizes) :]
        stated |= {axis: (size, "um") for axis, size in zip(space, sizes, strict=True)}
        if set(axes) == {"?"}:
            axes = (axes + space + "c" * (len(shape) > len(space) and shape[-1] == 1))[-len(shape) :]
    steps, doubts = steps_and_doubts(name, stated)
    per_axis = "element_size_um" not in attributes
    return Stack(
        name,
        shape,
        axes,
        _by_chunks(array),
        steps,
        doubts,
        per_axis=per_axis,
        poses=_poses(attributes, len(shape)),
    )


def _poses(attributes: Mapping[str, Any], n_axes: int) -> tuple[Pose, ...]:
    """From the `offset` of CREMI and funlib, which is in the unit of their voxel size."""
    offset, sizes = attributes.get("offset", 0), attributes.get("voxel_size", attributes.get("resolution", 0))
    if np.shape(offset) != np.shape(sizes) or np.shape(offset) not in ((2,), (3,)):
        return ()
    space = "zyx"[-np.size(offset) :]
    origin, steps = (dict(zip(space, np.asarray(one, float), strict=True)) for one in (offset, sizes))
    return (upright(space.rjust(n_axes, "?")[-n_axes:], origin, steps),)


def _by_chunks(array: Any) -> Callable[[Index], Image]:
    """Frames that are packed in the same chunks are read together, or each would unpack all of them."""
    depth = (getattr(array, "chunks", None) or [1])[0]
    if not isinstance(depth, int) or depth == 1:  # Dask lists the length of each chunk
        return lambda index: np.asarray(array[index])
    depth = min(depth, _CHUNK_BYTES // max(prod(array.shape[1:]) * array.dtype.itemsize, 1))
    held: list[Any] = [None, None]

    def read(index: Index) -> Image:
        if isinstance(index[0], slice) or depth < 2:
            return np.asarray(array[index])
        start = index[0] // depth * depth
        if held[0] != (wanted := (slice(start, start + depth), *index[1:])):
            held[:] = wanted, np.asarray(array[wanted])
        return held[1][index[0] - start].copy()

    return read


def axis_letters(names: Sequence[Any]) -> str:
    letters = "".join(_AXIS_NAMES.get(str(name).lower(), "?") for name in names)
    return "".join(letter if letters.count(letter) == 1 else "?" for letter in letters)


def _parsed(attribute: Any) -> Any:
    return json.loads(attribute) if isinstance(attribute, str | bytes) else attribute


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(
        file
    )
    return shape, dtype


def could_be_image(shape: tuple[int, ...] | None, dtype: np.dtype[Any]) -> bool:
    return len(shape or ()) >= 2 and dtype.kind in "biuf"
