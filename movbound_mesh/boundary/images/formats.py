"""Opening an array or an image file of any supported format as a `Stack`."""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ...errors import InputError
from .stack import Stack, known_steps
from .tiff import open_tiff

_TIFF = (".tif", ".tiff", ".btf", ".tf8")
_BIOIO = {".czi": "bioio-czi", ".lif": "bioio-lif", ".nd2": "bioio-nd2", ".zarr": "bioio-ome-zarr"}
SUFFIXES = (*_TIFF, ".npy", ".png", *_BIOIO)

_DAMAGE = (
    ValueError,
    LookupError,
    OSError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TokenError,
    struct.error,
    zlib.error,
)


def is_image(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and (path.is_file() or path.suffix.lower() == ".zarr")


@contextmanager
def opened(source: Any, scene: int | None) -> Iterator[Stack]:
    """The stack of a path or an array. Faults in a file, also those met while reading, become InputError."""
    if not isinstance(source, str | os.PathLike):
        yield _choose([_from_array(source)], scene)
        return
    path = Path(source).expanduser()
    suffix = path.suffix.lower()
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist; check the path")
    if suffix not in SUFFIXES:
        raise InputError(
            f"{path} is not in an image format that is read here ({', '.join(SUFFIXES)}); "
            "convert it, or load it and pass the array"
        )
    try:
        with ExitStack() as files:
            if suffix in _BIOIO:
                yield _from_bioio(path, scene)
            else:
                yield _choose(open_tiff(path, files) if suffix in _TIFF else [_from_simple_file(path)], scene)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path} cannot be read ({str(error)[:200]}); if it is truncated or damaged, export it again"
        ) from error


def _choose(stacks: list[Stack], scene: int | None) -> Stack:
    return stacks[_scene_index(stacks[0].name, len(stacks), scene)]


def _scene_index(name: str, n: int, scene: int | None) -> int:
    if (scene is None and n > 1) or (scene is not None and scene not in range(n)):
        raise InputError(f"{name} holds {n} scene(s); pass scene= with a number from 0 to {n - 1}")
    return int(scene or 0)


def _from_array(array: Any) -> Stack:
    """Dask, zarr and HDF5 arrays stay lazy."""
    if not (hasattr(array, "shape") and hasattr(array, "dtype")):
        try:
            array = np.array(array, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(
                f"images is a {type(array).__name__} that is no array of numbers; give an array, a file, "
                "or a list or glob of one file a frame"
            ) from None
    return Stack(
        "the image array", tuple(array.shape), "?" * len(array.shape), lambda i: np.asarray(array[i])
    )


def _from_simple_file(path: Path) -> Stack:
    if path.suffix.lower() == ".png":
        from imageio.v3 import imread

        image = imread(path, plugin="pillow", index=0)
        return Stack(path.name, image.shape, "yxc"[: image.ndim], lambda index: image[index])
    # Mapping anew for each frame lets go of the pages that were read.
    shape = np.lib.format.open_memmap(path, mode="r").shape
    return Stack(path.name, shape, "?" * len(shape), lambda i: np.array(np.load(path, mmap_mode="r")[i]))


def _from_bioio(path: Path, scene: int | None) -> Stack:
    plugin = _BIOIO[path.suffix.lower()]
    cure = f'pip install "movbound-mesh[bioio]", which brings {plugin}'
    try:
        from bioio import BioImage

        reader = import_module(plugin.replace("-", "_")).Reader
    except ImportError:
        raise InputError(f"reading {path.name} needs bioio; {cure}") from None
    try:
        image = BioImage(path, reader=reader)
        image.set_scene(_scene_index(path.name, len(image.scenes), scene))
        data, sizes, interval = image.dask_data, image.physical_pixel_sizes, image.time_interval
    except InputError:
        raise
    except Exception as error:  # each plugin's library has errors of its own
        raise ValueError(error) from error
    stated: dict[str, tuple[Any, str | None]] = {}
    for axis, value in zip("TZYX", (interval, *sizes), strict=True):
        if isinstance(value, timedelta):
            stated["t"] = (value.total_seconds(), "s")
        elif path.suffix.lower() == ".zarr":  # only this plugin leaves values in the file's own units
            stated[axis.lower()] = (value, str(getattr(image.dimension_properties, axis).unit))
        else:
            stated[axis.lower()] = (value, "s" if axis == "T" else "um")
    return Stack(
        path.name,
        tuple(data.shape),
        "".join(a.lower() if a in "TCZYX" else "?" for a in image.dims.order),
        lambda index: np.asarray(data[index]),
        known_steps(stated),
        channels=tuple(str(name) for name in image.channel_names),
    )
