"""How a run lies in an HDF5 file. docs/files.md describes the format.

Every dataset has a checksum, and so has HDF5's own bookkeeping from its format 1.10 on. Strings of variable
length have none, so none are used.
"""

import json
from dataclasses import asdict, fields
from math import prod
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import numpy as np

from .._arrays import Records
from .header import Bundle, Header, Setting
from .records import EVENT, SIGHTING
from .regions import RegionTrack, Shape

if TYPE_CHECKING:
    import h5py

FORMAT = b"movbound_mesh result"
VERSION = 3
HDF5_VERSIONS = ("v110", "v110")
PER_FRAME = ("times", "counts", "squared", "frame_ends")
_REGION_ARRAYS = ("times", "values", "grid", "nodes", "distances")
_GROWING_CHUNK = 16 << 10
_FIXED_CHUNK = 256 << 10


def lay_out(file: "h5py.File", header: Header, setting: Setting, geometry: list[Bundle]) -> None:
    """Everything but the records, and empty datasets for those. `geometry` has the boundaries' arrays."""
    file.attrs["format"] = np.bytes_(FORMAT)
    # Each format only adds to the one before, so a file that needs no more stays open to older readers.
    plain = all(region.shape <= Shape.HALF_SPACE for region in setting.regions)
    whole = all(all(boundary.meta["legs_per_stretch"]) for boundary in geometry)
    file.attrs["format_version"] = VERSION if not whole else 1 if plain else 2
    file.attrs["run_id"] = np.bytes_(header.run_id)
    file.attrs["finished"] = 0
    write_json(file, "header", asdict(header))
    write_bundle(file, "plan", setting.plan)
    boundaries, regions = file.create_group("boundaries"), file.create_group("regions")
    for index, boundary in enumerate(geometry):
        write_bundle(boundaries, str(index), boundary)
    for index, region in enumerate(setting.regions):
        write_bundle(regions, str(index), _to_bundle(region))

    per_species = (header.replicates, len(header.species))
    _create_growing(file, "times", (), "f8")
    _create_growing(file, "counts", (*per_species, len(header.boundaries) + 1), "i8")
    _create_growing(file, "squared", per_species, "f8")
    _create_growing(file, "frame_ends", (), "i8")
    _create_growing(file, "particles", (), SIGHTING, scale=4)
    _create_growing(file, "events", (), EVENT)
    file.create_group("tallies")


def read_header(file: "h5py.File") -> Header:
    stored = read_json(file, "header")
    values = {field.name: stored[field.name] for field in fields(Header) if field.name in stored}
    typed: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
    return Header(**typed)


def read_setting(file: "h5py.File", header: Header) -> Setting:
    from ..boundary import MovingBoundary

    boundaries = {
        name: MovingBoundary._from_arrays(*read_bundle(file["boundaries"][str(index)]))
        for index, name in enumerate(header.boundaries)
    }
    regions = (_to_region(*read_bundle(file["regions"][str(index)])) for index in range(len(file["regions"])))
    return Setting(boundaries, tuple(regions), read_bundle(file["plan"]))


def _to_bundle(region: RegionTrack) -> Bundle:
    meta: dict[str, Any] = {"shape": int(region.shape)}
    arrays = {name: array for name in _REGION_ARRAYS if (array := getattr(region, name)) is not None}
    if region.parts:
        parts = [_to_bundle(part) for part in region.parts]
        meta |= {"program": region.program, "parts": [part.meta for part in parts]}
        arrays |= {
            f"{i}.{name}": array for i, part in enumerate(parts) for name, array in part.arrays.items()
        }
    return Bundle(meta, arrays)


def _to_region(meta: dict[str, Any], arrays: dict[str, Records], prefix: str = "") -> RegionTrack:
    return RegionTrack(
        Shape(meta["shape"]),
        parts=tuple(_to_region(part, arrays, f"{i}.") for i, part in enumerate(meta.get("parts", ()))),
        program=tuple(meta.get("program", ())),
        **{name: arrays[prefix + name] for name in _REGION_ARRAYS if prefix + name in arrays},
    )


def extend(dataset: "h5py.Dataset", rows: Records) -> None:
    if len(rows):
        start = len(dataset)
        dataset.resize(start + len(rows), axis=0)
        dataset[start:] = rows


def write_bundle(parent: "h5py.Group", name: str, bundle: Bundle) -> None:
    group = parent.create_group(name)
    write_json(group, "meta", bundle.meta)
    write_arrays(group.create_group("arrays"), bundle.arrays)


def read_bundle(group: "h5py.Group") -> Bundle:
    return Bundle(read_json(group, "meta"), read_arrays(group["arrays"]))


def write_arrays(group: "h5py.Group", arrays: dict[str, Records]) -> None:
    for name, array in arrays.items():
        # HDF5 checksums only chunks, and has none for a scalar or an empty array.
        rows = np.atleast_1d(array)
        checked = {"chunks": _chunk(rows.shape, rows.itemsize, _FIXED_CHUNK), "fletcher32": True}
        dataset = group.create_dataset(quote(name, safe=" "), data=rows, **(checked if rows.size else {}))
        if np.ndim(array) == 0:
            dataset.attrs["scalar"] = 1


def read_arrays(group: "h5py.Group") -> dict[str, Records]:
    datasets = {unquote(name): group[name] for name in group}  # `items` would hide a damaged one
    return {name: d[...].reshape(() if "scalar" in d.attrs else d.shape) for name, d in datasets.items()}


def write_json(group: "h5py.Group", name: str, value: dict[str, Any]) -> None:
    write_arrays(group, {name: np.array([json.dumps(value, default=_plain).encode()])})


def read_json(group: "h5py.Group", name: str) -> dict[str, Any]:
    return json.loads(group[name][0])


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{value!r} cannot be stored as JSON")


def _create_growing(file: "h5py.File", name: str, row: tuple[int, ...], dtype: Any, scale: int = 1) -> None:
    chunk = _chunk((_GROWING_CHUNK, *row), np.dtype(dtype).itemsize, scale * _GROWING_CHUNK)
    file.create_dataset(name, (0, *row), dtype, maxshape=(None, *row), chunks=chunk, fletcher32=True)


def _chunk(shape: tuple[int, ...], itemsize: int, most_bytes: int) -> tuple[int, ...]:
    """Whole rows where they fit, cut evenly so that the last chunk wastes little."""
    chunk = []
    for axis, length in enumerate(shape):
        fitting = max(1, most_bytes // max(1, itemsize * prod(shape[axis + 1 :])))
        pieces = max(1, -(-length // fitting))
        chunk.append(-(-length // pieces))
    return tuple(chunk)
