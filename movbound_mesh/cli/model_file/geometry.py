"""Boundaries from their keys, which are the arguments of the functions that make them."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._table import read_table
from ..._text import suggest
from ...boundary import MovingBoundary, shapes
from ...errors import InputError
from .data import locate, locate_frames, points_of, read_points, with_table

SHAPES: dict[str, Callable[..., MovingBoundary]] = {name: getattr(shapes, name) for name in shapes.__all__}
SOURCES: dict[str, Callable[..., MovingBoundary]] = {
    "meshes": MovingBoundary.from_meshes,
    "images": MovingBoundary.from_labels,
    "outlines": MovingBoundary.from_outlines,
    "file": lambda file: MovingBoundary.load(file),
}


def make_boundary(given: dict[str, Any], folder: Path) -> MovingBoundary:
    keys = dict(given)
    kinds = [kind for kind in ("shape", *SOURCES) if kind in keys]
    if len(kinds) != 1:
        _refuse_misspelt(keys, ["shape", *SOURCES] if not kinds else [])
        raise InputError("it needs exactly one of the keys shape, meshes, images, outlines and file")
    (kind,) = kinds
    make = _by_shape(keys.pop("shape"), SHAPES) if kind == "shape" else SOURCES[kind]
    arguments = _arguments(make, keys, folder)
    if kind == "outlines":
        arguments["outlines"], times = _outlines(keys[kind], folder)
        if times is not None and arguments.setdefault("times", times) is not times:
            raise InputError(f"times are given both as a key and as a column of {keys[kind]}; remove one")
    elif kind == "file":
        arguments[kind] = locate(keys[kind], folder)
    elif kind != "shape":
        arguments[kind] = locate_frames(keys[kind], folder)
    return make(**arguments)


def _by_shape(name: Any, makers: dict[str, Any]) -> Any:
    if not isinstance(name, str) or name not in makers:
        raise InputError(f"unknown shape {name!r}; {suggest(str(name), makers)}")
    return makers[name]


def _refuse_misspelt(keys: dict[str, Any], needed: list[str]) -> None:
    for key in keys:
        if (cure := suggest(key, needed)).startswith("did you mean") and key not in (
            "times",
            "scale",
            "table",
        ):
            raise InputError(f"unknown key {key!r}; {cure}")


def _arguments(make: Callable[..., Any], keys: dict[str, Any], folder: Path, *more: str) -> dict[str, Any]:
    parameters = signature(make).parameters
    arguments = with_table(keys, [*parameters, *more], folder)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"the key {name!r} is missing; add it, or a table with such a column")
    return arguments


def _outlines(given: Any, folder: Path) -> tuple[Any, Floats | None]:
    """A list of polygons or of their files, or one table of corners that may have a column of times."""
    names = given if isinstance(given, list) else [given]
    if all(
        isinstance(name, str) and name.lower().endswith((".roi", ".zip", ".tif", ".tiff")) for name in names
    ):
        return locate_frames(given, folder), None
    if isinstance(given, list):
        return [read_points(locate(each, folder)) if isinstance(each, str) else each for each in given], None
    path = locate(given, folder)
    table = read_table(path)
    corners = points_of(table, path)
    if "times" not in table:
        return [corners], None
    times = np.unique(table["times"])
    return [corners[table["times"] == t] for t in times], times
