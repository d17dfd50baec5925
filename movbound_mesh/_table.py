"""Tables of measurements, one row a time point, as ImageJ and spreadsheets save them."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ._arrays import Floats
from ._cells import LENGTH_UNITS, NUMERIC, TIME_UNITS, UNIT, Row, name_of, numbers_in, read_cells
from ._text import suggest
from .errors import InputError, warn


def read_table(path: str | os.PathLike[str], columns: Mapping[str, str] | None = None) -> dict[str, Floats]:
    """Read a CSV or Excel table as the arguments of a shape: `shapes.sphere(**read_table("radius.csv"))`.

    Headings are put in lower case, with underscores between words and without a unit in brackets; no unit
    is converted. A column `t` or `time` becomes `times`, and columns such as `center_x`, `center_y` and
    `center_z` become one array `center` of shape (rows, 3). ImageJ's row numbers and `Label` are left out.

    columns: the only columns to read, as {argument: heading}; say {"times": "Time", "radius": "Length"}.
    """
    path = Path(path)
    header, rows, delimiter = read_cells(path)
    chosen = _choose(header, rows, columns, path)
    _check_units([header.cells[index] for index in chosen.values()], path)
    values = numbers_in(header, rows, list(chosen.values()), delimiter, path)
    return _join_vectors(dict(zip(chosen, values.T.copy(), strict=True)), path)


def _choose(header: Row, rows: list[Row], columns: Mapping[str, str] | None, path: Path) -> dict[str, int]:
    """The index of the column for each argument."""
    names = [name_of(heading) for heading in header.cells]
    if columns is None:
        columns = {name: name for index, name in enumerate(names) if _is_measured(index, header, rows, path)}
    chosen = {}
    for argument, heading in columns.items():
        if name_of(heading) not in names:
            raise InputError(
                f"{path} has no column {heading!r}; {suggest(heading, filter(None, header.cells))}"
            )
        if names.count(name_of(heading)) > 1:
            raise InputError(f"{path}, line {header.line}, has two columns for {heading!r}; remove one")
        chosen[name_of(argument)] = names.index(name_of(heading))
    if not chosen:
        raise InputError(f"{path} has no column to read; name at least one")
    return chosen


def _is_measured(index: int, header: Row, rows: list[Row], path: Path) -> bool:
    heading = header.cells[index]
    filled = [row.cells[index] for row in rows if row.cells[index]]
    if not heading:
        row_numbers = (re.fullmatch(rf"{n}([.,]0*)?", cell) for n, cell in enumerate(filled, 1))
        if all(row_numbers) or (index == 0 and all(cell.isdigit() for cell in filled)):
            return False
        raise InputError(f"{path}, line {header.line}: column {index + 1} has no heading; give it one")
    if name_of(heading) == "label":
        return False
    if not any(map(NUMERIC.fullmatch, filled)):
        warn(f"{path}: the column {heading!r} holds no number, and is left out")
        return False
    return True


def _check_units(headings: list[str], path: Path) -> None:
    units = {
        name_of(heading): found[1].strip().lower() for heading in headings if (found := UNIT.search(heading))
    }
    time_unit = units.pop("times", "s")
    lengths = {LENGTH_UNITS[unit] for unit in units.values() if unit in LENGTH_UNITS}
    if len(lengths) > 1:
        raise InputError(f"{path} mixes {' and '.join(sorted(lengths))}; give all lengths in one unit")
    if TIME_UNITS.get(time_unit) != 1:
        warn(
            f"{path} gives times in {time_unit!r}, which is not converted: give rates and dt in that unit too"
        )


def _join_vectors(table: dict[str, Floats], path: Path) -> dict[str, Floats]:
    for stem in [name[:-2] for name in table if name.endswith("_x") and f"{name[:-2]}_y" in table]:
        if stem in table:
            raise InputError(f"{path} has both {stem!r} and '{stem}_x'; remove one")
        table[stem] = np.column_stack([table.pop(f"{stem}_{a}") for a in "xyz" if f"{stem}_{a}" in table])
    return table
