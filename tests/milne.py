"""The wall rate of Gaussian steps that lose a share of their hits: Milne's half-space problem.

Far from the wall the steady concentration is linear, and vanishes a length D / κ behind it. A step that hits
is mirrored with weight 1 - P. P runs on from 1 to 2, where the steps that only graze the wall are taken too,
and the wall is a perfect absorber.
"""

import math

import numpy as np

from movbound_mesh._arrays import Floats

_DEPTH = 10.0  # in steps; the concentration is linear beyond
_nodes, _weights = np.polynomial.legendre.leggauss(48)
_X, _W = _DEPTH * (_nodes + 1) / 2, _DEPTH * _weights / 2
_EDGE = 1e-4  # closer than this to P = 0 or 2, the correction is taken as constant


def textbook_of(taken: float) -> float:
    """The wall rate that P = `taken` really gives, expressed as its textbook probability."""
    return 2 * taken / ((2 - taken) * _correction(taken)) if taken < 2 else math.inf


def taken_for(textbook_probability: float) -> float:
    """The inverse of `textbook_of`."""
    if math.isinf(textbook_probability):
        return 2.0
    taken = 1.0
    for _ in range(8):  # the correction varies so little that each round gains a digit
        corrected = textbook_probability * _correction(taken)
        taken = 2 * corrected / (2 + corrected)
    return taken


def _correction(taken: float) -> float:
    """The extrapolation length over (2 - P) / P · sqrt(2π) / 4, which it would be for a straight profile."""
    taken = min(max(taken, _EDGE), 2 - _EDGE)
    behind = np.array([math.erfc(x / math.sqrt(2)) / 2 for x in _X])
    kernel = (_gauss(_X[:, None] - _X) + (1 - taken) * _gauss(_X[:, None] + _X)) * _W
    # The profile is x + u(x), with u constant beyond the last node. That node takes the rest of each row.
    kernel[:, -1] += 1 - taken * behind - kernel.sum(axis=1)
    u = np.linalg.solve(np.eye(len(_X)) - kernel, (2 - taken) * (_gauss(_X) - _X * behind))
    return float(u[-1] * taken / (2 - taken) * 4 / math.sqrt(2 * math.pi))


def _gauss(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
