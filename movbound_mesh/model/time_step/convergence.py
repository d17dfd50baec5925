"""Whether a step is short enough, from runs at it and at a quarter of it."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._arrays import Floats
from ...engine.plan import Plan
from ...errors import InputError, ModelWarning
from ...results.result import Result
from ...runs.run import run
from ...runs.schedule import checked_times, recorded_steps
from ...runs.work import steps_of
from ..preparation import prepare
from ..statement import Statement
from .choice import choose_step, overlooked
from .measures import Measure, counts_of, given_measure

BUDGET = 1e10  # steps of a particle
SHORTER = 4
TOLERANCE, AIM = 0.03, 0.01  # the change that is too much, and that for which a shorter step is chosen
SURE = 0.975  # the one-sided confidence of convergence: two standard errors, given many replicates
PRECISE = TOLERANCE / 12  # a standard error that more replicates need not lower
FEWEST, FIRST = 2, 4  # replicates: whatever they cost, and before a verdict where the budget allows
PARTICLES = 2000  # in all replicates before a verdict, so that what happens to 0.3% of them is seen
MOST_ROWS = 4_000_000  # of particles and events that are recorded at once
IDLE, EVENT = 10, 20  # in steps of a particle, the cost of a step of an empty replicate, and of a reaction


@dataclass(frozen=True, repr=False)
class Convergence:
    """The answer of `Model.convergence`, which describes it."""

    converged: bool
    change: float
    noise: float
    dt: float
    seed: int
    _verdict: str

    def __repr__(self) -> str:
        return self._verdict


class _Comparison(NamedTuple):
    """For each number: its means at both steps; and its change and standard error, as shares.

    above, below: the bounds of the change. The lower allows for how many numbers could be off by chance.
    """

    means: Floats
    changes: Floats
    noises: Floats
    above: Floats
    below: Floats

    @classmethod
    def of(cls, values: Floats, floors: Floats) -> "_Comparison":
        """values: (2, replicates, numbers). A number that is below its floor is judged against that."""
        from scipy.stats import t

        means, count = values.mean(axis=1), values.shape[1]
        scales = np.maximum(np.abs(means[1]), floors)
        scales = np.where(scales > 0, scales, np.where(means[0] != 0, np.abs(means[0]), 1.0))
        changes = np.abs(means[0] - means[1]) / scales
        noises = np.sqrt(values.var(axis=1, ddof=1).sum(axis=0) / count) / scales
        # They are looked at again after each round, which a tenth of the chance allows for.
        chance = (1 - SURE) / 10 / max(int(np.count_nonzero(noises)), 1)
        high, low = t.ppf([SURE, 1 - chance], 2 * count - 2)
        return cls(means, changes, noises, changes + high * noises, changes - low * noises)

    @property
    def decided(self) -> bool:
        doubtful = self.above > TOLERANCE
        return bool((self.below > TOLERANCE).any() or (self.noises[doubtful] < PRECISE).all())


def check_convergence(
    model: Statement,
    t_end: float,
    dt: float | None,
    *,
    measure: Callable[[Result], ArrayLike] | None,
    seed: int | None,
    budget: float,
    record_every: float | None,
    record_at: ArrayLike | None,
    rules: dict[str, Any],
    means: dict[str, Any],
) -> Convergence:
    """rules, means: the arguments of `Model.run` that go into its plan, and those that carry it out."""
    read = counts_of(model) if measure is None else given_measure(measure)
    plan, description = prepare(
        model, t_end, dt, seed=seed, record_every=record_every, record_at=record_at, **rules, **means
    )
    times = _times(plan, record_every, record_at)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # all has been said of the longer step
        finer: dict[str, Any] = {"record_at": times, "pace": 1 / SHORTER if plan.pacing else None}
        plans = plan, prepare(model, t_end, plan.dt / SHORTER, seed=plan.seed, **finer, **rules, **means)[0]
    options = means | {"record_at": times, "positions": read.positions}
    samples = _Samples(plans, description, read, options)
    samples.add(FEWEST)
    wanted = max(FIRST, math.ceil(PARTICLES / samples.particles))
    while (affordable := int(budget / samples.cost)) > samples.count:
        samples.add(min(wanted, affordable) - samples.count)
        if samples.compare().decided:
            break
        wanted = 2 * samples.count
    return _answer(model, samples, budget)


def _times(plan: Plan, record_every: float | None, record_at: ArrayLike | None) -> list[float]:
    """They lie on the longer steps, so that both runs record at the very same times."""
    if record_every is None and record_at is None:
        record_every = plan.t_end / 4
    every = None if record_every is None else checks.positive(record_every, "record_every")
    return [plan.time(step) for step in recorded_steps(plan, every, checked_times(record_at, plan)).tolist()]


class _Samples:
    """The numbers of the replicates so far, at both steps. `particles` and `events` are those of one."""

    def __init__(
        self, plans: tuple[Plan, Plan], description: dict[str, Any], measure: Measure, options: dict[str, Any]
    ) -> None:
        self.plans, self._description, self._measure, self._options = plans, description, measure, options
        self._seeds = np.random.default_rng(plans[0].seed)
        self._values: tuple[list[Floats], list[Floats]] = ([], [])
        self.count, self.particles, self.events = 0, 1.0, 0.0
        self.names: list[str] = []
        self._steps = [0.0, 0.0]

    @property
    def cost(self) -> float:
        """Of one more replicate at both steps."""
        return sum(self._steps) + 2 * EVENT * self.events

    def add(self, count: int) -> None:
        for replicates in self._batches(count):
            for k, (plan, values) in enumerate(zip(self.plans, self._values, strict=True)):
                seeded = replace(plan, seed=int(self._seeds.integers(2**53)))
                result = run(seeded, self._description, replicates=replicates, **self._options)
                names, numbers = self._measure.read(result)
                if self.names and names != self.names:
                    raise InputError("measure gave rows of different shapes for two runs; keep to one shape")
                self.names, totals = names, sum(result.counts(name).mean(axis=0) for name in result.species)
                self.particles = max(self.particles, float(np.max(totals)))
                self.events = max(self.events, result._recording.n_events / replicates)
                self._steps[k] = steps_of(plan, result, self.particles) + IDLE * plan.n_steps
                values.append(numbers)
            self.count += replicates

    def compare(self) -> _Comparison:
        values = np.array([np.concatenate(each) for each in self._values])
        return _Comparison.of(values, self._measure.floors(values[1].mean(axis=0)))

    def _batches(self, count: int) -> Iterator[int]:
        rows = (self.particles if self._options["positions"] else IDLE) * len(self._options["record_at"])
        most = max(int(MOST_ROWS / (rows + self.events)), 1)
        return (min(most, count - start) for start in range(0, count, most))


def _answer(model: Statement, samples: _Samples, budget: float) -> Convergence:
    found, plan = samples.compare(), samples.plans[0]
    enough = samples.count * samples.particles >= PARTICLES
    converged = enough and bool((found.above <= TOLERANCE).all())
    moves = (found.below > 0) & (found.above > TOLERANCE)
    k = int(np.where(moves, found.below, -np.inf).argmax() if moves.any() else found.above.argmax())
    change, noise, dt = float(found.changes[k]), float(found.noises[k]), plan.dt
    evidence = (
        f"At a quarter of it {samples.names[k]} goes from {found.means[0, k]:.5g} to "
        f"{found.means[1, k]:.5g}, by {change:.1%} ± {noise:.1%}, in {samples.count:,} replicates each"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # they have been given
        missed = overlooked(model, plan.t_end, plan.dt / SHORTER) if converged else None
        if (missed or not converged) and not any(r.radius is not None for r in model.reactions):
            dt = min(dt, choose_step(model, plan.t_end).dt)
    if missed:
        converged, dt = False, float(checks.rounded_down(min(dt, missed.dt)))
        verdict = (
            f"Not converged at dt = {plan.dt:.3g}. A quarter of it gives the same, but {missed.reason}, "
            f"which both may miss. Use dt = {dt:g}, and check again."
        )
    elif converged and not found.above.any():
        verdict = (
            f"Converged at dt = {dt:.3g}, but only as nothing that was measured is left to chance. To check "
            "where particles go, pass measure=, such as the count in a region."
        )
    elif converged:
        verdict = f"Converged at dt = {dt:.3g}. {evidence}; nothing else comes nearer to {TOLERANCE:.0%}."
    elif moves.any():
        dt = float(checks.rounded_down(min(dt, plan.dt * min(1 / SHORTER, AIM / change))))
        verdict = f"Not converged at dt = {plan.dt:.3g}. {evidence}. Use dt = {dt:g}, and check again."
    else:
        verdict = (
            f"Undecided at dt = {plan.dt:.3g}: noise could hide a change of {TOLERANCE:.0%}. {evidence}. "
            f"Raise the budget, now {budget:.2g}, or measure larger counts."
        )
    return Convergence(converged, change, noise, dt, plan.seed, verdict)
