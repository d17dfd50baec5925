"""The rounds of a fit to a movie: fit the modes, correct them with particles there, and fit again."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._progress import ProgressBar
from ..estimate import OPEN, POOR, UNSETTLED, Fit, Interval, Scale, judged, keeping
from .bins import Bins
from .correction import Correction
from .intervals import SURE, Uncertainty
from .modes import Modes
from .particles import Cell
from .pictures import pictures
from .problem import PARAMETERS, SHARE, Problem

UNITS = {"D": "µm²/s", "k_on": "1/s", "k_off": "1/s"}
ROUNDS = 8
PILOT, FEWEST = 2, 6  # batches of particles: to find the place, and to measure their noise
WORK = 4e8  # steps of one particle in a round, beyond which no more batches are added
SETTLED = 0.06  # a move in x that is too small to change the correction
MISFIT, MISSED = 0.15, 0.03  # shares of the signal that make a fit poor: for any cause, and for its model


class Recovery:
    """flaw: a reason, known beforehand, to give no interval."""

    def __init__(self, bins: Bins, cell: Cell, seed: int, notes: list[str], flaw: str | None) -> None:
        self._bins, self._cell, self._seed, self._notes, self._flaw = bins, cell, seed, notes, flaw
        self._modes = Modes(bins, cell)

    def fit(self, model: str) -> Fit:
        return self._settled(model)[0]

    def compare(self) -> Fit:
        """The simplest model that no richer one beats clearly. All are scored with the same particles."""
        found = {model: self._settled(model) for model in PARAMETERS}
        _, richest, unit = found["binding"]
        problems = {model: replace(richest, model=model) for model in PARAMETERS}
        costs = {model: problem.cost(problem.search()) / unit for model, problem in problems.items()}
        least = min(costs.values())
        best = next(model for model, cost in costs.items() if cost - least < SURE**2)
        scores = ", ".join(f"{model} {cost - least:.1f}" for model, cost in costs.items())
        note = f"The simplest model that the data allow is {best!r}. Each one's χ² above the best: {scores}."
        fits = {model: fit for model, (fit, _, _) in found.items()}
        return replace(fits[best], notes=(*fits[best].notes, note), alternatives=fits)

    def _settled(self, model: str) -> tuple[Fit, Problem, float]:
        """The fit, its last problem, and the sum of squares that one standard error adds."""
        problem, seeds = Problem(self._modes, model), np.random.default_rng(self._seed)
        x, fits, wanted, last = problem.search(), list[Fit](), PILOT, 0.0
        with keeping(fits), closing(ProgressBar(None, 0, "round")) as bar:
            for _ in range(ROUNDS):
                fits.append(self._described(problem, x, None, UNSETTLED, []))
                start = x
                problem, x, errors, settled = self._round(problem, x, wanted, seeds)
                bar.show(len(fits))
                if settled:
                    break
                wanted = PILOT if abs(x[0] - start[0]) > 4 * SETTLED else FEWEST
                if (x[0] - start[0]) * last < 0:  # it swings about the answer
                    x = (x + start) / 2
                last = x[0] - start[0]
            spans, notes = self._spans(problem, x, errors) if settled else (None, [])
            misses = _misses(errors, model) if settled else []
        flaw = self._flaw or (UNSETTLED if not settled else POOR if misses else None)
        return self._described(problem, x, spans, flaw, notes + misses), problem, float(errors.units.min())

    def _round(
        self, problem: Problem, start: Floats, wanted: int, seeds: np.random.Generator
    ) -> tuple[Problem, Floats, Uncertainty, bool]:
        """Add batches at `start` until their noise is small, and say so; or until the fit moves away."""
        correction = Correction(self._bins, self._modes, self._cell, problem.kinetics(start))
        problem = replace(problem, slope=correction.slope(seeds), reference=start[0])
        x, batches, allowance = start, list[Floats](), self._bins.allowance
        while len(batches) < wanted:
            batches += list(correction.batches(wanted - len(batches), seeds))
            problem = problem.corrected(np.array(batches), x)
            x = problem.solve(x)
            errors = Uncertainty(problem, x, np.array(batches), self._bins)
            near = np.maximum(SETTLED + allowance, 2 * np.hypot(errors.data, errors.simulation))
            if self._bins.sliced and problem.model == "diffusion":
                near[0] = SETTLED  # D trades against the mixture, so a step falls short of the answer
            if np.any(np.abs(x - start)[: len(near)] > near):
                return problem, x, errors, False
            excess = np.max(errors.simulation / np.maximum(errors.data / 2, allowance)) ** 2
            wanted = max(FEWEST, int(min(excess * len(batches), WORK / correction.work)))
        return problem, x, errors, True

    def _spans(self, problem: Problem, x: Floats, errors: Uncertainty) -> tuple[list[Interval], list[str]]:
        if problem.model == "binding":
            plain = replace(problem, model="diffusion")
            effective = plain.search()
            if plain.cost(effective) - problem.cost(x) < SURE**2 * errors.units.max():
                least = Uncertainty(plain, effective, errors.batches, self._bins).intervals()[0][0]
                return [(least, math.inf), OPEN, OPEN], [
                    "Diffusion alone fits as well, so binding is too fast or too weak to see. Only the "
                    f"effective D k_off / (k_on + k_off) is fixed, at {math.exp(effective[0]):.3g} µm²/s."
                ]
        notes = []
        if problem.model == "immobile" and x[1] < 1e-3:
            notes.append("The immobile share ended at its bound, 0.")
        if self._bins.sliced:
            notes.append(
                f"The movie is the slice at z = 0. Above and below it the bleach fits best as "
                f"{problem.mixture(x)[0]:.0%} a beam along z, and the rest a ball."
            )
        return errors.intervals(), notes

    def _described(
        self, problem: Problem, x: Floats, spans: list[Interval] | None, flaw: str | None, notes: list[str]
    ) -> Fit:
        scales = {name: SHARE if name == "immobile" else Scale() for name in PARAMETERS[problem.model]}
        trace, snapshots = pictures(problem, x, self._bins, self._cell)
        found = judged(scales, x, spans, flaw)
        return Fit(*found, (*self._notes, *notes), self._seed, (trace,), problem.model, UNITS, snapshots)


def _misses(errors: Uncertainty, model: str) -> list[str]:
    """Why the fit is poor, if it is."""
    if model != "binding" and (gain := errors.gain("binding")) > MISSED:
        return [
            f'The fit is poor: a richer model explains {gain:.0%} more of the signal; try model="compare".'
        ]
    if errors.misfit > MISFIT:
        return [f"The fit is poor: it misses {errors.misfit:.0%} of the signal; check the outline."]
    return []
