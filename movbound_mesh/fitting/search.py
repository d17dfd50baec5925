"""Fitting any model to curves: a trust-region search that adds replicates as it closes in."""

import math
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from inspect import signature
from typing import Any

import numpy as np

from .. import _checks as checks
from .._arrays import Floats
from .._progress import ProgressBar
from .._text import suggest
from ..errors import InputError, ModelWarning, warn
from ..model import Model
from .curve import Curve
from .estimate import AT_BOUND, OPEN, POOR, UNSETTLED, WIDEST, Fit, Interval, Scale, judged, keeping
from .local import Data, Local, Trial
from .signals import Signals

ROUNDS = 40
SIDE = 0.3  # in x, from a trial to those that give its slopes
NEAR = 0.08  # a step in x over which the slopes surely hold
FINE = 0.01  # a standard error in x that more replicates need not lower
WORK = 1.5e9  # steps of one particle in a round, beyond which no more replicates are added
MOST_REPLICATES = 4096


def fit(
    build: Callable[..., Model],
    curves: Curve | Iterable[Curve],
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    dt: float | None = None,
    seed: int | None = None,
    executor: Any = None,
) -> Fit:
    """Find the parameters at which `build(**parameters)` best matches the curves.

    start: a first guess of each parameter. Parameters are positive, and fitted on a log scale.
    bounds: (low, high) for some of them. One that may be negative, or starts at 0, has a linear scale.
    dt: the time step. By default a sound one is chosen.
    executor: a `concurrent.futures` executor or a Dask client for the replicates. By default, all cores.

    Replicates are added until their noise is small beside the data's, so a few thousand particles are enough
    for a model. After Ctrl-C, the best fit so far is the exception's `.result`.
    """
    given = list(curves) if isinstance(curves, Iterable) else [curves]
    if not given or not all(isinstance(curve, Curve) for curve in given):
        raise InputError("curves must be a Curve or a list of them, as in [Curve(times, values, species)]")
    scales, x, limits = _parameters(start, {} if bounds is None else bounds)
    try:
        signature(build).bind(**start)
    except TypeError as error:
        raise InputError(f"build must be a function that takes {checks.listing(start)}: {error}") from None
    if (count := sum(len(curve.times) for curve in given)) < len(x) + len(given) + 2:
        raise InputError(
            f"{count} values are too few for {checks.count(len(x), 'parameter')} and a scale for each curve"
        )
    seed = secrets.randbits(53) if seed is None else checks.whole(seed, "seed", 0)
    with closing(ProgressBar(None, 0, "trial")) as bar:
        search = _Search(
            build,
            given,
            scales,
            limits,
            None if dt is None else checks.positive(dt, "dt"),
            seed,
            executor,
            bar,
        )
        with keeping(search.fits):
            return search.run(x)


def _parameters(start: Any, bounds: Any) -> tuple[dict[str, Scale], Floats, Floats]:
    """Each one's scale, the start in x, and the (2, parameters) bounds in x."""
    if not isinstance(start, Mapping) or not start or not isinstance(bounds, Mapping):
        raise InputError('start and bounds must be dicts, as in start={"D": 1.0}, bounds={"D": (0.1, 10)}')
    for name in bounds.keys() - start.keys():
        raise InputError(f"there are bounds for {name!r}, which is not in start; {suggest(str(name), start)}")
    scales, rows = {}, []
    for name, guess in start.items():
        value = float(checks.array(checks.real(guess, f"the start of {name!r}"), f"the start of {name!r}"))
        ends = checks.array(bounds.get(name, (0, math.inf)), f"the bounds of {name!r}", allow_inf=True)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(
                f"the bounds of {name!r} must be (low, high) with low < high, not {bounds[name]!r}"
            )
        low, high = ends.tolist()
        if name not in bounds and value <= 0:
            raise InputError(
                f"{name!r} starts at {value:g}, but parameters are positive unless they have bounds"
            )
        if not low <= value <= high:
            raise InputError(f"{name!r} starts at {value:g}, outside its bounds {low:g} to {high:g}")
        unit = (high - low) / 8 if high - low < math.inf else abs(value) or 1.0
        scales[name] = scale = Scale(unit if low < 0 or value == 0 else 0.0)
        rows.append([scale.x(value), scale.x(low), scale.x(high)])
    return scales, np.array(rows)[:, 0], np.array(rows)[:, 1:].T


