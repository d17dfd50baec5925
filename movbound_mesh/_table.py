"""Tables of measurements, one row a time point, as ImageJ and spreadsheets save them."""

import csv
import os
import re
import unicodedata
from collections.abc import Mapping
from itertools import compress, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._arrays import Floats
from ._text import plain_name, read_text, suggest
from .errors import InputError, warn

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_LENGTH_UNITS = {"nm": "nm", "um": "µm", "μm": "µm", "micron": "µm", "microns": "µm", "mm": "mm", "m": "m"}
_LENGTH_UNITS |= {"px": "pixels", "pixel": "pixels", "pixels": "pixels"}
_SECONDS = ("s", "sec", "second", "seconds")
_TIME_UNITS = dict.fromkeys(_SECONDS, 1.0) | {"ms": 1e-3, "min": 60.0, "h": 3600.0}
_OTHER_UNITS = ("", "gray", "grey", "a.u.", "μm2")
_REMARK = re.compile(r'[ "]*(#(?!N/A|[A-Z/0]+[!?])|sep=.?"?\s*$)')  # but not a spreadsheet's #REF!


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(path: str | os.PathLike[str], columns: Mapping[str, str] | None = None) -> dict[str, Floats]:
    """Read a CSV table as the arguments of a shape: `shapes.sphere(**read_table("radius.csv"))`.

    Headings are put in lower case, with underscores between words and without a unit in brackets; no unit
    is converted. A column `t` or `time` becomes `times`, and columns such as `center_x`, `center_y` and
    `center_z` become one array `center` of shape (rows, 3). ImageJ's row numbers and `Label` are left out.

    columns: the only columns to read, as {argument: heading}; say {"times": "Time", "radius": "Length"}.
    """
    path = Path(path)
    header, rows, delimiter = _split(read_text(path), path)
    chosen = _choose(header, rows, columns, path)
    _check_units([header.cells[index] for index in chosen.values()], path)
    values = _numbers(header, rows, list(chosen.values()), delimiter, path)
    return _join_vectors(dict(zip(chosen, values.T.copy(), strict=True)), path)


def read_signals(
    path: Path, columns: list[str | int], time: str | int | None
) -> tuple[Floats | None, Floats]:
    """The times in s, if the table has any, and (columns, rows) of a microscope's intensities.

    Columns are headings, or numbers from 1. A row in which all of them are empty, as during a bleach, is NaN.
    """
    header, rows, delimiter = _split(read_text(path), path)
    units = [found[1].strip().lower() if (found := _UNIT.search(cell)) else "" for cell in header.cells]
    if time is None:
        clocks = (
            unit in _TIME_UNITS or _name(cell) == "times"
            for cell, unit in zip(header.cells, units, strict=True)
        )
        time = next((number for number, is_clock in enumerate(clocks, 1) if is_clock), None)
    indices = [_column(header, column, path) for column in [*columns, *([] if time is None else [time])]]
    filled = [any(row.cells[index] for index in indices[: len(columns)]) for row in rows]
    values = np.full((len(rows), len(indices)), np.nan)
    values[filled] = _numbers(header, list(compress(rows, filled)), indices, delimiter, path)
    if time is None:
        return None, values.T
    return values[:, -1] * _TIME_UNITS.get(units[indices[-1]], 1.0), values[:, :-1].T


def _column(header: _Row, column: str | int, path: Path) -> int:
    if isinstance(column, int) and 1 <= column <= len(header.cells):
        return column - 1
    exact = [index for index, cell in enumerate(header.cells) if cell == column]
    alike = exact or [index for index, cell in enumerate(header.cells) if _name(cell) == _name(str(column))]
    if not alike:
        raise InputError(
            f"{path} has no column {column!r}; {suggest(str(column), filter(None, header.cells))}"
        )
    if len(alike) > 1:
        raise InputError(
            f"{path}, line {header.line}, has {len(alike)} columns for {column!r}; give the whole heading, "
            f"or the column's number: {' or '.join(str(index + 1) for index in alike)}"
        )
    return alike[0]


def _numbers(header: _Row, rows: list[_Row], indices: list[int], delimiter: str, path: Path) -> Floats:
    """(rows, columns)."""
    cells = [
        (f"{path}, line {row.line}, column {header.cells[index]!r}", row.cells[index])
        for row in rows
        for index in indices
    ]
    decimal = _decimal_mark(cells, delimiter)
    return np.array([_number(cell, decimal, where) for where, cell in cells]).reshape(-1, len(indices))


def _split(text: str, path: Path) -> tuple[_Row, list[_Row], str]:
    """The header, the rows below it, and the delimiter: the one under which the header has most headings."""
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")
    lines = ["" if _REMARK.match(line) else line for line in lines]
    best: tuple[_Row, list[_Row], str] | None = None
    for delimiter in _DELIMITERS:
        if delimiter == " " and best is not None and _width(best[0]) > 1:
            break  # spaces also part the words of headings, so they are the last resort
        rows = _rows(lines, delimiter)
        first = next((i for i, row in enumerate(rows) if i and _is_data(row, rows[i - 1])), None)
        if first is not None:
            header = _header(rows[:first])
            if best is None or _width(header) > _width(best[0]):
                best = header, rows[first:], delimiter
    if best is None:
        raise InputError(f"{path} holds no table; it needs a row of headings with rows of numbers below it")
    header, rows, delimiter = best
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"{path}, line {row.line}, has {len(row.cells)} cells under {len(header.cells)} headings; "
                "if its numbers have decimal commas, part the cells with semicolons"
            )
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    return best


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    """Those that are not blank. A quoted cell may span lines, but a stray quote must not swallow rows."""
    lines = [line.strip() for line in lines] if delimiter == " " else lines
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [_Row(reader.line_num, cells) for cells in reader]
    except csv.Error:
        rows = [_Row(number, line.replace('"', "").split(delimiter)) for number, line in enumerate(lines, 1)]
    rows = [_Row(row.line, [cell.strip() for cell in row.cells]) for row in rows]
    return [row for row in rows if any(row.cells)]


