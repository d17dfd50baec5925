"""The rounds of a fit to a movie: fit the modes, correct them with particles there, and fit again."""

from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._progress import ProgressBar
from ...errors import InputError
from ..estimate import POOR, UNSETTLED, Fit, Interval, Scale, judged, keeping, withheld
from .bins import Bins
from .correction import Correction
from .intervals import Uncertainty
from .modes import Modes
from .particles import Cell
from .pictures import pictures
from .problem import PARAMETERS, SHARE, SHARES, Problem
from .rivals import LEAST_SHARE, Account, Move, chosen_window, shows_immobile, simplest, with_fading
from .verdict import assumed, verdict
from .windows import reached_part, whole_cell

UNITS = {"D": "µm²/s", "D_slow": "µm²/s", "k_on": "1/s", "k_off": "1/s"}
ROUNDS = 8
PILOT, FEWEST = 2, 6  # batches of particles: to find the place, and to measure their noise
WORK = 4e8  # steps of one particle in a round, beyond which no more batches are added
SETTLED = 0.06  # a move in x that is too small to change the correction


class Fitter:
    """flaw: a reason, known beforehand, to give no interval."""

    def __init__(self, bins: Bins, cell: Cell, seed: int, notes: list[str], flaw: str | None) -> None:
        self._bins, self._cell, self._seed, self._notes, self._flaw = bins, cell, seed, notes, flaw
        self._whole, self._part = Modes(bins, cell, whole_cell(bins)), None
        if not (self._whole.rough or cell.surface) and (window := reached_part(bins)):
            with suppress(InputError):  # the bleach is too faint to show in a part
                self._part = Modes(bins, cell, window)

    def fit(self, model: str) -> Fit:
        """The D of plain diffusion is that of the molecules that move, if others clearly do not."""
        allowance = self._bins.allowance
        modes, moved = chosen_window(model, self._whole, self._part, allowance)
        if model != "diffusion" or not any(shows_immobile(own, allowance) for own in {self._whole, modes}):
            return self._settled(model, modes, moved)[0]
        fit = self.fit("immobile")
        if fit.values["immobile"] < LEAST_SHARE / 2:  # it did not outlast the particles' correction
            return self._settled(model, modes, moved)[0]
        note = (
            f"{fit.values['immobile']:.0%} of the molecules do not move within the movie. That is allowed "
            'for, so D is that of the others; model="immobile" gives the share an interval.'
        )
        return replace(
            fit,
            values={"D": fit.values["D"]},
            intervals={"D": fit.intervals["D"]},
            status={"D": fit.status["D"]},
            notes=(*fit.notes, note),
            model=model,
        )

    def compare(self) -> Fit:
        """The simplest model that no richer one beats clearly. All are scored with the same particles."""
        modes, _ = chosen_window("binding", self._whole, self._part, self._bins.allowance)
        found = {model: self._settled(model, modes, []) for model in PARAMETERS if model != "two_pools"}
        best, note, unsound = simplest(found["binding"][1], self._bins.allowance)
        if best == "two_pools":
            found[best] = self._settled(best, modes, [])
        if "ok" not in found[best][0].status.values() and found["diffusion"][0].status["D"] == "ok":
            note = note.replace(repr(best), "'diffusion'") + f" The data fix nothing of {best!r}."
            best = "diffusion"
        fits = {model: withheld(fit, POOR) if model in unsound else fit for model, (fit, _) in found.items()}
        return replace(fits[best], notes=(*fits[best].notes, note), alternatives=fits)

    def _settled(self, model: str, modes: Modes, moved: list[Move]) -> tuple[Fit, Problem]:
        problem, seeds = Problem(modes, model), np.random.default_rng(self._seed)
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
                if (x[0] - start[0]) * last < 0 and len(x) == len(start):  # it swings about the answer
                    x = (x + start) / 2
                last = x[0] - start[0]
            if not settled:
                return self._described(problem, x, None, self._flaw or UNSETTLED, []), problem
            spans, notes = verdict(Account(problem, x, errors.residue), errors, self._bins, moved)
        notes = assumed(problem, x, self._bins) + notes
        return self._described(problem, x, spans, self._flaw or (None if spans else POOR), notes), problem

    def _round(
        self, problem: Problem, start: Floats, wanted: int, seeds: np.random.Generator
    ) -> tuple[Problem, Floats, Uncertainty, bool]:
        """Add batches at `start` until their noise is small, and say so; or until the fit moves away."""
        correction = Correction(self._bins, problem.modes, self._cell, problem.kinetics(start))
        problem = replace(problem, slope=correction.slope(seeds), reference=start[0])
        x, batches, allowance = start, list[Floats](), self._bins.allowance
        while len(batches) < wanted:
            few = len(batches) < FEWEST
            batches += list(correction.batches(wanted - len(batches), seeds))
            # Its share of the fading is held, or a fit would gain by fading the particles' noise away.
            faded = np.array(batches) * problem.lasting(x)
            problem = problem.corrected(faded, x)
            x = problem.solve(x)
            if few and len(batches) >= FEWEST:
                problem, x, _ = with_fading(Account.of(problem, allowance, x), allowance)
            errors = Uncertainty(problem, x, faded, self._bins)
            near = np.maximum(SETTLED + allowance, 2 * np.hypot(errors.data, errors.simulation))
            if self._bins.sliced and problem.model == "diffusion":
                near[0] = SETTLED  # D trades against the mixture, so a step falls short of the answer
            if np.any(np.abs(x[: len(near)] - start[: len(near)]) > near):
                return problem, x, errors, False
            excess = np.max(errors.simulation / np.maximum(errors.data / 2, allowance)) ** 2
            wanted = max(FEWEST, int(min(excess * len(batches), WORK / correction.work)))
        return problem, x, errors, True

    def _described(
        self, problem: Problem, x: Floats, spans: list[Interval] | None, flaw: str | None, notes: list[str]
    ) -> Fit:
        scales = {name: SHARE if name in SHARES else Scale() for name in PARAMETERS[problem.model]}
        trace, snapshots = pictures(problem, x, self._bins, self._cell)
        if problem.modes is self._part:
            notes = [
                "The outline may not be one closed space, so only the part around the spot is fitted.",
                *notes,
            ]
        elif problem.modes.window.rim.any():
            notes = ["The view cuts the cell, so molecules may come and go there.", *notes]
        found = judged(scales, x, spans, flaw)
        return Fit(*found, (*self._notes, *notes), self._seed, (trace,), problem.model, UNITS, snapshots)
