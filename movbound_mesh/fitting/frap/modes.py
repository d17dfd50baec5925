"""The recovery in the eigenmodes of diffusion between the bins: a quick, smooth and approximate model.

Each mode decays by itself, so its start and its share of the uneven brightness have a closed form. The
optimiser works on this model, and particles in the true, moving shape supply what it lacks.
"""

from typing import Any

import numpy as np
from scipy import linalg

from ..._arrays import Floats
from ...errors import InputError
from .bins import Bins
from .particles import Cell, Kinetics


class Modes:
    """Amplitudes have a row for each frame after the bleach, and a column for each mode that shows it.

    eigenvalues: (frames, modes), which follow the cell's size.
    shapes: (bins, modes), orthonormal under the bins' contents.
    """

    def __init__(self, bins: Bins, cell: Cell) -> None:
        first = bins.footage.first
        self.times, self.weights = bins.footage.times[first:], bins.weights[first:]
        self._weight_before = bins.weights[:first].sum()
        self.masses = bins.contents[first] / bins.contents[first].sum()
        eigenvalues, self._all_shapes = _eigenmodes(bins)
        self._all = (bins.values[first:] - 1) * self.masses @ self._all_shapes
        count = self._count()
        self.shapes, self.measured = self._all_shapes[:, :count], self._all[:, :count]

        moments = np.linspace(0, self.times[-1], 33)
        shrunk = np.array([cell.measure(0.0) / cell.measure(t) for t in moments.tolist()]) ** (2 / cell.dim)
        mean = (np.cumsum(shrunk) - (shrunk + shrunk[0]) / 2)[1:] / np.arange(1, 33)
        self._all_eigenvalues = np.interp(self.times, moments, [1, *mean])[:, None] * eigenvalues
        self.eigenvalues = self._all_eigenvalues[:, :count]
        self.gap = float(-bins.footage.times[first - 1]) if first else float(self.times[1])

    def amplitudes(self, values: Floats) -> Floats:
        return (values - 1) * self.masses @ self.shapes

    def residuals(self, kinetics: Kinetics, amplitudes: Floats) -> Floats:
        """Weighted, after the best start of each mode. The first row is the image before the bleach."""
        decay = kinetics.decay(self._all_eigenvalues[:, : amplitudes.shape[1]], self.times[:, None])
        root = np.sqrt([self._weight_before, *self.weights])[:, None]
        decay, left = (np.vstack([0 * part[0], part]) * root for part in (decay, amplitudes))
        if self._weight_before:  # that image is noisy too, which leaves a constant in each mode
            decay, left = (part - root * (root.T @ part) / np.sum(root**2) for part in (decay, left))
        return left - decay * (decay * left).sum(axis=0) / (decay**2).sum(axis=0)

    def fitted(self, kinetics: Kinetics, correction: Any) -> Floats:
        """(frames, bins): the fit's relative brightness, in all modes."""
        amplitudes = self._all.copy()
        amplitudes[:, : self.shapes.shape[1]] -= correction
        left = self.residuals(kinetics, amplitudes)[1:] / np.sqrt(self.weights)[:, None]
        return 1 + (self._all - left) @ self._all_shapes.T

    def _count(self) -> int:
        """Of the modes in which the bleach stands out of the noise. Further ones would only add noise."""
        steps = np.diff(self._all, axis=0) ** 2 / (1 / self.weights[1:] + 1 / self.weights[:-1])[:, None]
        noise = np.median(steps[len(steps) // 2 :]) / 0.455  # the median of a squared normal number
        worths = []
        for frames in (1, 3, 9):
            weights = self.weights[:frames]
            squares = np.average(self._all[:frames], axis=0, weights=weights) ** 2
            own = noise * (1 / weights.sum() + (1 / self._weight_before if self._weight_before else 0))
            worths.append(np.cumsum(squares / max(own, 1e-5 * squares.sum(), 1e-14) - 2.5))
        if np.max(worths) < 20:
            raise InputError(
                "no bleach found inside the boundary: the first frames after the bleach are even but for "
                "noise; check bleached= and the boundary"
            )
        return max(int(np.argmax(worths, axis=1).max()) + 1, 4)


def _eigenmodes(bins: Bins) -> tuple[Floats, Floats]:
    """Of the finite-volume Laplacian on the bins at t = 0, without the constant one."""
    footage, masses = bins.footage, bins.contents[bins.footage.first]
    labels, content, count = bins.labels[footage.first, :-1], bins.content, len(masses)
    live = masses > 0
    centers = np.array([np.bincount(labels, content * x, count + 1)[:-1] for x in footage.points().T[::-1]])
    centers = centers[:, live] / masses[live]
    apart = np.abs(centers[:, :, None] - centers[:, None, :])
    labels, content = labels.reshape(footage.shape), content.reshape(footage.shape)
    conductance = np.zeros(apart.shape[1:])
    for axis, step in enumerate(footage.spacing):
        own, share = np.moveaxis(labels, axis, 0), np.moveaxis(content, axis, 0)
        pairs, areas = own[1:] * (count + 1) + own[:-1], (share[1:] + share[:-1]) / (2 * step)
        shared = np.bincount(pairs.ravel(), areas.ravel(), (count + 1) ** 2).reshape(count + 1, -1)
        # Voxel faces are a staircase: each counts by the cosine between its axis and the line of centres.
        conductance += (shared + shared.T)[:-1, :-1][np.ix_(live, live)] * apart[axis]
    conductance /= np.maximum((apart**2).sum(axis=0), 1e-300)
    eigenvalues, vectors = linalg.eigh(np.diag(conductance.sum(axis=1)) - conductance, np.diag(masses[live]))
    shapes = np.zeros((count, len(eigenvalues)))
    shapes[live] = vectors * np.sqrt(masses.sum())
    return eigenvalues[1:].clip(1e-9 * eigenvalues[-1]), shapes[:, 1:]