class _Search:
    def __init__(
        self,
        build: Callable[..., Model],
        curves: list[Curve],
        scales: dict[str, Scale],
        limits: Floats,
        dt: float | None,
        seed: int,
        executor: Any,
        bar: ProgressBar,
    ) -> None:
        self._build, self._scales, self._limits, self._dt, self._seed, self._bar = (
            build,
            scales,
            limits,
            dt,
            seed,
            bar,
        )
        self._data, self._signals = Data(curves), Signals(curves, seed, executor)
        self._replicates, self._trials, self._step = 4, 0, 0.0
        self._advice: list[str] = []
        self.fits: list[Fit] = []

    def run(self, x: Floats) -> Fit:
        center, radius, looked, settled = self._center(x), 1.2, False, False
        for curve, part in zip(self._data.curves, self._data.parts, strict=True):
            if not center.signal[part].any():
                warn(
                    f"at the start the model has no particle for the curve of {curve._label}; check its place"
                )
        local = None
        for _ in range(ROUNDS):
            if local is None or local.center is not center:
                self.fits.append(self._described(center.x, center.signal, None, UNSETTLED, []))
                local = Local(self._data, center, [self._sides(center, axis) for axis in np.eye(len(x))])
            x = local.best(*np.clip([center.x - radius, center.x + radius], *self._limits))
            close = np.maximum(NEAR, np.hypot(local.nominal, 2 * local.simulation))
            if np.any(
                (np.abs(x - center.x) > close)
                & (local.resolved | (not local.resolved.all() and self._gains(local, x)))
            ):
                trial = self._attempt(x, self._replicates)
                if trial is None or center.beats(trial):
                    radius = float(np.abs(x - center.x).max()) / 2.5
                else:
                    center = trial if self._chosen_step(trial.x) == self._step else self._center(x)
                continue
            if not looked and (local.misfits(x) or not local.resolved.all()):
                looked, far = True, self._far(center)
                if far is not None:
                    center, radius, looked = self._center(far.x), 1.2, False
                    continue
            if (more := self._wanted(local, x)) > 1.3 * self._replicates:
                self._replicates, radius = more, max(radius, 0.5)
                center = self._center(np.where(local.resolved, x, center.x))
                continue
            settled = radius > NEAR or bool(np.abs(x - center.x).max() < 0.99 * radius)
            break
        assert local is not None
        return self._concluded(local, x, settled)

    def _gains(self, local: Local, x: Floats) -> bool:
        """Whether the step to x promises more than noise could."""
        promised = np.sum(local.center.residuals**2) - np.sum(self._data.residuals(local.signal(x)) ** 2)
        return bool(promised > 2 * local.center.doubt + 4)

    def _wanted(self, local: Local, x: Floats) -> int:
        """The replicates that would make their noise small, as far as they can be afforded."""
        data = local.errors(x)[0]
        excess = np.where(local.resolved, local.simulation / np.maximum(data / 2, FINE), 2.0) ** 2
        factor = min(excess[data < WIDEST / 2].max(initial=0), 8)
        affordable = WORK / (self._signals.work * (1 + len(x)))
        return 4 * int(min(factor * self._replicates + 3, affordable, MOST_REPLICATES) / 4)

    def _far(self, center: Trial) -> Trial | None:
        """A clearly better trial far along some axis, for a search that has stalled on a plateau."""
        places = [center.x + jump * axis for axis in np.eye(len(center.x)) for jump in (-4, -2, 2, 4)]
        trials = [self._attempt(x, max(self._replicates // 2, 2)) for x in places]
        return min((t for t in trials if t and t.beats(center)), key=lambda trial: trial.cost, default=None)

    def _sides(self, center: Trial, axis: Floats) -> tuple[Trial, Trial]:
        low, high = (self._attempt(center.x + side * axis, self._replicates // 2) for side in (-SIDE, SIDE))
        return low or center, high or center

    def _concluded(self, local: Local, x: Floats, settled: bool) -> Fit:
        misfits, reach = local.misfits(x), local.errors(x)[1]
        notes = [
            f"Fitted with dt = {self._step:g} and {self._replicates} replicates, in {self._trials} trials."
        ]
        notes += [
            f"The fit is poor: it misses curve {k} by {share:.0%} of its range."
            for k, share in misfits.items()
        ]
        names, bounded = list(self._scales), np.any(np.abs(x - self._limits) < 1e-6, axis=0)
        notes += [
            f"{names[k]} ended at a bound; widen it if that is possible." for k in np.flatnonzero(bounded)
        ]
        pressed = (
            bounded
            & local.resolved
            & (np.abs(local.center.residuals @ local.weights + x - local.center.x) > reach)
        )
        flaw = POOR if misfits else None if settled else UNSETTLED
        flaw = flaw or ("no interval: another parameter ended at a bound" if pressed.any() else None)
        fixed = local.resolved & ~bounded & (reach < WIDEST) & (not flaw)
        spans = [self._span(local, x, k, reach[k]) if fixed[k] else OPEN for k in range(len(x))]
        for message in self._advice:
            warn(message)
        found = self._described(x, local.signal(x), spans, flaw, notes)
        found.status.update({names[k]: AT_BOUND for k in np.flatnonzero(bounded)})
        return found

    def _span(self, local: Local, x: Floats, index: int, reach: float) -> Interval:
        """A wide interval is tried beyond its ends, where the curves may no longer change as the slopes say."""
        if reach < SIDE / 2:
            return x[index] - reach, x[index] + reach
        covariance = local.weights.T @ local.weights[:, index]
        along = np.where(local.resolved, covariance / covariance[index], 0.0)
        base, ends = self._data.residuals(local.signal(x)), []
        for side in (-1, 1):
            trial = self._attempt(x + side * 2 * reach * along, self._replicates)
            gone = side * (trial.x[index] - x[index]) if trial else 0.0
            seen = side * (trial.residuals - base) @ local.weights[:, index] if trial else 0.0
            stretch = 1.0 if gone < reach else max(gone / seen, 1.0) if seen > gone / 2 else math.inf
            ends.append(x[index] + side * reach * stretch)
        return ends[0], ends[1]

    def _described(self, x: Floats, signal: Floats, spans: Any, flaw: str | None, notes: list[str]) -> Fit:
        return Fit(*judged(self._scales, x, spans, flaw), tuple(notes), self._seed, self._data.traces(signal))

    def _center(self, x: Floats) -> Trial:
        """A trial that sets the time step for those around it."""
        self._step = self._chosen_step(x)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            trial = self._trial(x, self._replicates)
        self._advice = list(dict.fromkeys(str(w.message) for w in caught if w.category is ModelWarning))
        return trial

    def _attempt(self, x: Floats, replicates: int) -> Trial | None:
        """None where the model refuses the parameters."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            try:
                return self._trial(np.clip(x, *self._limits), replicates)
            except InputError:
                return None

    def _trial(self, x: Floats, replicates: int) -> Trial:
        signals = self._signals.simulate(self._model(x), self._step, replicates)
        self._trials += 1
        self._bar.show(self._trials)
        return Trial(self._data, x, signals)

    def _chosen_step(self, x: Floats) -> float:
        """It divides the usual time between values by a power of 2, so that it seldom changes."""
        if self._dt is not None:
            return self._dt
        times = self._signals.times
        usual = min(
            float(np.quantile(np.diff(curve.times), 0.1, method="lower")) for curve in self._data.curves
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            sound = self._model(x)._choose_dt(float(times[-1]))
        return usual / 2 ** max(math.ceil(math.log2(usual / sound)), 0)

    def _model(self, x: Floats) -> Model:
        model = self._build(
            **{name: scale.value(own) for (name, scale), own in zip(self._scales.items(), x, strict=True)}
        )
        if not isinstance(model, Model):
            raise InputError(f"build must return the Model, but returned {model!r}")
        return model
