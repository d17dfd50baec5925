"""The files that a model file names: their paths, and the tables and arrays in them."""

import glob
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._table import read_table
from ..._text import suggest
from ...errors import InputError
from ...model.drift import VelocityGrid
from .schema import Course, DriftField


def locate(name: Any, folder: Path) -> Path:
    """A path as written on any system, taken from the folder of the model file."""
    if not isinstance(name, str) or not name:
        raise InputError(f"expected the name of a file, in quotes, not {name!r}")
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(f"in {name!r} a backslash began an escape; write paths with forward slashes")
    return folder / Path(name.replace("\\", "/")).expanduser()


def locate_frames(names: Any, folder: Path) -> Any:
    """A file, a folder, a glob, or a list of files or of lists. Only what the user wrote is a pattern."""
    if isinstance(names, list):
        return [(locate_frames if isinstance(name, list) else locate)(name, folder) for name in names]
    path = locate(names, folder)
    if path.exists() or not glob.has_magic(names):
        return path
    return str(locate(names, Path(glob.escape(str(folder)))))


def with_table(keys: dict[str, Any], known: Collection[str], folder: Path) -> dict[str, Any]:
    """The keys of a boundary, a region or a rate, joined by the columns of its `table`."""
    keys = dict(keys)
    name, columns = keys.pop("table", None), keys.pop("columns", None)
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggest(key, [*known, 'table', 'columns'])}")
    if name is None:
        if columns is not None:
            raise InputError("columns are those of a table; name its file with the key 'table'")
        return keys
    if columns is not None and not (
        isinstance(columns, dict) and all(isinstance(c, str) for c in columns.values())
    ):
        raise InputError('columns must pair keys with headings, as in { times = "Time", radius = "Length" }')
    table = read_table(locate(name, folder), columns)
    for key in table:
        if key not in known:
            cure = suggest(key, known).rstrip("?")
            raise InputError(
                f"{name} has a column {key!r} that is of no use here ({cure}); rename it, or use `columns`"
            )
        if key in keys:
            raise InputError(f"{key!r} is given both as a key and as a column of {name}; remove one")
    if "times" not in table and "times" not in keys and all(len(values) == 1 for values in table.values()):
        return keys | {key: values[0] for key, values in table.items()}
    return keys | table


def read_array(path: Path) -> Floats:
    try:
        values = np.lib.format.open_memmap(path, mode="r")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is not a .npy file of numbers ({error}); write it with numpy.save"
        ) from None
    return np.array(values)


def points_of(table: dict[str, Floats], path: Path) -> Floats:
    if "x" not in table or "y" not in table:
        raise InputError(f"{path} needs columns x, y and, in space, z; it has {', '.join(table)}")
    return np.column_stack([table[axis] for axis in "xyz" if axis in table])


def read_points(path: Path) -> Floats:
    return read_array(path) if path.suffix.lower() == ".npy" else points_of(read_table(path), path)


def times_and_values(course: Course, folder: Path) -> tuple[Any, Any]:
    keys = with_table(course.given(), ["times", "values"], folder)
    if len(keys) < 2:
        raise InputError("a rate that changes needs times and values, as keys or as the columns of a table")
    return keys["times"], keys["values"]


def velocity_grid(field: DriftField, folder: Path) -> VelocityGrid:
    keys = field.model_fields_set
    if keys == {"low", "high", "values"}:
        given = field.given()
        if isinstance(field.values, str):
            given["values"] = read_array(locate(field.values, folder))
        return VelocityGrid(**given)
    if keys - {"columns"} != {"table"}:
        raise InputError("a drift grid needs either a table, or low, high and values")
    path = locate(field.table, folder)
    table = read_table(path, field.columns)
    nodes = points_of(table, path)
    if "velocity" not in table or table["velocity"].shape != nodes.shape:
        raise InputError(f"{path} needs a column velocity_x beside x, and the same for each other axis")
    axes, indices = zip(*(np.unique(column, return_inverse=True) for column in nodes.T), strict=True)
    shape = [len(axis) for axis in axes]
    # Printed positions are rounded, so the steps may differ a little.
    even = all(np.allclose(a, np.linspace(a[0], a[-1], len(a)), 0, 0.01 * np.ptp(a) / len(a)) for a in axes)
    if not even or not len(nodes) == len(np.unique(nodes, axis=0)) == np.prod(shape, dtype=float):
        raise InputError(f"the rows of {path} are not an evenly spaced grid; give each node once")
    values = np.empty((*shape, len(shape)))
    values[indices] = table["velocity"]
    return VelocityGrid(nodes.min(axis=0), nodes.max(axis=0), values)
