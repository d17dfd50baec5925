"""What particles in the true, moving shape add to the prediction of the modes."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from .bins import Bins
from .modes import Modes
from .particles import Cell, Kinetics, nearest

MOST_STEPS = 4000
MOST_SWITCHES = 300  # of one particle between free and bound; with more it diffuses evenly at a lower D
BATCH = 20_000  # particles
SPREAD = 0.2  # in log D, to each side, for a slope


class Correction:
    """Batches of particles at one set of parameters. Each gives a correction and its slope by log D.

    An even brightness usually stays even, so particles stand only for the start's excess over it and for its
    lack. Where the motion itself makes it `uneven`, they stand for all of it.
    """

    def __init__(self, bins: Bins, modes: Modes, cell: Cell, kinetics: Kinetics) -> None:
        self._bins, self._modes, self._cell = bins, modes, cell
        self._uneven = _uneven(bins, modes, cell)
        self._level = 0.0 if self._uneven else float(np.median(bins.start[bins.layout.content > 0]))

        # Once the recovery is over there is nothing left to correct.
        kinetics = replace(kinetics, delay=0.0)
        left = kinetics.decay(modes.eigenvalues, modes.times[:, None]) * modes.measured[0]
        to_come = np.linalg.norm(left - left[-1], axis=1)
        count = max(np.count_nonzero(to_come > 0.01 * to_come[0]) + 1, 3)
        self._times = modes.times[: None if self._uneven else count]
        end = float(self._times[-1])

        if kinetics.switches * end > MOST_SWITCHES:
            kinetics = Kinetics(kinetics.diffusion * (1 - kinetics.bound))
        # A D that even the most steps cannot follow mixes the cell between any two frames, as this one does.
        diffusion = min(kinetics.diffusion, (3 * cell.longest_step) ** 2 * MOST_STEPS / (2 * end))
        self.kinetics = replace(kinetics, diffusion=diffusion)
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
        self.work = self._count * each * (1 + self._uneven)

    def batch(self, seed: int) -> Floats:
        """(2, frames, modes): the correction and its slope."""
        places = self._cell.scatter(2 * self._count, seed)
        excess = _start_at(self._bins, self._cell, places) - self._level
        # Systematic sampling, in the order of the voxels, adds little noise of its own.
        order = np.argsort(self._bins.footage.voxels(places, "clip"), kind="stable")
        total = np.cumsum(np.abs(excess[order]))
        chosen = order[np.searchsorted(total, (np.arange(self._count) + 0.5) * total[-1] / self._count)]
        starts = {"more": places[chosen[excess[chosen] > 0]], "less": places[chosen[excess[chosen] < 0]]}
        weight = total[-1] / len(places) / self._count
        factors = np.exp([-SPREAD, SPREAD]).tolist() if self._uneven else [1.0]
        found = [
            self._run(
                starts, weight, replace(self.kinetics, diffusion=self.kinetics.diffusion * factor), seed + 1
            )
            for factor in factors
        ]
        return np.array([np.mean(found, axis=0), (found[-1] - found[0]) / (2 * SPREAD)])

    def _run(self, starts: dict[str, Floats], weight: float, kinetics: Kinetics, seed: int) -> Floats:
        bins, modes, first, count = self._bins, self._modes, self._bins.footage.first, len(self._times)
        result = self._cell.spread(starts, kinetics, self._times, self._dt, seed)
        frames, rows = nearest(result.times, self._times), slice(first, first + count)
        values = np.zeros((count, len(bins.gains) + 1))
        for row, labels, frame, t in zip(
            values, bins.labels[rows], frames, self._times.tolist(), strict=True
        ):
            for name in result.species:
                found = np.bincount(
                    labels[bins.footage.voxels(result.positions(name, frame))], None, len(row)
                )
                row += found * (weight if name.endswith("more") else -weight) * self._cell.measure(t)
        values = self._level + values[:, :-1] / np.maximum(bins.contents[rows], 1e-300)
        simulated = modes.amplitudes(bins.relative(values, rows))
        own = simulated - simulated[0] * kinetics.decay(
            modes.eigenvalues[:count], result.times[frames][:, None]
        )
        later = kinetics.decay(modes.eigenvalues[count - 1 :], modes.times[count - 1 :, None])
        return np.vstack([own, own[-1] * later[1:] / np.maximum(later[0], 0.01)])


def _uneven(bins: Bins, modes: Modes, cell: Cell) -> bool:
    """Whether the wall sweeps molecules together, or the membrane stretches more here than there."""
    if not cell.boundary._moves or not cell.surface:
        return cell.boundary._moves and not cell.carried
    contents = bins.contents[bins.footage.first :]
    stretch = bins.relative(contents / np.maximum(contents[0], 1e-300), slice(bins.footage.first, None))
    return bool(np.linalg.norm(modes.amplitudes(stretch)[:, :8], axis=1).max() > 0.04)


def _start_at(bins: Bins, cell: Cell, places: Floats) -> Floats:
    """The first image, at points of the cell. Above and below a slice, the bleach is a beam along z."""
    footage = bins.footage
    values = bins.start[footage.voxels(places, "clip")]
    seen = bins.layout.content > 0
    hit = seen & np.append(bins.spot, False)[bins.labels[footage.first, :-1]]
    if cell.surface and footage.shape[0] == 1 and 0 < hit.sum() < seen.sum() / 3:
        # The slice shows a membrane only along a line, so the beam is taken to be round.
        points = footage.points()[:, :2]
        away, wanted = (
            np.linalg.norm(p - points[hit].mean(axis=0), axis=1) for p in (points[seen], places[:, :2])
        )
        order, hidden = np.argsort(away), footage.voxels(places) < 0
        values[hidden] = np.interp(wanted[hidden], away[order], bins.start[seen][order])
    return values
