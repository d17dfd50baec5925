"""The boundary file: a NumPy `.npz` archive, written and read one interval at a time."""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from ...errors import InputError
from ..leg import Leg
from ..timeline import Timeline
from .archive import Packed, pack_legs, unpack, unpack_legs
from .cache import LegCache

_HEAD = "keyframes"


def write_boundary(path: Path, head: Packed, stretches: Iterable[list[Leg]]) -> None:
    """`head` holds the keyframes, and the version of the format."""
    with ZipFile(path, "x") as file:
        _write_part(file, _HEAD, *head)
        for k, legs in enumerate(stretches):
            _write_part(file, f"interval_{k}", *pack_legs(legs))


def read_boundary(path: Path) -> tuple[Timeline, dict[str, Any]]:
    """The timeline, which no longer needs the file, and the description of its keyframes."""
    try:
        with ZipFile(path) as file:
            meta, arrays = _read_part(file, _HEAD)
            keyframes, cache = unpack(meta, arrays)[0], LegCache()
            for k in range(len(keyframes.times) - 1):
                cache[k] = _read_legs(file, k)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, RuntimeError, MemoryError):
        raise InputError(
            f"{path} is not a whole file from boundary.save; save it again. For meshes use from_meshes, for "
            "images from_labels, and for a result load(path).boundaries"
        ) from None

    def read_again(k: int, _: object) -> list[Leg]:
        with ZipFile(path) as file:
            return _read_legs(file, k)

    return Timeline(keyframes, read_again, quiet=True, cache=cache), meta


def _write_part(file: ZipFile, part: str, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    for name, array in {"meta": np.array(json.dumps(meta)), **arrays}.items():
        with file.open(f"{part}/{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)


def _read_part(file: ZipFile, part: str) -> Packed:
    arrays = {}
    for name in file.namelist():
        if name.startswith(f"{part}/"):
            with file.open(name) as member:
                arrays[Path(name).stem] = np.lib.format.read_array(member, allow_pickle=False)
    return json.loads(arrays.pop("meta").item()), arrays


def _read_legs(file: ZipFile, k: int) -> list[Leg]:
    return unpack_legs(*_read_part(file, f"interval_{k}"))[0]