def _header(above: list[_Row]) -> _Row:
    """The last row above the numbers; or the one before, with the units that the last one holds."""
    units = [cell.strip("()[]-") for cell in above[-1].cells]
    if len(above) < 2 or not all(
        unit.lower() in (*_OTHER_UNITS, *_LENGTH_UNITS, *_TIME_UNITS) for unit in units
    ):
        return above[-1]
    pairs = zip_longest(above[-2].cells, units, fillvalue="")
    return _Row(above[-2].line, [f"{name} ({unit})" if name and unit else name for name, unit in pairs])


def _width(row: _Row) -> int:
    return sum(map(bool, row.cells))


def _is_data(row: _Row, above: _Row) -> bool:
    """Whether a row holds numbers, and the one above it could be their headings."""
    numbers = [sum(bool(_NUMERIC.fullmatch(cell)) for cell in each.cells) for each in (row, above)]
    return numbers[0] > 0 and 2 * numbers[0] >= _width(row) - 1 and numbers[1] == 0


def _name(heading: str) -> str:
    name = plain_name(_UNIT.sub("", heading))
    return "times" if name in ("t", "time") else name


def _choose(header: _Row, rows: list[_Row], columns: Mapping[str, str] | None, path: Path) -> dict[str, int]:
    """The index of the column for each argument."""
    names = [_name(heading) for heading in header.cells]
    if columns is None:
        columns = {name: name for index, name in enumerate(names) if _is_measured(index, header, rows, path)}
    chosen = {}
    for argument, heading in columns.items():
        if _name(heading) not in names:
            raise InputError(
                f"{path} has no column {heading!r}; {suggest(heading, filter(None, header.cells))}"
            )
        if names.count(_name(heading)) > 1:
            raise InputError(f"{path}, line {header.line}, has two columns for {heading!r}; remove one")
        chosen[_name(argument)] = names.index(_name(heading))
    if not chosen:
        raise InputError(f"{path} has no column to read; name at least one")
    return chosen


def _is_measured(index: int, header: _Row, rows: list[_Row], path: Path) -> bool:
    heading = header.cells[index]
    filled = [row.cells[index] for row in rows if row.cells[index]]
    if not heading:
        row_numbers = (re.fullmatch(rf"{n}([.,]0*)?", cell) for n, cell in enumerate(filled, 1))
        if all(row_numbers) or (index == 0 and all(cell.isdigit() for cell in filled)):
            return False
        raise InputError(f"{path}, line {header.line}: column {index + 1} has no heading; give it one")
    if _name(heading) == "label":
        return False
    if not any(map(_NUMERIC.fullmatch, filled)):
        warn(f"{path}: the column {heading!r} holds no number, and is left out")
        return False
    return True


def _check_units(headings: list[str], path: Path) -> None:
    units = {
        _name(heading): found[1].strip().lower() for heading in headings if (found := _UNIT.search(heading))
    }
    time_unit = units.pop("times", "s")
    lengths = {_LENGTH_UNITS[unit] for unit in units.values() if unit in _LENGTH_UNITS}
    if len(lengths) > 1:
        raise InputError(f"{path} mixes {' and '.join(sorted(lengths))}; give all lengths in one unit")
    if time_unit not in _SECONDS:
        warn(
            f"{path} gives times in {time_unit!r}, which is not converted: give rates and dt in that unit too"
        )


def _decimal_mark(cells: list[tuple[str, str]], delimiter: str) -> str:
    """A point or a comma, for the whole table. "1,234" alone does not tell; "0,5" and "1.25" do."""
    with_comma = [(where, cell) for where, cell in cells if "," in cell and _NUMERIC.fullmatch(cell)]
    if not with_comma:
        return "."
    for _, cell in cells:
        fits = [mark for mark in ".," if _pattern(mark).fullmatch(cell)]
        if len(fits) == 1:
            return fits[0]
    if delimiter == ";" and not any("." in cell for _, cell in cells):
        return ","  # spreadsheets use semicolons because the comma is taken
    where, cell = with_comma[0]
    raise InputError(
        f"{where}: the comma in {cell!r} may mark decimals or thousands; use a point for decimals"
    )


def _pattern(decimal: str) -> re.Pattern[str]:
    group = "[,' ]" if decimal == "." else "[.' ]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?")


def _number(cell: str, decimal: str, where: str) -> float:
    if not cell:
        raise InputError(f"{where}, is empty; fill it in, or remove the row")
    if not _pattern(decimal).fullmatch(cell):
        if _NUMERIC.fullmatch(cell):
            raise InputError(
                f"{where}: {cell!r} does not use the table's decimal mark {decimal!r}; use one mark"
            )
        raise InputError(f"{where}: {cell!r} is not a number; correct it, or leave it out with `columns`")
    value = float(re.sub(rf"[^\deE+{decimal}-]", "", cell).replace(",", "."))
    if not np.isfinite(value):
        raise InputError(f"{where}: {cell!r} is too large; correct it")
    return value


def _join_vectors(table: dict[str, Floats], path: Path) -> dict[str, Floats]:
    for stem in [name[:-2] for name in table if name.endswith("_x") and f"{name[:-2]}_y" in table]:
        if stem in table:
            raise InputError(f"{path} has both {stem!r} and '{stem}_x'; remove one")
        table[stem] = np.column_stack([table.pop(f"{stem}_{a}") for a in "xyz" if f"{stem}_{a}" in table])
    return table
