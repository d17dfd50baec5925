"""How well a movie fixes each parameter, by profile likelihood."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import approx_fprime

from ..._arrays import Floats
from ..estimate import Interval, correlation, influence
from ..noise import standard_errors
from .bins import Bins
from .problem import PARAMETERS, SHARES, Problem

SURE = 4.0  # standard errors by which the fit must worsen somewhere, for an interval to end on that side
FOUND = 0.025  # the RMS error that a found outline gave D on synthetic movies; its usual one is the allowance
SLIGHT = 0.015  # the share of the signal that bins and an outline may leave unexplained in any case


class Residue:
    """What is left at the minimum `x` of a problem.

    misfit: what it holds besides noise, as a share of the signal.
    variance: that of a residual, raised by what its memory in time costs.
    error: the standard error of the leading log D.
    unit: what one standard error adds to the sum of squares, with the method's allowance.
    """

    def __init__(self, problem: Problem, x: Floats, allowance: float) -> None:
        modes, self.left = problem.modes, problem.residuals(x).reshape(len(problem.modes.times) + 1, -1)
        self.freedom = max((int(np.count_nonzero(modes.weights)) - 1) * self.left.shape[1] - len(x), 1)
        squares, memory = np.sum(self.left**2), correlation(self.left[1:])
        self.variance = squares / self.freedom * (1 + memory) / (1 - memory)
        signal = modes.weights @ np.sum(modes.measured**2, axis=1)
        self.misfit = math.sqrt(memory * squares / signal) * (
            memory > max(0.15, SURE / math.sqrt(self.freedom))
        )
        self.remembers = memory > 1 / 3
        jacobian = approx_fprime(x, problem.residuals, np.where(x < problem.bounds[1] - 1e-5, 1e-6, -1e-6))
        self.own = influence(jacobian)[:, : len(PARAMETERS[problem.model])]
        self.information = np.maximum(np.sum(self.own**2, axis=0), 1e-300)
        kinetics = problem.kinetics(x)
        self.error = math.sqrt(self.variance / self.information[int(kinetics.leading != kinetics.diffusion)])
        self.allowance = allowance**2 * np.sum(jacobian[:, 0] ** 2)
        self.unit = self.variance + self.allowance + 1e-300

    @property
    def is_noise(self) -> bool:
        return self.misfit < SLIGHT


class Uncertainty:
    """At the minimum `x` of a problem whose correction is the mean of `batches`.

    data, simulation: the standard error that each kind of noise gives each parameter, to first order.
    """

    def __init__(self, problem: Problem, x: Floats, batches: Floats, bins: Bins) -> None:
        self._problem, self._x, self.batches = problem, x, batches
        self.residue = residue = Residue(problem, x, bins.allowance)
        self._information, own = residue.information, residue.own / residue.information
        mixed = np.tensordot(batches, problem.mixture(x), (1, 0))
        moved = [
            replace(problem, correction=batch[None], noise=np.zeros((1, 1)), slope=0.0).residuals(x) @ own
            for batch in mixed
        ]
        self.simulation = np.std(moved, axis=0, ddof=1) / math.sqrt(len(batches))
        photons = [_photon_factor(problem, bins, column.reshape(residue.left.shape)[1:]) for column in own.T]
        self.data = np.sqrt(residue.variance * np.array(photons) / self._information)

        # What one standard error of each parameter adds to the sum of squares.
        # A fit that misses a share of the signal may be off in D by as much.
        error = max(residue.misfit, bins.allowance, 0 if bins.given else FOUND)
        method = residue.allowance * (error / bins.allowance) ** 2
        self.units = (self.data**2 + self.simulation**2) * self._information + method + 1e-300
        share = self.simulation**2 * self._information / self.units
        self._reach = standard_errors(1 / (share**2 / (len(batches) - 1) + 1 / residue.freedom))

    def intervals(self) -> list[Interval]:
        """In x. An end that the data leave open is infinite."""
        return [(self._end(index, -1), self._end(index, 1)) for index in range(len(self.units))]

    def _end(self, index: int, side: int) -> float:
        problem, x = self._problem, self._x
        least, limit = problem.cost(x), problem.bounds[(side + 1) // 2, index]
        step = float(np.clip(2 * math.sqrt(self.units[index] / self._information[index]), 1e-4, 0.3))
        places, scores = [x[index]], [0.0]
        while scores[-1] < SURE and side * (limit - places[-1]) > 1e-9:  # the step grows, so this ends
            x = x.copy()
            x[index] = np.clip(x[index] + side * step, *problem.bounds[:, index])
            x = problem.solve(x, index)
            places.append(x[index])
            scores.append(max(math.sqrt(max(problem.cost(x) - least, 0) / self.units[index]), scores[-1]))
            step *= 1.5
        is_share = PARAMETERS[problem.model][index] in SHARES
        if scores[-1] < (self._reach[index] if is_share else SURE):
            return limit if is_share else side * math.inf
        return float(np.interp(self._reach[index], scores, places))


def _photon_factor(problem: Problem, bins: Bins, weights: Floats) -> float:
    """How much noisier than the rest the bins are that a parameter depends on, if photons are the noise.

    Bleached bins are given no credit for being darker, as the noise may be the camera's.
    """
    modes = problem.modes
    noise = np.maximum(bins.values[bins.footage.first :], 1) / bins.gains
    own, usual = (
        (weights @ modes.shapes.T) ** 2 * modes.masses,
        np.sum(modes.shapes**2, axis=1) * modes.masses,
    )
    return max(1.0, np.sum(own * noise) / (own.sum() or 1.0) / np.average(noise.mean(axis=0), weights=usual))
