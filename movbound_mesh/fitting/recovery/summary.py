"""The half-time and the plateau of a curve, from several shapes that a recovery may have.

No shape is right for every cell. The one that fits best gives the values, and each interval holds those of
all that fit about as well, and those of a curve that would rise no further.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ..._arrays import Floats
from ..estimate import OPEN, Fit, Scale, Trace, correlation, judged
from ..noise import standard_errors

Rise = Callable[[Floats], Floats]

ALIKE = 3.0  # in Akaike's criterion, between shapes that the data do not tell apart
SOUMPASIS = 0.2236  # D times the half-time over r², from `_disc`
FRACTION = Scale(0.25)  # so it counts as fixed if it is known to within 0.6
UNITS = {"half_time": "s", "D": "µm²/s"}


def _exponential(u: Floats) -> Floats:
    return -np.expm1(-u)


def _disc(u: Floats) -> Floats:
    """Soumpasis (1983), with u = 2 D t / r²."""
    x = 1 / np.maximum(u, 1e-300)
    return special.i0e(x) + special.i1e(x)


def _gaussian(u: Floats) -> Floats:
    return u / (1 + u)


SHAPES: dict[str, tuple[Rise, ...]] = {
    "one exponential": (_exponential,),
    "diffusion into a disc": (_disc,),
    "diffusion into a Gaussian spot": (_gaussian,),
    "two exponentials": (_exponential, _exponential),
}


class _Shape(NamedTuple):
    """x, errors: the log of the half-time, and the mobile fraction on its scale. deviance: -2 log likelihood,
    less a constant."""

    name: str
    fitted: Floats
    x: Floats
    errors: Floats
    deviance: float

    def score(self, cost: float) -> float:
        """With that cost for each parameter that it has beyond the simplest."""
        return self.deviance + cost * 2 * (len(SHAPES[self.name]) - 1)


def summarised(times: Floats, values: Floats, first: int, even: float | None = None) -> Fit:
    """times: 0 at `first`, the first value after the bleach.

    even: what the values are without a bleach, if none of them comes before it.
    """
    level = float(values[:first].mean()) if first else even
    values = values / (level or np.abs(values).max())
    shapes = [
        _fitted(name, times[first:], values[first:], first)
        for name, rises in SHAPES.items()
        if len(values) - first > 2 * len(rises) + 1
    ]
    best = min(shapes, key=lambda shape: shape.score(math.log(len(values) - first)))  # Schwarz's criterion
    ends = [
        end for s in shapes if s.score(2) < best.score(2) + ALIKE for end in (s.x - s.errors, s.x + s.errors)
    ]
    ends.append(_as_if_over(times[first:], best.fitted))
    spans = list(zip(np.min(ends, axis=0).tolist(), np.max(ends, axis=0).tolist(), strict=True))
    notes, half_time = [], math.exp(best.x[0])
    if half_time > times[-1] / 2:
        spans = [(min(spans[0][0], math.log(times[-1] / 2)), math.inf), OPEN]
        notes.append("The curve is still far from its plateau at the end; record for longer.")
    elif half_time < times[first + 1] / 2:
        spans[0] = (-math.inf, max(spans[0][1], math.log(times[first + 1] / 2)))
        notes.append("Most of the recovery is over by the second value; record faster.")
    if abs(1 - best.fitted[0]) < 4 * np.std(values[first:] - best.fitted) and level is not None:
        spans = [OPEN, OPEN]
        notes.append("The bleach hardly stands out of the noise.")
    if level is None:
        spans[1] = OPEN
        notes.append("No value comes before the bleach, so the mobile fraction is not known.")
    found = judged({"half_time": Scale(), "mobile_fraction": FRACTION}, best.x, spans, None)
    trace = Trace("the spot, normalised", times, values, np.concatenate([np.ones(first), best.fitted]))
    return Fit(*found, tuple(notes), 0, (trace,), best.name, UNITS)


def with_diffusion(fit: Fit, radius: float) -> Fit:
    def diffusion(half_time: float) -> float:
        return SOUMPASIS * radius**2 / half_time if half_time else math.inf

    shortest, longest = fit.intervals["half_time"]
    note = (
        f"D is {SOUMPASIS} r² / half_time, for a sharp disc in an unbounded plane. Its interval counts noise "
        "alone: walls, binding, or spreading during the bleach can move it twofold. A fit to the movie is "
        "surer."
    )
    return replace(
        fit,
        values=fit.values | {"D": diffusion(fit.values["half_time"])},
        intervals=fit.intervals | {"D": (diffusion(longest), diffusion(shortest))},
        status=fit.status | {"D": fit.status["half_time"]},
        notes=(*fit.notes, note),
    )


def _as_if_over(times: Floats, fitted: Floats) -> Floats:
    """The x of a curve that rises no further, as one in a small cell may."""
    risen = np.abs(fitted - fitted[0])
    half_time = np.interp(risen[-1] / 2, risen, times).clip(times[1] / 100)
    return np.array([math.log(half_time), FRACTION.x((fitted[-1] - fitted[0]) / ((1 - fitted[0]) or 1e-12))])


def _fitted(name: str, times: Floats, values: Floats, before: int) -> _Shape:
    """Its parameters are the log time of each rise, the start, and the height of each rise."""
    rises, count = SHAPES[name], len(SHAPES[name])
    # A second rise that outlasts the curve could end anywhere, so it counts as immobile.
    limits = math.log(times[1] / 20), math.log(times[-1] * (20 if count == 1 else 1 / 2))
    way = 1.0 if values[-len(values) // 4 :].mean() >= values[0] else -1.0

    def basis(logs: Floats, at: Floats) -> Floats:
        return np.column_stack(
            [at * 0 + 1, *(way * f(at / np.exp(k)) for f, k in zip(rises, logs, strict=True))]
        )

    def completed(logs: Floats) -> Floats:
        columns = basis(logs, times)
        means = columns[:, 1:].mean(axis=0)
        heights = optimize.nnls(columns[:, 1:] - means, values - values.mean())[0]
        return np.r_[logs, values.mean() - means @ heights, heights]

    def curve(p: Floats, at: Floats = times) -> Floats:
        return basis(p[:count], at) @ p[count:]

    def summary(p: Floats) -> Floats:
        start, rise = p[count], way * p[count + 1 :].sum()

        def short(log: float) -> float:
            return float(basis(p[:count], np.exp([log]))[0, 1:] @ (p[count + 1 :].clip(0) + 1e-12)) - half

        half = way * (p[count + 1 :].clip(0) + 1e-12).sum() / 2
        fraction = rise / ((1 - start) or 1e-12)
        return np.array([optimize.brentq(short, limits[0] - 5, limits[1] + 5), FRACTION.x(fraction)])

    def left(logs: Floats) -> Floats:
        return curve(completed(logs)) - values

    starts = (np.array(logs) for logs in combinations(np.linspace(*limits, 14)[1:-1], count))
    start = min(starts, key=lambda logs: np.sum(left(logs) ** 2))
    p = completed(optimize.least_squares(left, start, bounds=limits, max_nfev=50).x)

    residuals, freedom = curve(p) - values, len(times) - len(p)
    memory, variance = correlation(residuals), max(np.sum(residuals**2) / freedom, 1e-20)
    inflation = (1 + memory) / (1 - memory)
    jacobian, slopes = optimize.approx_fprime(p, curve, 1e-7), optimize.approx_fprime(p, summary, 1e-7)
    errors = np.sum((slopes @ np.linalg.pinv(jacobian, 1e-9)) ** 2, axis=1) * variance * inflation
    x = summary(p)
    if before:  # the level that it was divided by is noisy too
        errors[1] += (x[1] / ((1 - p[count]) or 1e-12)) ** 2 * variance / before
    # A rise that may be none has no time.
    height = np.sum(np.linalg.pinv(jacobian, 1e-9)[count + 1 :].sum(axis=0) ** 2) * variance * inflation
    errors[0] = errors[0] if p[count + 1 :].sum() ** 2 > 4 * height else math.inf
    deviance = len(times) * math.log(variance * freedom)
    return _Shape(name, curve(p), x, standard_errors(freedom) * np.sqrt(errors), deviance)
