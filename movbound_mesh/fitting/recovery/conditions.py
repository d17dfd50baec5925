"""Many cells in several conditions. Cells are the replicates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..estimate import Fit, Interval
from ..noise import standard_errors


class Sample(NamedTuple):
    """Of one parameter in one condition.

    values: of the cells in which it was fixed, out of `cells`.
    interval: of their mean, at 95%.
    difference, between: the mean less that of the first condition, and Welch's interval of that.
    """

    parameter: str
    unit: str
    condition: str
    values: Floats
    cells: int
    mean: float
    interval: Interval
    difference: float
    between: Interval

    def in_words(self) -> list[str]:
        """How many count, the mean, and the difference."""
        counted = f"{len(self.values)}" + f" of {self.cells}" * (len(self.values) < self.cells)
        return [counted, _spelt(self.mean, self.interval), _spelt(self.difference, self.between)]


def measures(fit: Fit) -> Iterator[tuple[str, Fit]]:
    """Each parameter of a cell, with the fit that holds it."""
    for own in (fit.recovery, fit):
        yield from ((name, own) for name in own.values) if own else ()


def compared(conditions: Mapping[str, Sequence[Fit]]) -> list[Sample]:
    fits = [fit for cells in conditions.values() for fit in cells]
    units = {name: own.units.get(name, "") for fit in fits for name, own in measures(fit)}
    samples = []
    for name, unit in units.items():
        groups = [
            np.array(
                [
                    own.values[n]
                    for fit in cells
                    for n, own in measures(fit)
                    if (n, own.status[n]) == (name, "ok")
                ]
            )
            for cells in conditions.values()
        ]
        for (condition, cells), values in zip(conditions.items(), groups, strict=True):
            change = _sum_of_means([values, -groups[0]] if values is not groups[0] else [])
            samples.append(
                Sample(name, unit, condition, values, len(cells), *_sum_of_means([values]), *change)
            )
    return samples


def mean_curve(cells: Sequence[Fit]) -> tuple[Floats, Floats, Floats]:
    """Times, and the mean and the standard deviation of the normalised curves, while all cells have one."""
    traces = [(fit.recovery or fit).traces[0] for fit in cells]
    start, end = max(trace.times[0] for trace in traces), min(trace.times[-1] for trace in traces)
    times = traces[0].times[(traces[0].times >= start) & (traces[0].times <= end)]

    def at(own: Floats, values: Floats) -> Floats:
        """Nothing is interpolated across the bleach."""
        sides = [(times < 0, own < 0), (times >= 0, own >= 0)]
        return np.concatenate([np.interp(times[a], own[b], values[b]) for a, b in sides if a.any()])

    curves = np.array([at(trace.times, trace.measured) for trace in traces])
    return times, curves.mean(axis=0), curves.std(axis=0, ddof=int(len(curves) > 1))


def _spelt(value: float, interval: Interval) -> str:
    span = "" if math.isnan(interval[0]) else " ({:.3g} to {:.3g})".format(*interval)
    return "" if math.isnan(value) else f"{value:.3g}{span}"


def _sum_of_means(groups: list[Floats]) -> tuple[float, Interval]:
    """With its interval by Welch and Satterthwaite, which for one group is Student's. NaN if not known."""
    sizes = np.array([len(values) for values in groups])
    if not groups or sizes.min() < 1:
        return math.nan, (math.nan, math.nan)
    total = float(sum(values.mean() for values in groups))
    if sizes.min() < 2:
        return total, (math.nan, math.nan)
    variances = np.array([values.var(ddof=1) for values in groups]) / sizes + 1e-150
    reach = standard_errors(variances.sum() ** 2 / np.sum(variances**2 / (sizes - 1)))
    reach *= math.sqrt(variances.sum())
    return total, (total - float(reach), total + float(reach))
