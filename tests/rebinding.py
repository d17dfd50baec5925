"""Exact results for pairs that react at contact (Collins and Kimball), sharing no code with the package."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import erfcx, kve


def inverse_laplace(transform, t, n=24):
    """Along Talbot's fixed contour."""
    angles, r = np.pi * np.arange(1, n) / n, 2 * n / (5 * t)
    cot = 1 / np.tan(angles)
    p, slope = r * angles * (cot + 1j), angles + (angles * cot - 1) * cot
    terms = np.exp(t * p) * transform(p) * (1 + 1j * slope)
    return r / n * (0.5 * np.exp(r * t) * transform(r + 0j) + terms.sum()).real


def rebound_in_space(ratio, contact, diffusion, t):
    """The share of the pairs born at contact that have reacted by t. `ratio` is k_a / k_D."""
    return ratio / (1 + ratio) * (1 - erfcx((1 + ratio) * np.sqrt(diffusion * t) / contact))


def rebound_in_plane(rate, contact, diffusion, t):
    """The same in two dimensions, for that rate at contact."""

    def transform(p):
        z = contact * np.sqrt(p / diffusion)
        return rate / (rate + 2 * np.pi * diffusion * z * kve(1, z) / kve(0, z)) / p

    return inverse_laplace(transform, t)


def swept_in_plane(rate, contact, diffusion, t):
    """The integral of k(t) from a uniform start. k(t) is the rate at contact times the survival from
    there."""
    times = t * np.linspace(1e-4, 1, 200) ** 2
    left = [1 - rebound_in_plane(rate, contact, diffusion, moment) for moment in times]
    return rate * cumulative_trapezoid(left, times)[-1]
