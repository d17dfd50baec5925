"""Fitting any model to curves: a trust-region search that adds replicates as it closes in."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Floats
from .._progress import ProgressBar
from ..errors import InputError, ModelWarning, warn
from ..model import Model
from .curve import Curve
from .estimate import AT_BOUND, OPEN, POOR, UNSETTLED, WIDEST, Fit, Interval, Scale, judged
from .local import Data, Local, Trial
from .signals import Signals

ROUNDS = 40
SIDE = 0.3  # in x, from a trial to those that give its slopes
NEAR = 0.08  # a step in x over which the slopes surely hold
FINE = 0.01  # a standard error in x that more replicates need not lower
WORK = 1e9  # steps of one particle in a round, beyond which no more replicates are added
MOST_REPLICATES = 4096


class Search:
    """fits: the best fit after each round."""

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
        self._rough = dt is None  # longer steps will do until the answer is near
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
                local = self._around(center, local)
            x = local.best(*np.clip([center.x - radius, center.x + radius], *self._limits))
            if self._worth_taking(local, x):
                trial = self._attempt(x, self._replicates)
                if trial is None or center.beats(trial):
                    radius = float(np.abs(x - center.x).max()) / 2.5
                else:
                    center = trial if self._chosen_step(x) == self._step else self._center(x)
                continue
            if not looked and local.misfits(x):
                looked, far = True, self._far(center)
                if far is not None:
                    center, radius, looked = self._center(far.x), 1.2, False
                    continue
            more, rough, self._rough = self._wanted(local, x), self._rough, False
            if more > 1.3 * self._replicates or rough:
                self._replicates, radius = max(more, self._replicates), max(radius, 0.5)
                center = self._center(np.where(local.resolved, x, center.x))
                continue
            settled = radius > NEAR or bool(np.abs(x - center.x).max() < 0.99 * radius)
            break
        assert local is not None
        return self._concluded(local, x, settled)

    def _around(self, center: Trial, last: Local | None) -> Local:
        """The last slopes serve again if they are sharp, and were taken close by."""
        if last is not None and last.sharp:
            low, high = last.sides[0]
            if np.abs(center.x - (low.x + high.x) / 2).max() < SIDE / 2:
                return Local(self._data, center, last.sides)
        side = SIDE if last is None or last.resolved.all() else 2 * SIDE  # wider, to stand out of the noise
        return Local(self._data, center, [self._sides(center, side * axis) for axis in np.eye(len(center.x))])

    def _worth_taking(self, local: Local, x: Floats) -> bool:
        """Whether the step to x is too long for the slopes to hold, and more than noise would cause."""
        step = np.abs(x - local.center.x)
        promised = np.sum(local.center.residuals**2) - np.sum(self._data.residuals(local.signal(x)) ** 2)
        clear = local.resolved & (step > np.hypot(local.nominal, 2 * local.simulation))
        return bool(np.any((step > NEAR) & (clear | (promised > 2 * local.center.doubt + 4))))

    def _wanted(self, local: Local, x: Floats) -> int:
        """The replicates that would make their noise small, as far as they can be afforded."""
        data = local.errors(x)[0]
        excess = np.where(local.resolved, local.simulation / np.maximum(data / 2, FINE), 2.0) ** 2
        factor = min(excess[np.maximum(data, local.nominal) < WIDEST / 2].max(initial=0), 8)
        affordable = max(WORK / (self._signals.work * (1 + len(x))), 16)
        return 4 * int(min(factor * self._replicates + 3, affordable, MOST_REPLICATES) / 4)

    def _far(self, center: Trial) -> Trial | None:
        """A clearly better trial far along some axis, for a search that has stalled on a plateau."""
        places = [center.x + jump * axis for axis in np.eye(len(center.x)) for jump in (-4, -2, 2, 4)]
        trials = [self._attempt(x, max(self._replicates // 2, 2)) for x in places]
        return min((t for t in trials if t and t.beats(center)), key=lambda trial: trial.cost, default=None)

    def _sides(self, center: Trial, offset: Floats) -> tuple[Trial, Trial]:
        low, high = (self._attempt(center.x + side * offset, self._replicates // 2) for side in (-1, 1))
        return low or center, high or center

    def _concluded(self, local: Local, x: Floats, settled: bool) -> Fit:
        misfits, reach = local.misfits(x) if settled else {}, local.errors(x)[1]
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
        if np.any(~local.resolved & (local.nominal < WIDEST / 4)):
            notes.append(
                "The simulation's noise may hide what the data fix; try a model with more particles."
            )
        pressed = (
            bounded
            & local.resolved
            & (np.abs(local.center.residuals @ local.weights + x - local.center.x) > reach)
        )
        flaw = UNSETTLED if not settled else POOR if misfits else None
        flaw = flaw or ("no interval: another parameter ended at a bound" if pressed.any() else None)
        fixed = local.resolved & ~bounded & (reach < WIDEST) & (not flaw)
        spans = [self._span(local, x, k, reach[k]) if fixed[k] else OPEN for k in range(len(x))]
        for message in self._advice:
            warn(message)
        found = self._described(x, local.signal(x), spans, flaw, notes)
        found.status.update({names[k]: AT_BOUND for k in np.flatnonzero(bounded)})
        return found

    def _span(self, local: Local, x: Floats, index: int, reach: float) -> Interval:
        """A wide interval is tried beyond its ends, where the slopes may no longer hold."""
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
        if self._rough:
            if (trial := self._attempt(x, self._replicates)) is not None:
                return trial
            self._rough = False
            return self._center(x)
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
        pace = self._pace if self._dt is None else None
        signals = self._signals.simulate(self._model(x), self._step, replicates, pace)
        self._trials += 1
        self._bar.show(self._trials)
        return Trial(self._data, x, signals)

    @property
    def _pace(self) -> float:
        """The factor by which steps may pass their limits."""
        return 4.0 if self._rough else 1.0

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
            sound = self._model(x)._choose_dt(float(times[-1])) * self._pace
        return usual / 2 ** max(math.ceil(math.log2(usual / sound)), 0)

    def _model(self, x: Floats) -> Model:
        model = self._build(
            **{name: scale.value(own) for (name, scale), own in zip(self._scales.items(), x, strict=True)}
        )
        if not isinstance(model, Model):
            raise InputError(f"build must return the Model, but returned {model!r}")
        return model
