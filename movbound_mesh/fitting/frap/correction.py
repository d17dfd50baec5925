"""What particles in the true, moving shape add to the prediction of the modes."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from .bins import Bins
from .modes import Modes
from .particles import Cell, Kinetics

MOST_STEPS = 4000
MOST_SWITCHES = 300  # of one particle between free and bound; with more it diffuses evenly at a lower D
BATCH = 20_000  # particles
AT_ONCE = 6  # batches in one run
SPREAD = 0.5  # in log D, to each side, for a slope


class Correction:
    """Batches of particles at one set of parameters. Each gives a correction, (guesses, frames, modes).

    An even brightness usually stays even, so particles stand only for the start's excess over it and for its
    lack. Where the motion itself makes it `uneven`, they stand for all of it.

    A slice does not show the bleach above and below it, so it has two guesses: a beam along z, and a ball.
    """

    def __init__(self, bins: Bins, modes: Modes, cell: Cell, kinetics: Kinetics) -> None:
        self._bins, self._modes, self._cell = bins, modes, cell
        self._level = 0.0 if cell.uneven else float(np.median(bins.start[bins.content > 0]))

        # Once the recovery is over there is nothing left to correct.
        kinetics = replace(kinetics, delay=0.0)
        left = kinetics.decay(modes.eigenvalues, modes.times[:, None]) * modes.measured[0]
        to_come = np.linalg.norm(left - left[-1], axis=1)
        count = max(np.count_nonzero(to_come > 0.01 * to_come[0]) + 1, 3)
        self._times = modes.times[: None if cell.uneven else count]
        end = float(self._times[-1])

        if kinetics.switches * end > MOST_SWITCHES:
            kinetics = Kinetics(kinetics.diffusion * (1 - kinetics.bound))
        # A D that even the most steps cannot follow mixes the cell between any two frames, as this one does.
        diffusion = min(kinetics.diffusion, (3 * cell.longest_step) ** 2 * MOST_STEPS / (2 * end))
        self.kinetics = replace(kinetics, diffusion=diffusion, slow=min(kinetics.slow, diffusion))
        speed = max(cell.speed(t) for t in self._times[:-1].tolist())
        rates = (
            2 * diffusion / cell.longest_step**2,
            4 * kinetics.switches,
            2 * speed / bins.footage.spacing.min(),
        )
        interval = float(modes.times[1])
        self._dt = max(interval / math.ceil(max(*rates, 1 / interval) * interval), end / MOST_STEPS)
        self._count = int(min(BATCH, 2e6 / (1 + kinetics.switches * end)))
        # In steps of one particle. Recording it, a reaction and placing it each take as long as several.
        each = end / self._dt + 5 * len(self._times) + 5 * kinetics.switches * end + 150
        self.work = self._count * each * (1 + cell.surface)

    def batches(self, count: int, seeds: np.random.Generator) -> Floats:
        return self._run(self.kinetics, min(count, AT_ONCE), int(seeds.integers(2**52)))

    def slope(self, seeds: np.random.Generator) -> Floats | float:
        """The correction's derivative by log D, which matters where the modes miss a part of the motion."""
        if not (self._cell.uneven or self._bins.sliced):
            return 0.0
        seed, diffusion = int(seeds.integers(2**52)), self.kinetics.diffusion
        low, high = (
            self._run(replace(self.kinetics, diffusion=diffusion * math.exp(shift)), 4, seed)
            for shift in (-SPREAD, SPREAD)
        )
        first, second = (half.mean(axis=0) for half in np.split((high - low) / (2 * SPREAD), 2))
        # Keep the patterns that are stronger than any in the noise.
        left, sizes, right = np.linalg.svd((first + second) / 2, full_matrices=False)
        sizes *= sizes > np.linalg.norm((first - second) / 2, 2, axis=(1, 2))[:, None]
        return left * sizes[:, None] @ right

    def _starts(self, batches: int, seed: int) -> tuple[Floats, Floats]:
        """Particles where they matter, one batch after another, and their (guesses, particles) weights."""
        footage, starts, weights = self._bins.footage, [], []
        each = self._count * (5 if self._bins.sliced else 2)
        for places in np.split(self._cell.scatter(each * batches, seed), batches):
            # Systematic sampling, in the order of the voxels, adds little noise of its own.
            places = places[np.argsort(footage.voxels(places, clip=True), kind="stable")]
            excess = _guesses(self._bins, self._cell, places) - self._level
            worth = np.abs(excess).max(axis=0)
            if self._bins.sliced:
                worth /= 1 + (places[:, 2] / (2 * footage.spacing[0])) ** 2
            total = np.cumsum(worth)
            chosen = np.searchsorted(total, (np.arange(self._count) + 0.5) * total[-1] / self._count)
            starts.append(places[chosen])
            weights.append(excess[:, chosen] / worth[chosen] * total[-1] / each / self._count)
        return np.vstack(starts), np.hstack(weights)

    def _run(self, kinetics: Kinetics, batches: int, seed: int) -> Floats:
        bins, modes, first, count = self._bins, self._modes, self._bins.footage.first, len(self._times)
        starts, weights = self._starts(batches, seed)
        rows, width = slice(first, first + count), len(bins.gains) + 1
        values, recorded = np.zeros((batches, len(weights), count, width)), np.zeros(count)
        for k, (t, points, origins) in enumerate(
            self._cell.spread(starts, kinetics, self._times, self._dt, seed + 1)
        ):
            places = origins // self._count * width + bins.labels[first + k, bins.footage.voxels(points)]
            for guess, own in enumerate(weights * self._cell.measure(t)):
                values[:, guess, k] = np.bincount(places, own[origins], batches * width).reshape(batches, -1)
            recorded[k] = t
        values = self._level + values[..., :-1] / np.maximum(bins.contents[rows], 1e-300)
        simulated = modes.amplitudes(bins.relative(values, rows), kinetics)
        own = simulated - simulated[:, :, :1] * kinetics.decay(modes.eigenvalues[:count], recorded[:, None])
        later = kinetics.decay(modes.eigenvalues[count - 1 :], modes.times[count - 1 :, None])
        return np.concatenate([own, own[:, :, -1:] * later[1:] / np.maximum(later[0], 0.01)], axis=2)


def _guesses(bins: Bins, cell: Cell, places: Floats) -> Floats:
    """(guesses, places): the first image, at points of the cell."""
    footage = bins.footage
    values = bins.start[footage.voxels(places, clip=True)]
    if not bins.sliced:
        return values[None]
    seen = bins.content > 0
    points, hit = footage.points()[seen], bins.spot[bins.labels[footage.first, :-1][seen]]
    center = points[np.linalg.norm(points - points[hit].mean(axis=0), axis=1).argmin()]
    away = np.linalg.norm(points - center, axis=1)
    order = np.argsort(away)
    # The slice's profile about the spot, turned about z and about the spot itself.
    beam, ball = (
        np.interp(np.linalg.norm((places - center)[:, :dim], axis=1), away[order], bins.start[seen][order])
        for dim in (2, 3)
    )
    if cell.surface:
        values = np.where(footage.voxels(places) < 0, beam, values)
    return np.array([values, values + ball - beam])
