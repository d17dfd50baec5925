"""How fast a surface particle takes up a volume species whose hits near it react with a probability.

A hit is followed by others, and those that the reaction prevents are the depletion. Their distances from the
first make a mixture of Gaussians, which is summed over later steps and solved on rings.
"""

import math
from functools import cache

import numpy as np

from ..._arrays import Floats

RINGS = 16
_BINS, _GROWTH = 8, 1.2  # of the variance, for each factor of ten; and from one bin of steps to the next
_FLAT, _WAVES = 30.0, 7.0  # standard deviations beyond which a ring seems straight, and a Gaussian is nothing


class Disc:
    """step: the volume particle's, along one axis. partner_step: the surface particle's.

    Hits react within `radius`. `screening` is as in a `Walk`, for a planar model.
    """

    def __init__(self, dim: int, step: float, partner_step: float, radius: float, screening: float) -> None:
        from scipy.special import chndtr, ndtr

        # The flux is greatest at the rim, where the rings are narrow.
        edges = radius * np.sin(np.linspace(0, np.pi / 2, RINGS + 1))
        middles, areas = (edges[1:] + edges[:-1])[:, None, None] / 2, np.diff(edges ** (dim - 1))
        self._flux = areas * (2.0, np.pi)[dim - 2] * step / math.sqrt(2 * np.pi)
        weights, variances = _later_hits(step, partner_step, screening)
        edge, spread = edges[:, None], np.sqrt(variances)
        if dim == 2:
            within = ndtr((edge - middles) / spread) - ndtr((-edge - middles) / spread)
        else:
            far = middles > _FLAT * spread
            limits = np.where(far, 0.0, np.minimum(edge**2 / variances, (3 * _FLAT) ** 2))
            exact = chndtr(limits, 2, np.where(far, 0.0, middles**2 / variances))
            within = np.where(far, ndtr((edge - middles) / spread), exact)
        self._returns = np.diff(within @ weights, axis=1)

    def volume(self, probability: float) -> float:
        """The rate constant times dt, per probability."""
        return float(
            self._flux @ np.linalg.solve(np.eye(RINGS) + probability * self._returns, np.ones(RINGS))
        )


def _later_hits(step: float, partner_step: float, screening: float) -> tuple[Floats, Floats]:
    """The mean number of later hits, by the variance of their offset along one axis of the wall."""
    between, own, weights = _hits_in_steps()
    variances = step**2 * (between + own) + partner_step**2 * (between + 1)
    weights = weights * np.exp(-0.5 * between * step * math.hypot(step, partner_step) / screening**2)
    bins = np.unique(np.floor(_BINS * np.log10(variances / step**2)), return_inverse=True)[1]
    total = np.bincount(bins, weights).astype(float)
    used = total > 0
    return total[used], np.exp(np.bincount(bins, weights * np.log(variances))[used] / total[used])


@cache
def _hits_in_steps() -> tuple[Floats, Floats, Floats]:
    """For a step of 1: the whole steps between two hits, the variance of the two part-steps, and the weight.

    A hit leaves a uniform share of its step, along which the depth is Rayleigh. So does a hit seen backwards.
    """
    from scipy.special import dawsn

    nodes, w = np.polynomial.legendre.leggauss(24)
    share, w = ((nodes + 1) / 2) ** 2, w * (nodes + 1) / 2
    own, pairs = (share[:, None] ** 2 + share**2).ravel(), np.outer(w, w).ravel()
    edges = np.unique(np.round(_GROWTH ** np.arange(200)))
    counts, steps = np.diff(edges), (edges[1:] + edges[:-1] - 1) / 2
    k, dk = np.polynomial.legendre.leggauss(32)
    k, dk = _WAVES / 2 * (k + 1), _WAVES / 2 * dk
    x = np.multiply.outer(steps**-0.5, np.outer(share, k)) / math.sqrt(2)
    waves = 1 - 2 * x * dawsn(x)  # the mean of cos(k · depth)
    meet = np.einsum("nak,nbk,k->nab", waves, waves, dk * np.exp(-(k**2) / 2))
    later = meet.reshape(len(steps), -1) * (2 / np.pi * counts * steps**-0.5)[:, None]
    at_once = math.sqrt(np.pi / 2) * np.outer(share, share).ravel() / own**1.5
    weights = np.vstack([at_once, later]) * pairs / math.sqrt(2 * np.pi)
    return np.append(0.0, steps).repeat(len(own)), np.tile(own, len(weights)), weights.ravel()
