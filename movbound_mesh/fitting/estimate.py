"""What a fit found, and how it says what it did not find."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats
from .._paths import PathLike, new_file
from .._text import as_cell, csv_encoding

Interval = tuple[float, float]

OPEN = (-math.inf, math.inf)
WIDEST = math.log(10)  # of an interval in x, beyond which its parameter counts as not fixed
NOT_FIXED = "not fixed by the data"
AT_BOUND = "no interval: it ended at a bound"
POOR = "no interval: the fit is poor"
UNSETTLED = "no interval: the fit did not converge"
COLUMNS = ("model", "parameter", "value", "low", "high", "unit", "status", "notes")
POINTS = ("curve", "time", "measured", "fitted")


class Trace(NamedTuple):
    """A measured curve beside the fitted one."""

    label: str
    times: Floats
    measured: Floats
    fitted: Floats


class Snapshot(NamedTuple):
    """One time of a movie, as images (y, x) that cover `extent`, and the wall as segments (n, 2, 2)."""

    time: float
    image: Floats
    measured: Floats
    fitted: Floats
    outline: Floats
    extent: tuple[float, float, float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The outcome of `fit`, `fit_frap` or `fit_recovery`. Print it to see all of it.

    values: the best value of each parameter.
    intervals: (low, high) at 95%, counting the noise of the data and of the simulation. An end that cannot
        be stated is 0 or inf.
    status: "ok" for each parameter, or why its value or interval is not to be relied on.
    notes: what was assumed, and what went wrong.
    seed: the seed that repeats the fit.
    alternatives: after `model="compare"`, the fit of each model.
    recovery: of a movie, the half-time and the mobile fraction of its spot, as `fit_recovery` gives them.
    """

    values: dict[str, float]
    intervals: dict[str, Interval]
    status: dict[str, str]
    notes: tuple[str, ...]
    seed: int
    traces: tuple[Trace, ...]
    model: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    snapshots: tuple[Snapshot, ...] = ()
    alternatives: "Mapping[str, Fit]" = field(default_factory=dict)
    recovery: "Fit | None" = None

    def __repr__(self) -> str:
        lines = self._lines()
        for other in self.alternatives.values():
            if other.model != self.model:
                lines += ["Also tried:", *(f"  {line}" for line in other._lines())]
        if self.recovery is not None:
            lines += ["The spot's curve:", *(f"  {line}" for line in self.recovery._lines()[1:])]
        return "\n".join([*lines, *self.notes])

    def plot(self, path: PathLike | None = None, *, overwrite: bool = False) -> Any:
        """Draw the one-page report and return its figure. With a `path` (.pdf, .png, .svg), save it."""
        from ..view.fits import report

        return report(self, path, overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False, curves: bool = False) -> None:
        """Write one row for each parameter; or, with `curves`, one for each point of the curves."""
        header, rows = (POINTS, self._points()) if curves else (COLUMNS, self._rows())
        write_rows(path, header, rows, overwrite)

    def _points(self) -> Iterator[tuple[Any, ...]]:
        for label, *columns in self.traces:
            yield from ((label, *row) for row in np.transpose(columns).tolist())

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for fit in (self, *(other for other in self.alternatives.values() if other.model != self.model)):
            for name, value in fit.values.items():
                described = fit.units.get(name, ""), fit.status[name], " ".join(fit.notes)
                yield fit.model, name, value, *fit.intervals[name], *described

    def _lines(self) -> list[str]:
        lines = [f"Model: {self.model}"] if self.model else []
        for name, value in self.values.items():
            (low, high), unit = self.intervals[name], f" {self.units.get(name, '')}".rstrip()
            if self.status[name] == "ok":
                lines.append(f"{name} = {value:.4g}{unit}  (95% interval {low:.4g} to {high:.4g})")
                continue
            ends = [f"at least {low:.3g}"] * (low > 0) + [f"at most {high:.3g}"] * (high < math.inf)
            known = f"; {' and '.join(ends)}{unit}" if ends and self.status[name] == NOT_FIXED else ""
            lines.append(f"{name}: {self.status[name]}{known}  (best trial {value:.3g}{unit})")
        return lines


class Scale(NamedTuple):
    """How a parameter is fitted: x is its logarithm, or its multiple of `unit` if that is set."""

    unit: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    def value(self, x: float) -> float:
        if self.unit:
            return float(np.clip(x * self.unit, self.low, self.high))
        return math.exp(x) if x < 700 else math.inf

    def x(self, value: float) -> float:
        return value / self.unit if self.unit else math.log(value) if value > 0 else -math.inf


def judged(
    scales: Mapping[str, Scale], x: Floats, spans: Sequence[Interval] | None, flaw: str | None
) -> tuple[dict[str, float], dict[str, Interval], dict[str, str]]:
    """Values, intervals and status, from `spans` in x. A `flaw` of the whole fit withholds every interval."""
    values, intervals, status = {}, {}, {}
    for index, (name, scale) in enumerate(scales.items()):
        low, high = OPEN if flaw or spans is None else spans[index]
        values[name], intervals[name] = scale.value(x[index]), (scale.value(low), scale.value(high))
        status[name] = flaw or ("ok" if high - low <= WIDEST else NOT_FIXED)
    return values, intervals, status


def withheld(fit: Fit, flaw: str) -> Fit:
    """The same, with no interval."""
    return replace(
        fit, intervals=dict.fromkeys(fit.values, (0.0, math.inf)), status=dict.fromkeys(fit.values, flaw)
    )


def correlation(residuals: Floats) -> float:
    """That of each residual with the next along the first axis, from 0 to 0.95."""
    return float(np.clip(np.sum(residuals[1:] * residuals[:-1]) / (np.sum(residuals**2) or 1.0), 0, 0.95))


def influence(jacobian: Floats) -> Floats:
    """(points, parameters): each column less what the other columns can make up for."""
    columns = []
    for index, column in enumerate(jacobian.T):
        others = np.delete(jacobian, index, axis=1)
        columns.append(column - others @ np.linalg.lstsq(others, column, rcond=1e-7)[0])
    return np.column_stack(columns)


@contextmanager
def keeping(fits: list[Fit]) -> Iterator[None]:
    """Hand the last of `fits` to a Ctrl-C as its `.result`, as a run does with its frames."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        vars(interrupt).pop("__notes__", None)  # those of the trial that was running
        vars(interrupt)["result"] = fits[-1] if fits else None
        if fits:
            best = ", ".join(f"{name} = {value:.4g}" for name, value in fits[-1].values.items())
            interrupt.add_note(f"The best so far is {best}. That fit is in this exception's .result.")
        raise


def write_rows(path: PathLike, header: Iterable[str], rows: Iterable[Iterable[Any]], overwrite: bool) -> None:
    table = [[as_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in (header, *rows)]
    encoding = csv_encoding(str(cell) for row in table for cell in row)
    with new_file(path, overwrite) as draft, draft.open("w", newline="", encoding=encoding) as file:
        csv.writer(file).writerows(table)
