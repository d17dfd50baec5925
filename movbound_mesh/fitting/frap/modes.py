"""The recovery in the eigenmodes of diffusion between the bins: a quick, smooth and approximate model.

Each mode decays by itself, so its start and its share of the uneven brightness have a closed form. The
optimiser works on this model, and particles in the true, moving shape supply what it lacks.
"""

import math
from dataclasses import dataclass, field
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
        eigenvalues, self.all_shapes = _eigenmodes(bins)
        amplitudes = (bins.values[first:] - 1) * self.masses @ self.all_shapes

        # Modes in which the bleach does not stand out of the noise would only add noise.
        steps = np.diff(amplitudes, axis=0) ** 2 / (1 / self.weights[1:] + 1 / self.weights[:-1])[:, None]
        noise = np.median(steps[len(steps) // 2 :]) / 0.455  # the median of a squared normal number
        noise *= 1 / self.weights[0] + (1 / self._weight_before if self._weight_before else 0)
        worth = np.cumsum(amplitudes[0] ** 2 / max(noise, 1e-5 * np.sum(amplitudes[0] ** 2), 1e-14) - 3)
        if worth.max() < 15:
            raise InputError(
                "no bleach found inside the boundary: the first frame after the bleach is even but for "
                "noise; check bleached= and the boundary"
            )
        count = max(int(worth.argmax()) + 1, 4)
        self.shapes, self.measured = self.all_shapes[:, :count], amplitudes[:, :count]

        moments = np.linspace(0, self.times[-1], 33)
        shrunk = np.array([cell.measure(0.0) / cell.measure(t) for t in moments.tolist()]) ** (2 / cell.dim)
        mean = (np.cumsum(shrunk) - (shrunk + shrunk[0]) / 2)[1:] / np.arange(1, 33)
        self.eigenvalues = np.interp(self.times, moments, [1, *mean])[:, None] * eigenvalues[:count]
        self.gap = float(-bins.footage.times[first - 1]) if first else float(self.times[1])

    def amplitudes(self, values: Floats) -> Floats:
        return (values - 1) * self.masses @ self.shapes

    def residuals(self, kinetics: Kinetics, amplitudes: Floats) -> Floats:
        """Weighted, after the best start of each mode. The first row is the image before the bleach."""
        decay = kinetics.decay(self.eigenvalues, self.times[:, None])
        root = np.sqrt([self._weight_before, *self.weights])[:, None]
        decay, left = (np.vstack([0 * part[0], part]) * root for part in (decay, amplitudes))
        if self._weight_before:  # that image is noisy too, which leaves a constant in each mode
            decay, left = (part - root * (root.T @ part) / np.sum(root**2) for part in (decay, left))
        return left - decay * (decay * left).sum(axis=0) / (decay**2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares for one model, in x: log D, then the immobile share or log rates, then the delay.

    correction: what particles added to the modes' own prediction, at about `reference`, a log D.
    slope: the derivative of that by log D.
    """

    modes: Modes
    model: str
    correction: Any = 0.0
    slope: Any = 0.0
    reference: float = 0.0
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

    def residuals(self, x: Floats) -> Floats:
        correction = self.correction + self.slope * np.clip(x[0] - self.reference, -1, 1)
        return self.modes.residuals(self.kinetics(x), self.modes.measured - correction).ravel()

    def cost(self, x: Floats) -> float:
        return float(np.sum(self.residuals(x) ** 2))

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
            lambda part: self.residuals(placed(part)) / scale,
            start[free],
            bounds=self.bounds[:, free],
            ftol=1e-7,
            max_nfev=60,
        )
        return placed(found.x)

    def search(self) -> Floats:
        """The best of the minima that are reached from several starts."""
        plain = Problem(self.modes, "diffusion", self.correction, self.slope, self.reference)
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
