"""The headings and cells of a table, from text as people save it or from an Excel workbook."""

import csv
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._arrays import Floats
from ._text import WORKBOOKS, plain_name, read_text
from .errors import InputError, warn

NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?")
UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
LENGTH_UNITS = {"nm": "nm", "um": "µm", "μm": "µm", "micron": "µm", "microns": "µm", "mm": "mm", "m": "m"}
LENGTH_UNITS |= {"px": "pixels", "pixel": "pixels", "pixels": "pixels"}
TIME_UNITS = {
    spelling: seconds
    for seconds, spellings in {
        1e-6: "μs us μsec usec microsecond microseconds",
        1e-3: "ms msec msecs millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
    }.items()
    for spelling in spellings.split()
}
_OTHER_UNITS = ("", "gray", "grey", "a.u.", "μm2")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_REMARK = re.compile(r'[ "]*(#(?!N/A|[A-Z/0]+[!?])|sep=.?"?\s*$)')  # but not a spreadsheet's #REF!


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_cells(path: Path) -> tuple[Row, list[Row], str]:
    """The header, the rows below it, and the delimiter. The content tells a workbook, since ImageJ calls its
    text .xls too."""
    found = _of_workbook(path) if _is_workbook(path) else _of_text(read_text(path))
    if found is None:
        raise InputError(f"{path} holds no table; it needs a row of headings with rows of numbers below it")
    header, rows, _ = found
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"{path}, line {row.line}, has {len(row.cells)} cells under {len(header.cells)} headings; "
                "if its numbers have decimal commas, part the cells with semicolons"
            )
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    return found


def numbers_in(header: Row, rows: list[Row], indices: list[int], delimiter: str, path: Path) -> Floats:
    """(rows, columns)."""
    cells = [
        (f"{path}, line {row.line}, column {header.cells[index]!r}", row.cells[index])
        for row in rows
        for index in indices
    ]
    decimal = _decimal_mark(cells, delimiter)
    return np.array([_number(cell, decimal, where) for where, cell in cells]).reshape(-1, len(indices))


def name_of(heading: str) -> str:
    name = plain_name(UNIT.sub("", heading))
    return "times" if name in ("t", "time") else name


def _is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in WORKBOOKS
    except OSError:  # `read_text` says why
        return False


def _of_workbook(path: Path) -> tuple[Row, list[Row], str] | None:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{path} is no workbook that can be read ({error}); save a table as CSV") from None
    tables = {}
    for name, sheet in sheets.items():
        rows = [Row(line, [_plain(str(cell)).strip() for cell in row]) for line, row in enumerate(sheet, 1)]
        if parted := _parted([row for row in rows if any(row.cells)]):
            tables[name] = *parted, ""
    if len(tables) > 1:
        warn(
            f"{path} has tables on {len(tables)} sheets, and only {next(iter(tables))!r} is read; save each "
            "of the others in a file of its own"
        )
    return next(iter(tables.values()), None)


def _of_text(text: str) -> tuple[Row, list[Row], str] | None:
    """The delimiter is the one under which the header has most headings."""
    lines = ["" if _REMARK.match(line) else line for line in _plain(text).split("\n")]
    best: tuple[Row, list[Row], str] | None = None
    for delimiter in _DELIMITERS:
        if delimiter == " " and best is not None and (_width(best[0]) > 1 or " " not in best[1][0].cells[0]):
            break  # spaces also part the words of headings, so they are the last resort
        if (parted := _parted(_rows(lines, delimiter))) and (not best or _width(parted[0]) > _width(best[0])):
            best = *parted, delimiter
    return best


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def _parted(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    first = next((i for i, row in enumerate(rows) if i and _is_data(row, rows[i - 1])), None)
    return None if first is None else (_header(rows[:first]), rows[first:])


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    """Those that are not blank. A quoted cell may span lines, but a stray quote must not swallow rows."""
    lines = [line.strip() for line in lines] if delimiter == " " else lines
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [Row(reader.line_num, cells) for cells in reader]
    except csv.Error:
        rows = [Row(number, line.replace('"', "").split(delimiter)) for number, line in enumerate(lines, 1)]
    rows = [Row(row.line, [cell.strip() for cell in row.cells]) for row in rows]
    return [row for row in rows if any(row.cells)]


def _header(above: list[Row]) -> Row:
    """The last row above the numbers; or the one before, with the units that the last one holds."""
    units = [cell.strip("()[]-") for cell in above[-1].cells]
    if len(above) < 2 or not all(
        unit.lower() in (*_OTHER_UNITS, *LENGTH_UNITS, *TIME_UNITS) for unit in units
    ):
        return above[-1]
    pairs = zip_longest(above[-2].cells, units, fillvalue="")
    return Row(above[-2].line, [f"{name} ({unit})" if name and unit else name for name, unit in pairs])


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_data(row: Row, above: Row) -> bool:
    """Whether a row holds numbers, and the one above it could be their headings."""
    numbers = [sum(bool(NUMERIC.fullmatch(cell)) for cell in each.cells) for each in (row, above)]
    return numbers[0] > 0 and 2 * numbers[0] >= _width(row) - 1 and numbers[1] == 0


def _decimal_mark(cells: list[tuple[str, str]], delimiter: str) -> str:
    """A point or a comma, for the whole table. "1,234" alone does not tell; "0,5" and "1.25" do."""
    with_comma = [(where, cell) for where, cell in cells if "," in cell and NUMERIC.fullmatch(cell)]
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
        if NUMERIC.fullmatch(cell):
            raise InputError(
                f"{where}: {cell!r} does not use the table's decimal mark {decimal!r}; use one mark"
            )
        raise InputError(f"{where}: {cell!r} is not a number; correct it, or choose other columns")
    value = float(re.sub(rf"[^\deE+{decimal}-]", "", cell).replace(",", "."))
    if not np.isfinite(value):
        raise InputError(f"{where}: {cell!r} is too large; correct it")
    return value
