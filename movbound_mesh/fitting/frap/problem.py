"""The least-squares problem of each model of the recovery."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..._arrays import Floats
from ..estimate import Scale
from .modes import COURSES, Modes
from .particles import Kinetics

PARAMETERS = {
    "diffusion": ("D",),
    "immobile": ("D", "immobile"),
    "binding": ("D", "k_on", "k_off"),
    "two_pools": ("D", "D_slow", "slow"),
}
SHARES = ("immobile", "slow")
SHARE = Scale(0.25, 0.0, 1.0)  # their scale
FADING = (
    -0.02,
    5.0,
)  # the bounds of each course in it; a background that is set too high reverses it a little


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares for one model, in x: its parameters, the delay unless it has only D, and the fading.

    fades: the bleach is also undone everywhere alike, as when fluorophores switch on again, or exchange with
        the surroundings. The log of what lasts is a sum of the modes' `courses`.
    correction: (guesses, frames, modes), what particles added to the modes' own prediction at `reference`,
        a log D. Of two guesses at the start, the mixture that fits best is taken.
    slope: the derivative of that by log D.
    noise: (guesses, guesses), what their noise adds to the products of their residuals.
    """

    modes: Modes
    model: str
    fades: bool = False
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
            "two_pools": [diffusion, (0, SHARE.x(1)), delay],
        }
        object.__setattr__(
            self, "bounds", np.array([diffusion, *others[self.model], *[FADING] * COURSES * self.fades]).T
        )

    def kinetics(self, x: Floats) -> Kinetics:
        if self.model == "diffusion":
            return Kinetics(math.exp(x[0]))
        # Time stamps often leave out the time that the bleach took.
        delay = 3 * self.modes.gap * x[len(PARAMETERS[self.model])]
        if self.model == "immobile":
            return Kinetics(math.exp(x[0]), SHARE.value(x[1]), 0.0, delay)
        if self.model == "two_pools":
            return Kinetics(math.exp(x[0]), SHARE.value(x[2]), 0.0, delay, math.exp(x[1]))
        diffusion, k_on, k_off = np.exp(x[:3]).tolist()
        return Kinetics(diffusion, k_on / (k_on + k_off), k_on + k_off, delay)

    def lasting(self, x: Floats) -> Floats:
        """(frames, 1)."""
        return np.exp(-self.modes.courses @ (x[-COURSES:] if self.fades else np.zeros(COURSES)))[:, None]

    def corrected(self, batches: Floats, x: Floats) -> "Problem":
        """With the mean of some batches, whose noise is measured at x."""
        state, mean, count = (self.kinetics(x), self.lasting(x)), batches.mean(axis=0), len(batches)
        left = np.array([[self.modes.residuals(*state, own) for own in batch] for batch in batches])
        left -= left.mean(axis=0)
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
        added = self.correction + self.slope * np.clip(x[0] - self.reference, -1, 1)
        each = np.array(
            [self.modes.residuals(self.kinetics(x), self.lasting(x), own).ravel() for own in added]
        )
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
        if self.fades:
            x = replace(self, fades=False).search()
            slower = x - np.eye(len(x))[0]
            starts = [np.r_[own, [fading] * COURSES] for own, fading in ((x, 0.01), (slower, 0.3))]
            return min((self.solve(start.clip(*self.bounds)) for start in starts), key=self.cost)
        plain = replace(self, model="diffusion")
        effective = plain.solve(min(np.linspace(plain.bounds[0], plain.bounds[1], 30), key=plain.cost))
        if self.model == "diffusion":
            return effective
        families = self._families(float(effective[0]))
        x = min((self.solve(min(np.clip(f, *self.bounds), key=self.cost)) for f in families), key=self.cost)
        if self.model == "two_pools" and x[1] > x[0]:
            x[:3] = x[1], x[0], SHARE.x(1) - x[2]
        return x

    def _families(self, effective: float) -> list[list[list[float]]]:
        """Starts, of which the best of each kind is tried. The free molecules are faster than they seem."""
        faster, shares, times = (
            effective + np.arange(0.1, 7, 0.7),
            SHARE.x(1) * np.array([0.1, 0.5]),
            self.modes.times,
        )
        if self.model == "immobile":
            return [[[own, share, 0.05] for own in faster] for share in shares]
        if self.model == "two_pools":
            return [
                [[own, effective - by, share, 0.05] for own in faster[:6] for by in (0.5, 2)]
                for share in shares
            ]
        rates = -np.log(np.geomspace(times[1], 3 * times[-1], 4))
        return [
            [[own, rate + odds, rate, 0.05] for own in faster[::2] for odds in (-1.5, 0, 1.5)]
            for rate in rates
        ]
