"""The recovery in the eigenmodes of diffusion between the bins: a quick, smooth and approximate model.

Each mode decays by itself, so its start and its share of the uneven brightness have a closed form. The
optimiser works on this model, and particles in the true, moving shape supply what it lacks.

In a window with a rim, the modes vanish on the rim. An amplitude is then counted from the steady state that
the rim's brightness would give, and it lags behind each change of that.
"""

from copy import copy
from typing import Any

import numpy as np
from scipy import linalg

from ..._arrays import Floats
from ...errors import InputError
from ..noise import robust_variance
from .bins import Bins
from .particles import Cell, Kinetics
from .windows import Window

SHADE = 0.3  # the usual share of the light that is lost in the corners
COURSES = 4  # slow functions of time, whose sums stand for any other


class Modes:
    """Amplitudes have a row for each frame after the bleach, and a column for each mode that shows it.

    eigenvalues: (frames, modes), which follow the cell's size.
    shapes: (bins, modes), orthonormal under the bins' contents.
    courses: (frames, COURSES), which rise from 0 towards 1, each more slowly than the last.
    rough: they miss so much, of a slice or of a sweeping wall, that a fit cannot go far from its particles.
    noise: the variance of an amplitude in a frame of weight 1.
    """

    def __init__(self, bins: Bins, cell: Cell, window: Window) -> None:
        first, self.window = bins.footage.first, window
        self.rough = bins.sliced or cell.uneven
        self.times, self.weights = bins.footage.times[first:], bins.weights[first:]
        self._all_weights, self._weight_before = self.weights, bins.weights[:first].sum()
        self.masses = bins.contents[first] / bins.contents[first].sum()
        eigenvalues, self._all_shapes, self._steady = _eigenmodes(bins, window)
        # Uneven light stays in the view as the cell moves through it. How uneven it is, is fitted.
        shades = [1 + SHADE * bins.shading[first:]] * (cell.boundary._moves and not self.rough)
        self._fields, self._driven = self._split(np.array([bins.values[first:], *shades]))
        self._all = self._fields[0]
        steps = np.diff(self._all, axis=0) ** 2 / (1 / self.weights[1:] + 1 / self.weights[:-1])[:, None]
        self.noise = robust_variance(steps[len(steps) // 2 :])
        count = self._count()
        self.shapes, self.measured = self._all_shapes[:, :count], self._all[:, :count]

        moments = np.linspace(0, self.times[-1], 33)
        shrunk = np.array([cell.measure(0.0) / cell.measure(t) for t in moments.tolist()]) ** (2 / cell.dim)
        mean = (np.cumsum(shrunk) - (shrunk + shrunk[0]) / 2)[1:] / np.arange(1, 33)
        self._all_eigenvalues = np.interp(self.times, moments, [1, *mean])[:, None] * eigenvalues
        self.eigenvalues = self._all_eigenvalues[:, :count]
        self.gap = float(-bins.footage.times[first - 1]) if first else float(self.times[1])
        spans = np.geomspace(max(2 * self.times[1], self.times[-1] / 50), 2 * self.times[-1], COURSES)
        self.courses = -np.expm1(-self.times[:, None] / spans)

    def within(self, frames: slice) -> "Modes":
        """The same, with no weight on the other frames."""
        part = copy(self)
        part.weights = np.zeros(len(self.weights))
        part.weights[frames] = self.weights[frames]
        return part

    def amplitudes(self, values: Floats, kinetics: Kinetics) -> Floats:
        """Of values (..., frames, bins), less what their rim has done to them."""
        own, driven = (part[..., : self.shapes.shape[1]] for part in self._split(values))
        return own + self._lag(kinetics, driven) if self.window.rim.any() else own

    def residuals(self, kinetics: Kinetics, lasting: Floats, correction: Any, count: int = 0) -> Floats:
        """Weighted, after the best start of each mode. The first row is the image before the bleach.

        lasting: (frames, 1), the share of the bleach that has not been undone everywhere alike.
        """
        count = count or self.shapes.shape[1]
        decay = lasting * kinetics.decay(self._all_eigenvalues[:, :count], self.times[:, None])
        left = self._fields[..., :count].copy()
        left[0] -= correction
        variances = np.ones(decay.shape)
        if self.window.rim.any():
            # The frames were divided by a mean that is not conserved, so the rim is off by some course.
            even = self.courses.T[:, :, None] * self._steady[:, :count].sum(axis=0)
            lags = lasting * self._lag(kinetics, np.vstack([self._driven[..., :count] / lasting, even]))
            lags[: len(left)] += left
            left = lags
            # Otherwise a low D would win by letting less of the rim's noise in.
            variances = variances + self.weights[:, None] * self._rim_noise(kinetics, lasting, count)
        root = np.sqrt(np.vstack([np.full(count, self._weight_before), self.weights[:, None] / variances]))
        parts = np.zeros((len(left) + 1, len(root), count))
        parts[0, 1:], parts[1:, 1:] = decay * root[1:], left * root[1:]
        if self._weight_before:  # that image is noisy too, which leaves a constant in each mode
            parts -= root * (root * parts).sum(axis=1, keepdims=True) / np.sum(root**2, axis=0)
        decay, left = parts[0], parts[1:]
        left -= decay * (decay * left).sum(axis=1, keepdims=True) / ((decay**2).sum(axis=0) + 1e-300)
        own, others = left[0].ravel(), left[1:].reshape(len(left) - 1, decay.size)
        if len(others):
            held = np.diag(self.noise * (np.arange(len(others)) < len(self._fields) - 1))  # the shade's prior
            own = own - np.linalg.lstsq(others @ others.T + held, others @ own, rcond=1e-12)[0] @ others
        return own.reshape(decay.shape)

    def misses(self, kinetics: Kinetics, lasting: Floats, correction: Any) -> Floats:
        """(frames, bins): the data less the fit, in all modes. It is NaN outside the window."""
        added = np.zeros(self._all.shape)
        added[:, : self.shapes.shape[1]] = correction
        left = self.residuals(kinetics, lasting, added, len(added.T))[1:] / np.sqrt(self.weights)[:, None]
        return np.where(self.window.inner, left @ self._all_shapes.T, np.nan)

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        driven = (values[..., self.window.rim] - 1) @ self._steady
        return (values - 1) * self.masses @ self._all_shapes - driven, driven

    def _lag(self, kinetics: Kinetics, driven: Floats) -> Floats:
        """By how much amplitudes fall behind a steady state (..., frames, modes) that runs straight between
        frames."""
        frames, count = np.size(driven, -2), np.size(driven, -1)
        rates, shares = kinetics.following(
            self._all_eigenvalues[1:frames, :count], self.times[1:frames, None]
        )
        exponents = (rates * np.diff(self.times[:frames])[:, None]).clip(1e-12)
        kept, added = np.exp(-exponents), shares * -np.expm1(-exponents) / exponents
        changes, lags = np.diff(driven, axis=-2)[..., None, :, :] * added, np.zeros(driven.shape)
        behind = np.zeros(changes[..., 0, :].shape)
        for k in range(frames - 1):
            behind = behind * kept[:, k] + changes[..., k, :]
            lags[..., k + 1, :] = behind.sum(axis=-2)
        return lags

    def _rim_noise(self, kinetics: Kinetics, lasting: Floats, count: int) -> Floats:
        """(frames, modes): the variance that the rim's noise adds to an amplitude, over `noise`."""
        rates, shares = kinetics.following(self._all_eigenvalues[1:, :count], self.times[1:, None])
        exponents = (rates * np.diff(self.times)[:, None]).clip(1e-12)
        kept, mean = (
            (shares * f).sum(axis=0) for f in (np.exp(-exponents), -np.expm1(-exponents) / exponents)
        )
        # Each frame's rim counts at the end of one interval, and at the start of the next.
        ending = np.vstack([np.zeros(count), 1 - mean])
        noises = 1 / self._all_weights[:, None] / lasting**2
        added, earlier = (kept * ending[:-1] + mean - kept) ** 2 * noises[:-1], np.zeros(ending.shape)
        for k in range(len(kept)):
            earlier[k + 1] = earlier[k] * kept[k] ** 2 + added[k]
        spread = (self._steady[:, :count] ** 2 / self.masses[self.window.rim, None]).sum(axis=0)
        return (earlier + ending**2 * noises) * lasting**2 * spread

    def _count(self) -> int:
        """Of the modes in which the bleach stands out of the noise. Further ones would only add noise."""
        worths = []
        for frames in (1, 3, 9):
            weights = self.weights[:frames]
            squares = np.average(self._all[:frames], axis=0, weights=weights) ** 2
            own = self.noise * (1 / weights.sum() + (1 / self._weight_before if self._weight_before else 0))
            worths.append(np.cumsum(squares / max(own, 1e-5 * squares.sum(), 1e-14) - 2.5))
        if np.max(worths) < 20:
            raise InputError(
                "no bleach found inside the boundary: the first frames after the bleach are even but for "
                "noise; check bleached= and the boundary"
            )
        return max(int(np.argmax(worths, axis=1).max()) + 1, 4)


def _eigenmodes(bins: Bins, window: Window) -> tuple[Floats, Floats, Floats]:
    """Of the finite-volume Laplacian in a window, without the constant one of a closed cell. The third is
    (rim, modes): the steady amplitudes for a unit of brightness in each bin of the rim."""
    masses, inner = bins.contents[bins.footage.first], window.inner
    links = bins.conductances[inner]
    laplacian = np.diag(links[:, inner | window.rim].sum(axis=1)) - links[:, inner]
    eigenvalues, vectors = linalg.eigh(laplacian, np.diag(masses[inner]))
    constant = int(not window.rim.any())
    eigenvalues, vectors = eigenvalues[constant:].clip(1e-9 * eigenvalues[-1]), vectors[:, constant:]
    shapes = np.zeros((len(masses), len(eigenvalues)))
    shapes[inner] = vectors * np.sqrt(masses.sum())
    return eigenvalues, shapes, links[:, window.rim].T @ shapes[inner] / masses.sum() / eigenvalues
