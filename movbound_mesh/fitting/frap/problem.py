"""The least-squares problem of each model of the recovery."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..._arrays import Floats
from ..estimate import Scale
from .modes import Modes
from .particles import Kinetics

PARAMETERS = {"diffusion": ("D",), "immobile": ("D", "immobile"), "binding": ("D", "k_on", "k_off")}
SHARE = Scale(0.25, 0.0, 1.0)  # that of the immobile share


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
        others: dict[str, list[Any]] = {
            "diffusion": [],
            "immobile": [(0, SHARE.x(1)), delay],
            "binding": [rate, rate, delay],
        }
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
        """The mixture; its residuals, and one more that keeps a guess from winning by being less noisy."""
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
        effective = plain.solve(min(np.linspace(plain.bounds[0], plain.bounds[1], 40), key=plain.cost))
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
