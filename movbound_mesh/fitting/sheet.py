"""A microscope's table of intensities: its columns, and its clock."""

import re
from pathlib import Path

import numpy as np

from .. import _checks as checks
from .._arrays import Floats
from .._cells import NUMERIC, TIME_UNITS, UNIT, name_of, numbers_in, read_cells
from .._paths import PathLike, as_path
from .._text import suggest
from ..errors import InputError, warn

Column = str | int

_CLOCK = re.compile(r"(?<![a-z])time(?![a-z])|^t(?![a-z0-9])", re.IGNORECASE)
_BARE_UNIT = re.compile(r"(?:time|t)[\s_/,:-]+(?:in[\s_]+)?(\S+)", re.IGNORECASE)
_NO_UNITS = ("", "point", "points", "stamp")  # words that follow "Time" in a heading


class Sheet:
    """A column is given by its heading, or by its number from 1."""

    def __init__(self, path: PathLike) -> None:
        as_path(path)
        self.path = Path(path).expanduser()
        self._header, self._rows, self._delimiter = read_cells(self.path)
        self.headings = self._header.cells

    def index(self, column: Column) -> int:
        if checks.is_whole(column) and 1 <= int(column) <= len(self.headings):
            return int(column) - 1
        exact = [index for index, cell in enumerate(self.headings) if cell == column]
        alike = exact or [i for i, cell in enumerate(self.headings) if name_of(cell) == name_of(str(column))]
        if not alike:
            cure = suggest(str(column), filter(None, self.headings))
            raise InputError(f"{self.path} has no column {column!r}; {cure}")
        if len(alike) > 1:
            raise InputError(
                f"{self.path}, line {self._header.line}, has {len(alike)} columns for {column!r}; give the "
                f"whole heading, or the column's number: {' or '.join(str(index + 1) for index in alike)}"
            )
        return alike[0]

    def numeric(self) -> list[int]:
        """The indices of the columns that have a heading, and a number in most rows."""
        counts = np.sum([[bool(NUMERIC.fullmatch(cell)) for cell in row.cells] for row in self._rows], axis=0)
        return [i for i, heading in enumerate(self.headings) if heading and 2 * counts[i] > len(self._rows)]

    def values(self, indices: list[int], also: list[int]) -> Floats:
        """(columns, rows), of both lists. A row that is empty in all `indices`, as in a bleach, is NaN."""
        filled = [any(row.cells[index] for index in indices) for row in self._rows]
        rows = [row for row, has in zip(self._rows, filled, strict=True) if has]
        values = np.full((len(filled), len(indices) + len(also)), np.nan)
        values[filled] = numbers_in(self._header, rows, [*indices, *also], self._delimiter, self.path)
        return values.T

    def clocks(self) -> list[int]:
        """The indices of the columns that may hold the time, the likeliest first."""
        units = [self._unit(index) for index in range(len(self.headings))]
        ranks = [
            2 * (unit in TIME_UNITS) + bool(_CLOCK.search(heading))
            for heading, unit in zip(self.headings, units, strict=True)
        ]
        return sorted((i for i, rank in enumerate(ranks) if rank), key=lambda i: (-ranks[i], not units[i]))

    def signals(
        self,
        signal: Column,
        background: Column | float | None,
        whole: Column | None,
        time: Column | None,
        interval: float | None,
    ) -> tuple[Floats, Floats, Floats]:
        """The times in s, and the signal and the whole cell less the background, in the rows that have them.

        Without a whole cell, that is 1.
        """
        level, background = (background, None) if isinstance(background, float) else (0.0, background)
        given = {"signal": signal, "background": background, "whole": whole}
        indices = {role: self.index(column) for role, column in given.items() if column is not None}
        clock = [] if interval is not None else self.clocks()[:1] if time is None else [self.index(time)]
        rows = self.values(list(indices.values()), clock)
        if interval is not None:
            times = np.arange(rows.shape[1], dtype=np.float64) * checks.positive(interval, "interval")
        elif clock:
            times = self.in_seconds(rows[-1], clock[0], guessed=time is None)
        else:
            raise InputError(
                f"{self.path} has no column of times; pass interval= in seconds, or time= a column"
            )
        kept = ~np.isnan(rows[0])
        columns = dict(zip(indices, rows[:, kept], strict=False))
        dark = columns.get("background", level)
        divisor = columns["whole"] - dark if whole is not None else np.ones(kept.sum())
        return times[kept], columns["signal"] - dark, divisor

    def check_whole(self, times: Floats, divisor: Floats, whole: Column | None) -> None:
        for t in times[divisor <= 0][:1]:
            raise InputError(
                f"{self.path}: at t = {t:g} the whole cell ({whole!r}) is no brighter than the background; "
                "check which column is which"
            )

    def in_seconds(self, times: Floats, index: int, guessed: bool) -> Floats:
        heading, unit = self.headings[index], self._unit(index)
        if unit and unit not in TIME_UNITS:
            raise InputError(
                f"{self.path}: the times in {heading!r} have the unit {unit!r}, which is not known; change "
                "the heading to µs, ms, s, min or h, or pass interval= in seconds"
            )
        if guessed and not unit and np.all((times == np.arange(1, len(times) + 1)) | np.isnan(times)):
            warn(
                f"{self.path}: {heading!r} counts 1, 2, 3, and is taken as seconds; if it counts frames, "
                "pass interval= in seconds"
            )
        return times * TIME_UNITS.get(unit, 1.0)

    def _unit(self, index: int) -> str:
        found = UNIT.search(self.headings[index]) or _BARE_UNIT.fullmatch(self.headings[index])
        unit = found[1].strip().lower().rstrip(".") if found else ""
        return "" if unit in _NO_UNITS else unit
