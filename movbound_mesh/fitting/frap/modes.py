"""The recovery in the eigenmodes of diffusion between the bins: a quick, smooth and approximate model.

Each mode decays by itself, so its start and its share of the uneven brightness have a closed form. The
optimiser works on this model, and particles in the true, moving shape supply what it lacks.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import linalg
from scipy.optimize import least_squares

from ..._arrays import Floats
from ...errors import InputError
from ..estimate import Scale
from .bins import Bins
from .particles import Cell, Kinetics

PARAMETERS = {"diffusion": ("D",), "immobile": ("D", "immobile"), "binding": ("D", "k_on", "k_off")}
SHARE = Scale(0.25, 0.0, 1.0)  # that of the immobile share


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


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares for one model, in x: log D, then the immobile share or log rates, then the delay.

    correction: (guesses, frames, modes), what particles added to the modes' own prediction at `reference`,
        a log D. Of two guesses at the start, the mixture that fits best is taken.
    slope: the derivative of that by log D.
    noise: (guesses, guesses), what their noise adds to the products of their residuals.
    """

    modes: Modes
    model: str
    correction: Floats = field(default_factory=lambda: np.zeros((1, 1, 1)))
    slope: Any = 0.0
    reference: float = 0.0
    noise: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    bounds: Floats = field(init=False)

    def __post_init__(self) -> None:
        times, eigenvalues = self.modes.times, self.modes.eigenvalues[0]
        slowest = max(eigenvalues[0], 1e-4 * eigenvalues[-1])
        diffusion = np.log([1e-3 / (eigenvalues[-1] * times[-1]), 100 / (slowest * times[1])])
        rate, delay = np.log([1e-3 / times[-1], 100 / times[1]]), (0, 1)
        others = {"diffusion": [], "immobile": [(0, SHARE.x(1)), delay], "binding": [rate, rate, delay]}
        object.__setattr__(self, "bounds", np.array([diffusion, *others[self.model]]).T)

    def kinetics(self, x: Floats) -> Kinetics:
        if self.model == "diffusion":
            return Kinetics(math.exp(x[0]))
        delay = 3 * self.modes.gap * x[-1]  # time stamps often leave out the time that the bleach took
        if self.model == "immobile":
            return Kinetics(math.exp(x[0]), SHARE.value(x[1]), 0.0, delay)
        diffusion, k_on, k_off = np.exp(x[:3]).tolist()
        return Kinetics(diffusion, k_on / (k_on + k_off), k_on + k_off, delay)

    def corrected(self, batches: Floats, x: Floats) -> "Problem":
        """With the mean of some batches, whose noise is measured at x."""
        kinetics, mean, count = self.kinetics(x), batches.mean(axis=0), len(batches)
        left = np.array([[self.modes.residuals(kinetics, own) for own in batch - mean] for batch in batches])
        return replace(
            self, correction=mean, noise=np.einsum("bgtk,bhtk->gh", left, left) / (count * (count - 1))
        )

    def residuals(self, x: Floats) -> Floats:
        return self._terms(x)[1][:-1]

    def mixture(self, x: Floats) -> Floats:
        return self._terms(x)[0]

    def cost(self, x: Floats) -> float:
        return float(np.sum(self._terms(x)[1] ** 2))

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        """The mixture; and its residuals, with one more that keeps a guess from winning by being less noisy."""
        left = self.modes.measured - self.correction - self.slope * np.clip(x[0] - self.reference, -1, 1)
        each = np.array([self.modes.residuals(self.kinetics(x), own).ravel() for own in left])
        mixture = np.ones(1)
        if len(each) == 2:
            (first, both), (_, second) = each @ each.T - self.noise
            share = np.clip((first - both) / max(first - 2 * both + second, 1e-300), 0, 1)
            mixture = np.array([1 - share, share])
        handicap = max(self.noise.max() * 2 - mixture @ self.noise @ mixture, 0)
        return mixture, np.append(mixture @ each, math.sqrt(handicap))

    def solve(self, start: Floats, held: int | None = None) -> Floats:
        """The nearest minimum, with one parameter `held` at its start."""
        free = np.arange(len(start)) != held
        scale = math.sqrt(self.cost(start)) or 1.0

        def placed(part: Floats) -> Floats:
            x = start.copy()
            x[free] = part
            return x

        if not free.any():
            return start
        found = least_squares(
            lambda part: self._terms(placed(part))[1] / scale,
            start[free],
            bounds=self.bounds[:, free],
            ftol=1e-7,
            max_nfev=60,
        )
        return placed(found.x)

    def search(self) -> Floats:
        """The best of the minima that are reached from several starts."""
        plain = replace(self, model="diffusion")
        effective = plain.solve(min(np.linspace(*plain.bounds, 40), key=plain.cost))
        if self.model == "diffusion":
            return effective
        boosts, rates = (
            np.arange(0.1, 7, 0.7),
            -np.log(np.geomspace(self.modes.times[1], 3 * self.modes.times[-1], 5)),
        )
        if self.model == "immobile":
            families = [
                [[effective[0] + boost, SHARE.x(share), 0.05] for boost in boosts] for share in (0.1, 0.5)
            ]
        else:
            families = [
                [
                    [effective[0] + boost, rate + odds, rate, 0.05]
                    for boost in boosts
                    for odds in (-1.5, 0, 1.5)
                ]
                for rate in rates
            ]
        starts = (min(np.clip(family, *self.bounds), key=self.cost) for family in families)
        return min(map(self.solve, starts), key=self.cost)


def _eigenmodes(bins: Bins) -> tuple[Floats, Floats]:
    """Of the finite-volume Laplacian on the bins at t = 0, without the constant one."""
    footage, masses = bins.footage, bins.contents[bins.footage.first]
    labels, content, count = bins.labels[footage.first, :-1], bins.layout.content, len(masses)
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
