"""Opening an array or an image file of any supported format as a `Stack`."""

import os
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import BadZipFile

from ....errors import InputError
from ..stack import Request, Stack
from .arrays import from_array, open_npy, open_npz
from .bigdataviewer import is_description
from .deltavision import open_deltavision
from .hdf5 import open_hdf5
from .microscopes import open_czi, open_lif, open_nd2
from .ome_zarr import is_zarr, is_zipped_zarr, open_zarr
from .png import open_png
from .tiff import open_tiff
from .volumes import open_mrc, open_nifti, open_nrrd

Reader = Callable[[Request], Stack]

READERS: dict[str, Reader] = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8", ".ome"), open_tiff),
    ".npy": open_npy,
    ".czi": open_czi,
    ".lif": open_lif,
    ".nd2": open_nd2,
    **dict.fromkeys((".dv", ".r3d"), open_deltavision),
    **dict.fromkeys((".zarr", ".zarr.zip", ".ozx"), open_zarr),
    ".png": open_png,
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".ims"), open_hdf5),
    ".npz": open_npz,
    **dict.fromkeys((".mrc", ".rec", ".map"), open_mrc),
    **dict.fromkeys((".nrrd", ".nhdr"), open_nrrd),
    **dict.fromkeys((".nii", ".nii.gz"), open_nifti),
}
_WITH_DATASETS = (open_hdf5, open_npz, open_zarr)

_FAULTS = (
    ValueError,
    LookupError,
    ArithmeticError,
    OSError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TokenError,
    BadZipFile,
    MemoryError,
    struct.error,
    zlib.error,
)


def reader_of(path: Path) -> Reader | None:
    if path.is_dir():
        return open_zarr if is_zarr(path) else None
    if path.suffix.lower() == ".zip" and is_zipped_zarr(path):
        return open_zarr
    if path.suffix.lower() == ".xml" and is_description(path):
        return open_hdf5
    return next((read for suffix, read in READERS.items() if path.name.lower().endswith(suffix)), None)


def is_image(path: Path) -> bool:
    return reader_of(path) is not None


@contextmanager
def opened(source: Any, scene: int | None, dataset: str | None) -> Iterator[Stack]:
    """The stack of a path or an array. Faults in a file, also those met while reading, become InputError."""
    if not isinstance(source, str | os.PathLike):
        yield _open(lambda _: from_array(source), Request(Path("the image array"), scene, dataset))
        return
    path = Path(source).expanduser()
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist; check the path")
    read = reader_of(path)
    if read is None:
        raise InputError(
            f"{path} is not in an image format that is read here ({', '.join(READERS)}); "
            "convert it, or load it and pass the array"
        )
    request = Request(path, scene, dataset)
    try:
        with request.files:
            yield _open(read, request)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; close it in other programs") from None
    except ModuleNotFoundError as error:
        raise InputError(
            f'reading {path.name} needs the library {error.name}; pip install "movbound-mesh[microscopy]"'
        ) from None
    except NotImplementedError as error:
        raise InputError(f"{path} holds what is not supported ({error}); export it as OME-TIFF") from error
    except _FAULTS as error:
        raise InputError(
            f"{path} cannot be read ({str(error)[:200]}); if it is truncated or damaged, export it again"
        ) from error


def _open(read: Reader, request: Request) -> Stack:
    if request.dataset is not None and (read not in _WITH_DATASETS or not isinstance(request.dataset, str)):
        raise InputError(
            f"dataset must be the name of an array in an HDF5, .npz or Zarr file, but it is "
            f"{request.dataset!r} for {request.path.name}; correct it, or leave it out"
        )
    stack = read(request)
    if not request.scene_taken:
        request.take_scene([None])
    return stack
