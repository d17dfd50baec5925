"""Boundaries and regions from their keys, which are the arguments of the functions that make them."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._arrays import Floats
from ..._table import read_table
from ..._text import suggest
from ...boundary import MovingBoundary, shapes
from ...errors import InputError
from ...model.regions import Ball, Box, HalfSpace, Region
from .data import locate, locate_frames, points_of, read_points, with_table

SHAPES: dict[str, Callable[..., MovingBoundary]] = {name: getattr(shapes, name) for name in shapes.__all__}
SOURCES: dict[str, Callable[..., MovingBoundary]] = {
    "meshes": MovingBoundary.from_meshes,
    "images": MovingBoundary.from_labels,
    "outlines": MovingBoundary.from_outlines,
}
REGIONS: dict[str, Callable[..., Region]] = {"ball": Ball, "box": Box, "half_space": HalfSpace}


def make_boundary(given: dict[str, Any], folder: Path) -> MovingBoundary:
    keys = dict(given)
    kinds = [kind for kind in ("shape", *SOURCES) if kind in keys]
    if len(kinds) != 1:
        _refuse_misspelt(keys, ["shape", *SOURCES] if not kinds else [])
        raise InputError("it needs exactly one of the keys shape, meshes, images and outlines")
    (kind,) = kinds
    make = _by_shape(keys.pop("shape"), SHAPES) if kind == "shape" else SOURCES[kind]
    arguments = _arguments(make, keys, folder)
    if kind == "outlines":
        arguments["outlines"], times = _outlines(keys[kind], folder)
        if times is not None and arguments.setdefault("times", times) is not times:
            raise InputError(f"times are given both as a key and as a column of {keys[kind]}; remove one")
    elif kind != "shape":
        arguments[kind] = locate_frames(keys[kind], folder)
    return make(**arguments)


def make_region(given: dict[str, Any], folder: Path) -> Region:
    """A parameter with one value for each of `times` is linear between them, and held beyond."""
    keys = dict(given)
    if "shape" not in keys:
        _refuse_misspelt(keys, ["shape"])
        raise InputError(f"the key 'shape' is missing; choose from {', '.join(REGIONS)}")
    make = _by_shape(keys.pop("shape"), REGIONS)
    arguments = _arguments(make, keys, folder, "times")
    times = arguments.pop("times", None)
    if times is not None:
        times = checks.array(times, "times")
        if times.ndim != 1 or not len(times) or (np.diff(times) <= 0).any():
            raise InputError("times must be a list of rising numbers")
    return make(**{name: _over_time(name, value, times) for name, value in arguments.items()})


def _over_time(name: str, value: Any, times: Floats | None) -> Any:
    values = checks.array(value, name, allow_inf=True)
    if values.ndim <= (name != "radius"):
        return value
    if times is None or len(times) != len(values):
        raise InputError(f"{name} has {len(values)} values over time, so it needs as many times")
    if values.ndim == 1:
        return lambda t: np.interp(t, times, values)
    if values.ndim > 2:
        raise InputError(f"{name} must be one point, or a list of one point for each of the times")
    return lambda t: [np.interp(t, times, column) for column in values.T]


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


def _outlines(given: Any, folder: Path) -> tuple[list[Any], Floats | None]:
    """A list of polygons or of their files, or one table of corners that may have a column of times."""
    if isinstance(given, list):
        return [read_points(locate(each, folder)) if isinstance(each, str) else each for each in given], None
    path = locate(given, folder)
    table = read_table(path)
    corners = points_of(table, path)
    if "times" not in table:
        return [corners], None
    times = np.unique(table["times"])
    return [corners[table["times"] == t] for t in times], times
