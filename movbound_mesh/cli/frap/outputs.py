"""The reports and the tables that the command writes."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from ..._paths import check_new
from ...fitting import Fit
from ...fitting.estimate import COLUMNS, POINTS, write_rows
from ...fitting.recovery.conditions import Sample, compared, measures
from ..console import print_table
from .cells import OWN_TABLES, Cell, stem_of

_SAMPLE = ("parameter", "unit", "condition", "cells", "left_out", "mean", "low", "high")
_COMPARISON = (*_SAMPLE, "difference", "difference_low", "difference_high")


class Outputs:
    """It checks at once that none of them exists."""

    def __init__(self, folder: Path, conditions: dict[str, list[Cell]], overwrite: bool) -> None:
        self._conditions, self._overwrite, name = list(conditions), overwrite, "_vs_".join(conditions)[:100]
        self._several = len(conditions) > 1
        self._done: list[tuple[Cell, Fit | None, str]] = []
        folder.mkdir(parents=True, exist_ok=True)
        self._tables = {
            end: folder / f"{name}_{end}.csv" for end in OWN_TABLES[: None if self._several else -1]
        }
        self._page = folder / f"{name}_comparison.pdf"
        cells = [cell for own in conditions.values() for cell in own]
        stems = [f"{cell.condition}_" * self._several + stem_of(cell.paths[0]) for cell in cells]
        stems = [
            s if stems.count(s) == 1 else s + c.paths[0].suffix for s, c in zip(stems, cells, strict=True)
        ]
        stems = [stem if stems.count(stem) == 1 else f"{stem}_{k}" for k, stem in enumerate(stems, 1)]
        self._reports = {c.paths[0]: folder / f"{s}_frap.pdf" for s, c in zip(stems, cells, strict=True)}
        for path in (*self._tables.values(), *self._reports.values(), *[self._page] * self._several):
            check_new(path, overwrite)

    def add(self, cell: Cell, fit: Fit | None, failure: str = "") -> None:
        """With a failure, `fit` is what could be found all the same."""
        self._done.append((cell, fit, failure))
        if fit is not None:
            fit.plot(report := self._reports[cell.paths[0]], overwrite=self._overwrite)
            click.echo(f"{fit}\nWrote {report}")

    def finish(self) -> None:
        if not self._done:
            return
        rows = ((*self._key(cell), *row) for cell, fit, why in self._done for row in _parameters(fit, why))
        self._write("frap", (*["condition"] * self._several, "movie", *COLUMNS), rows)
        fits = [(cell, fit) for cell, fit, _ in self._done if fit is not None]
        names = list(dict.fromkeys(name for _, fit in fits for name, _ in measures(fit)))
        header = [name + end for name in names for end in ("", "_low", "_high", "_status")]
        rows = ((cell.condition, cell.name, *_values(fit, names), why) for cell, fit, why in self._done)
        self._write("cells", ("condition", "cell", *header, "failure"), rows)
        rows = ((c.condition, c.name, *row[1:]) for c, fit in fits for row in (fit.recovery or fit)._points())
        self._write("curves", ("condition", "cell", *POINTS[1:]), rows)
        if self._several and fits:
            self._compare(
                {name: [fit for c, fit in fits if c.condition == name] for name in self._conditions}
            )

    def _key(self, cell: Cell) -> list[str]:
        return [*[cell.condition] * self._several, cell.name]

    def _write(self, end: str, header: tuple[str, ...], rows: Iterable[Iterable[Any]]) -> None:
        write_rows(self._tables[end], header, rows, self._overwrite)
        click.echo(f"Wrote {self._tables[end]}")

    def _compare(self, conditions: dict[str, list[Fit]]) -> None:
        from ...view.conditions import comparison

        samples = compared(conditions)
        self._write("comparison", _COMPARISON, map(_compared, samples))
        comparison(conditions, samples, self._page, self._overwrite)
        header = ["", "cells", "mean (95% interval)", f"less {self._conditions[0]}"]
        print_table([header, *([f"{s.parameter} in {s.condition}", *s.in_words()] for s in samples)])
        click.echo(f"Wrote {self._page}")


def _parameters(fit: Fit | None, failure: str) -> Iterator[tuple[Any, ...]]:
    if failure:
        yield *[""] * (len(COLUMNS) - 2), "failed", failure
    yield from fit._rows() if fit else ()


def _values(fit: Fit | None, names: list[str]) -> Iterator[Any]:
    holders = dict(measures(fit)) if fit else {}
    for name in names:
        own = holders.get(name)
        yield from (own.values[name], *own.intervals[name], own.status[name]) if own else [""] * 4


def _compared(s: Sample) -> list[Any]:
    numbers = ["" if math.isnan(x) else x for x in (s.mean, *s.interval, s.difference, *s.between)]
    return [s.parameter, s.unit, s.condition, len(s.values), s.cells - len(s.values), *numbers]
