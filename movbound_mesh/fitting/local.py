"""The residuals of curves, and what noisy trials around one point say about the parameters."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from .._arrays import Floats
from .curve import Curve
from .estimate import Trace, correlation, influence
from .noise import standard_errors

MISFIT = 0.03  # of a curve's range: a smaller misfit widens the intervals, but does not make a fit poor


class Data:
    """The values of all curves in one row, each in units of its noise."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = curves
        ends = np.cumsum([len(curve.times) for curve in curves]).tolist()
        self.parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        noises = [
            max(roughness(c.times, c.values), 1e-3 * np.abs(c.values).max()) if c.sigma is None else c.sigma
            for c in curves
        ]
        self._noise = np.concatenate(
            [np.broadcast_to(n, c.times.shape) for n, c in zip(noises, curves, strict=True)]
        )
        self._values = np.concatenate([curve.values for curve in curves]) / self._noise

    def residuals(self, signal: Floats) -> Floats:
        """After the best scale of each curve."""
        fitted = signal / self._noise
        for part in self.parts:
            fitted[part] *= fitted[part] @ self._values[part] / (fitted[part] @ fitted[part] or 1.0)
        return self._values - fitted

    def traces(self, signal: Floats) -> tuple[Trace, ...]:
        misses = self.residuals(signal) * self._noise
        pairs = zip(self.curves, self.parts, strict=True)
        return tuple(Trace(c._label, c.times, c.values, c.values - misses[part]) for c, part in pairs)


class Trial:
    """The replicates at one point x.

    scatter: (replicates, values), how each moves the residuals. Its squares sum to their variance.
    """

    def __init__(self, data: Data, x: Floats, replicates: Floats) -> None:
        self.x, self.signal, count = x, replicates.mean(axis=0), len(replicates)
        self.halves = np.array([replicates[::2].mean(axis=0), replicates[1::2].mean(axis=0)])
        self.residuals = data.residuals(self.signal)
        nudged = [data.residuals(self.signal + 1e-4 * (own - self.signal)) for own in replicates]
        self.scatter = (np.array(nudged) - self.residuals) * 1e4 / math.sqrt(count * (count - 1))
        noise = np.sum(self.scatter**2)
        self.cost = float(self.residuals @ self.residuals - noise)
        self.doubt = float(2 * np.linalg.norm(self.scatter @ self.residuals) + noise / 2 + 1)

    def beats(self, other: "Trial") -> bool:
        """Whether it fits better beyond doubt."""
        return self.cost < other.cost - 2 * math.hypot(self.doubt, other.doubt)


class Local:
    """The signal as a linear function of x, from a trial and one to each side of it for each parameter.

    weights: (values, parameters); the residuals times these are a step in x, with its sign reversed.
    nominal, simulation: the standard errors in x from the curves' stated or apparent noise, and the trial's.
    resolved: whether a parameter does more than the others can make up for, beyond the noise of the slopes.
    sharp: the slopes would gain nothing from more replicates.
    """

    def __init__(self, data: Data, center: Trial, sides: Sequence[tuple[Trial, Trial]]) -> None:
        self._data, self.center, self.sides = data, center, sides
        widths = [np.sum(high.x - low.x) or 1.0 for low, high in sides]
        halves = np.array(
            [(high.halves - low.halves) / w for (low, high), w in zip(sides, widths, strict=True)]
        )
        self._slopes = halves.mean(axis=1)
        first, second = (
            np.column_stack(
                [(data.residuals(center.signal + 1e-4 * s) - center.residuals) * 1e4 for s in half]
            )
            for half in np.moveaxis(halves, 1, 0)
        )
        jacobian, blur = (first + second) / 2, (first - second) / 2
        own = influence(jacobian)
        mixtures = np.linalg.lstsq(jacobian, own, rcond=1e-9)[0]
        mixtures[np.diag_indices(len(sides))] = 1
        apparent, noise = np.sum(own**2, axis=0), np.sum((blur @ mixtures) ** 2, axis=0)
        self.resolved = apparent > 5 * noise + 1e-12 * (np.sum(jacobian**2, axis=0) + 1)
        self.sharp = bool(np.all(apparent > 25 * noise))
        self.weights = own / np.maximum(np.where(self.resolved, apparent - noise, apparent), 1e-12)
        self.nominal = np.where(apparent > 1e-12, np.linalg.norm(self.weights, axis=0), 1e6)
        self.simulation = np.linalg.norm(center.scatter @ self.weights, axis=0)

    def signal(self, x: Floats) -> Floats:
        return self.center.signal + (x - self.center.x) @ self._slopes

    def best(self, low: Floats, high: Floats) -> Floats:
        """The minimum within bounds. A slight pull to the centre holds what the data do not."""
        start = self.center.x

        def residuals(step: Floats) -> Floats:
            return np.concatenate([self._data.residuals(self.signal(start + step)), step])

        found = least_squares(residuals, 0 * start, bounds=(low - start, high - start), method="dogbox")
        return np.clip(start + found.x, low, high)

    def errors(self, x: Floats) -> tuple[Floats, Floats]:
        """The standard errors from the data's scatter about the fit at x, and half the 95% intervals."""
        left, variance = self._data.residuals(self.signal(x)), np.zeros(len(x))
        freedom = len(left) - len(x) - len(self._data.parts)
        for curve, part in zip(self._data.curves, self._data.parts, strict=True):
            squares, weights = left[part] ** 2 * len(left) / freedom, self.weights[part] ** 2
            level, memory = max(squares.mean(), curve.sigma is not None), correlation(left[part])
            # The second term is larger where the values that matter are the noisier ones.
            variance += (
                np.maximum(level * weights.sum(axis=0), squares @ weights) * (1 + memory) / (1 - memory)
            )
        total = variance + self.simulation**2 + 1e-300
        inverse = (variance / total) ** 2 / freedom + (self.simulation**2 / total) ** 2 / (
            len(self.center.scatter) - 1
        )
        return np.sqrt(variance), standard_errors(1 / np.maximum(inverse, 1e-6)) * np.sqrt(total)

    def misfits(self, x: Floats) -> dict[int, float]:
        """The curves that the fit at x misses by more than noise, and by what share of their range."""
        left, found = self._data.residuals(self.signal(x)), {}
        for index, (curve, part) in enumerate(zip(self._data.curves, self._data.parts, strict=True)):
            white = 1.0 if curve.sigma is not None else min(roughness(curve.times, left[part]), 1.0) ** 2
            simulated = np.sum(self.center.scatter[:, part] ** 2, axis=0).mean()
            trace = self._data.traces(self.signal(x))[index]
            share = np.sqrt(np.mean((trace.measured - trace.fitted) ** 2)) / (
                np.ptp(curve.values) or np.abs(curve.values).max()
            )
            if (
                np.mean(left[part] ** 2) > white * (2 + 30 / len(curve.times)) + 4 * simulated
                and share > MISFIT
            ):
                found[index] = float(share)
        return found


def roughness(times: Floats, values: Floats) -> float:
    """The noise, from each value's distance to the line through its neighbours. Jumps are left out."""
    share = (times[2:] - times[1:-1]) / (times[2:] - times[:-2])
    squares = (share * values[:-2] + (1 - share) * values[2:] - values[1:-1]) ** 2
    squares /= 1 + share**2 + (1 - share) ** 2
    return math.sqrt(squares[squares <= 40 * np.median(squares)].mean())
