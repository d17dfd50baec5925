"""How fast two particles react that take Gaussian steps and react with a chance while within a radius.

This is the λ-ρ model of Erban and Chapman, with a core that mirrors. It is solved for w(x), the chance that a
pair at separation x ever reacts. One step later the pair is at y, so with p(y) the chance inside the radius,

    w(x) = E[p(y) + (1 - p(y)) w(max(y, 2 core - y))].

w is smooth on the scale of a step. It is collocated as a cubic spline, on nodes that thin out away from the
radius and the core, so the work hardly depends on how long a step is.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats

TAIL = 6.0  # steps longer than this many standard deviations do not occur
# Nodes lie this share of a step apart; or of their distance from a kink, up to a share of the radius.
_NEAR, _AWAY, _WIDEST = 0.25, 0.12, 1 / 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_FEW_NODES, _FEW_WEIGHTS = np.polynomial.legendre.leggauss(3)


def ball_volume(dim: int, radius: float) -> float:
    return (2.0, math.pi, 4 * math.pi / 3)[dim - 1] * radius**dim


@dataclass(frozen=True)
class Walk:
    """The motion of one particle as seen from the other.

    step: the standard deviation along one axis, sqrt(2 (D_a + D_b) dt).
    screening: how far a pair drifts apart before it is forgotten. Below three dimensions a pair always
        returns, so there is no rate constant without it.
    """

    dim: int
    step: float
    core: float = 0.0
    screening: float = math.inf


class Encounter:
    """The problem for one radius, ready to be solved for any probability."""

    def __init__(self, walk: Walk, radius: float) -> None:
        from scipy.interpolate import CubicSpline

        self._dim, self._unit = walk.dim, walk.step
        self._core, self._radius = walk.core / walk.step, radius / walk.step
        self._screening = walk.screening / walk.step
        self._x = _graded(
            self._core, self._radius, max(self._radius, self._core + min(self._core, TAIL)) + TAIL
        )
        count = len(self._x)
        flat_at_zero = ((1, np.zeros(count)), "not-a-knot")
        self._spline = CubicSpline(self._x, np.eye(count), bc_type=flat_at_zero)

        ends = [0.0, self._core, self._radius, self._x[-1], math.inf]
        y, weights = zip(*(self._landings(*ends[i : i + 2]) for i in range(4)), strict=True)
        survival = math.exp(-0.5 / self._screening**2)
        in_core, in_shell, near, far = np.array(weights) * (survival / np.sum(weights, axis=(0, 2)))[:, None]
        self._reaches = in_core.sum(axis=1) + in_shell.sum(axis=1)
        self._within = self._means(self._mirrored(y[0]), in_core) + self._means(y[1], in_shell)
        self._beyond = self._means(y[2], near)
        self._beyond[:, -1] += (far * self._far_field(y[3])).sum(axis=1)
        core, in_core = self._quadrature(0.0, self._core)
        self._over_ball = self._means(self._mirrored(core), in_core)[0]
        self._bounced = self._over_ball - self._means(core, in_core)[0] / survival
        self._over_ball += self._means(*self._quadrature(self._core, self._radius))[0]

    def volume(self, probability: float) -> float:
        """The rate constant times dt, per probability.

        A step conserves the integral of w, so what the reaction and the mirror add to it is the rate.
        """
        per_probability = self._solve(probability)
        added = self._over_ball @ (1 - probability * per_probability) + self._bounced @ per_probability
        return float(added) * self._unit**self._dim

    def from_contact(self, probability: float) -> float:
        """w at the core, per probability."""
        return float(self._spline(self._core) @ self._solve(probability))

    def _solve(self, probability: float) -> Floats:
        """w at the nodes, per probability."""
        system = np.eye(len(self._x)) - self._beyond - (1 - probability) * self._within
        return np.linalg.solve(system, self._reaches)

    def _mirrored(self, y: Floats) -> Floats:
        """The depth levels off smoothly at TAIL, which no pair from outside reaches, so that the nodes
        end."""
        depth = np.minimum((self._core - y) / TAIL, 10.0)
        return self._core + TAIL * depth / (1 + depth**8) ** (1 / 8)

    def _landings(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Quadrature over the separations from `start` to `end` that one step from each node can reach."""
        from scipy.special import exprel, i0e

        x = self._x[:, None]
        low, high = np.clip(x - TAIL, start, end), np.clip(x + TAIL, start, end)
        y = (low + high) / 2 + (high - low) / 2 * _NODES
        # The Gaussian averaged over directions, up to a factor that is the same for all y.
        angular = (lambda z: 1 + np.exp(-2 * z), i0e, lambda z: exprel(-2 * z))[self._dim - 1](x * y)
        return y, (high - low) * _WEIGHTS * y ** (self._dim - 1) * np.exp(-((y - x) ** 2) / 2) * angular

    def _means(self, y: Floats, weights: Floats) -> Floats:
        """The matrix that takes values at the nodes to each row's weighted sum over `y`."""
        count = len(self._x)
        piece = np.clip(np.searchsorted(self._x, y) - 1, 0, count - 2)
        offset, slot = y - self._x[piece], (np.arange(len(y))[:, None] * (count - 1) + piece).ravel()
        moments = [
            np.bincount(slot, (weights * offset**power).ravel(), len(y) * (count - 1)).reshape(len(y), -1)
            for power in (3, 2, 1, 0)
        ]
        return np.hstack(moments) @ self._spline.c.reshape(-1, count)

    def _far_field(self, y: Floats) -> Floats:
        """w beyond the last node, relative to its value there."""
        from scipy.special import k0e

        last, length = self._x[-1], self._screening
        decay = np.exp((last - y) / length)
        if self._dim == 2:
            return decay * k0e(y / length) / k0e(last / length)
        return decay if self._dim == 1 else decay * last / y

    def _quadrature(self, start: float, end: float) -> tuple[Floats, Floats]:
        """One row of separations, and their weights in the integral over a spherical shell."""
        edges = np.clip(self._x, start, end)[:, None]
        half = (edges[1:] - edges[:-1]) / 2
        y = edges[:-1] + half * (1 + _FEW_NODES)
        weights = half * _FEW_WEIGHTS * self._dim * ball_volume(self._dim, 1.0) * y ** (self._dim - 1)
        return y.reshape(1, -1), weights.reshape(1, -1)


def _graded(core: float, radius: float, end: float) -> Floats:
    """Nodes from 0 to `end`, in units of a step. They are dense near the core and the radius."""
    kinks = [core, radius] if core else [radius]
    nodes = [0.0]
    while nodes[-1] < end:
        away = min(abs(nodes[-1] - kink) for kink in kinks)
        nodes.append(nodes[-1] + max(_NEAR, min(_AWAY * away, _WIDEST * radius)))
    return np.array(nodes)
