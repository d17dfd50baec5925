"""From a list, glob, folder, PVD series or MCell geometry list to the single meshes of a movie."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._arrays import Floats
from ...errors import InputError, warn
from . import READERS, Parts, is_one_mesh
from .files import check_one_series, find_files, warn_of_gaps
from .mdl import dynamic_geometry
from .text import read_text

Frames = tuple[list[Any], Floats | None]
Entry = tuple[str, str, str | None]  # a time, a file, and the name of that part


def list_frames(meshes: Any) -> Frames:
    """The mesh of each frame, with files not yet read, and the frames' times where the source has them."""
    if isinstance(meshes, str | os.PathLike):
        return _from_path(meshes)
    if is_one_mesh(meshes):
        return [meshes], None
    if not isinstance(meshes, Iterable) or isinstance(meshes, dict | set | bytes):
        raise InputError(
            f"meshes is a {type(meshes).__name__}; give a list of meshes in order, a glob or a folder"
        )
    frames = list(meshes)
    if not frames:
        raise InputError("the list of meshes is empty; give at least one")
    if len(frames) == 1 and isinstance(frames[0], str | os.PathLike):
        return _from_path(frames[0])
    for i, frame in enumerate(frames):
        if isinstance(frame, str | os.PathLike) and not os.path.exists(os.path.expanduser(frame)):
            raise InputError(f"frame {i} ({frame}) does not exist; check the path")
    return frames, None


def _from_path(source: str | os.PathLike[str]) -> Frames:
    path = Path(source).expanduser()
    if os.path.isfile(path):
        return _read_series(path) or ([path], None)
    found = find_files(source, lambda p: p.is_file() and p.suffix.lower() in {*READERS, ".pvd"}, "mesh files")
    files = [file for file in found if file.suffix.lower() != ".pvd"]
    indexes = [file for file in found if file.suffix.lower() == ".pvd"]
    if path.is_dir() and any(file.suffix.lower() == ".mdl" for file in files):
        indexes += [file for file in sorted(path.glob("[!.]*.txt")) if _is_geometry_list(file)]
    if len(indexes) == 1 and (series := _read_series(indexes[0])):
        listed = {p.resolve() for one in series[0] for p in (one.paths if isinstance(one, Parts) else [one])}
        if listed >= {file.resolve() for file in files}:
            return series
    if not files:
        raise InputError(f"{source} holds {len(indexes)} PVD series; name one of them")
    if len({file.with_suffix("") for file in files}) < len(files):
        raise InputError(
            f"{source} holds a mesh in several formats; choose one by a glob, like *{files[0].suffix}"
        )
    check_one_series(files)
    return files, None


def _read_series(path: Path) -> Frames | None:
    suffix = path.suffix.lower()
    if suffix == ".pvd":
        return _frames(path, _pvd_entries(path))
    if suffix == ".mdl" and (index := dynamic_geometry(path)):
        return _frames(index, _list_entries(index))
    if suffix not in READERS and _is_geometry_list(path):
        return _frames(path, _list_entries(path))
    return None


def _is_geometry_list(path: Path) -> bool:
    with path.open("rb") as file:
        return b".mdl" in file.read(4096).replace(b"\0", b"").lower()


def _pvd_entries(path: Path) -> list[Entry]:
    try:
        root = ElementTree.fromstring(read_text(path, str(path)))
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML ({error}); write it again") from None
    return [
        (entry.get("timestep", ""), entry.get("file", ""), entry.get("name"))
        for entry in root.iter("DataSet")
    ]


def _list_entries(path: Path) -> list[Entry]:
    lines = (line.split(maxsplit=1) for line in read_text(path, str(path)).splitlines())
    return [(row[0], "".join(row[1:]).strip().strip('"'), None) for row in lines if row and row[0][0] != "#"]


def _frames(index: Path, entries: list[Entry]) -> Frames:
    files: dict[float, list[tuple[Path, str | None]]] = {}
    for time, name, part in entries:
        file = index.parent / name.replace("\\", "/")
        try:
            files.setdefault(float(time), []).append((file, part))
        except ValueError:
            raise InputError(f"{index} gives {name!r} the time {time!r}; each entry needs a number") from None
        if not os.path.isfile(file):
            raise InputError(f"{index} lists {name!r} at time {time}, which does not exist; put it at {file}")
    if not files:
        raise InputError(f"{index} lists no meshes; it needs a time and a file for each frame")
    times = sorted(files)
    return [_frame(files[t]) for t in times], np.array(times)


def _frame(parts: list[tuple[Path, str | None]]) -> Path | Parts:
    paths, names = zip(*parts, strict=True)
    return (
        paths[0] if names == (None,) else Parts(paths, tuple(name or str(k) for k, name in enumerate(names)))
    )


def check_interval(frames: list[Any]) -> None:
    """Warn where spacing the frames evenly has no effect, or goes against the numbers of their files."""
    if len(frames) == 1:
        warn("there is only one mesh, so interval has no effect; give one for each frame")
    if all(isinstance(frame, str | os.PathLike) for frame in frames):
        warn_of_gaps([Path(frame) for frame in frames], "pass times=")
