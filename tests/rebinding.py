"""Exact results for pairs that react at contact (Collins and Kimball), sharing no code with the package."""

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.spatial.distance import cdist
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


def rebound_after_wait(ratio, contact, diffusion, wait, t):
    """In space, if the pair only reflects until an exponential time of mean `wait` has passed.

    With z = σ sqrt(p / D), a ready pair at r reacts with the transform (σ / r) e^(z − z r / σ) ratio / (1 +
    ratio + z). A waiting one, with y for p + 1 / wait, has the density r / σ² · e^(y − y r / σ) / (1 + y) ·
    σ² / D.
    """

    def transform(p):
        z, y = (contact * np.sqrt(rate / diffusion) for rate in (p, p + 1 / wait))
        return contact**2 / (diffusion * wait) / ((1 + y) * (y + z)) * ratio / (1 + ratio + z) / p

    return inverse_laplace(transform, t)


def chance_to_fit(count, diameter, side, sweeps=300):
    """Of one more among that many hard spheres whose centres are in a cube, by Metropolis moves and
    insertions."""
    rng, n = np.random.default_rng(0), int(np.ceil(count ** (1 / 3)))
    centres, found = (np.indices((n, n, n)).reshape(3, -1).T[:count] + 0.5) * side / n, []
    for _ in range(sweeps):
        for index, point in enumerate(rng.uniform(0, side, (count, 3))):
            gaps = cdist([point], centres)[0]
            gaps[index] = np.inf
            if gaps.min() > diameter:
                centres[index] = point
        found.append(np.mean(cdist(rng.uniform(0, side, (500, 3)), centres).min(axis=1) > diameter))
    return np.mean(found[sweeps // 10 :])


def double_phosphorylation(steps, volume, again, t):
    """The doubly phosphorylated share of 120 substrates at t, free or bound, with 30 of each enzyme.

    steps: the measured rates of binding, unbinding and catalysis, for the first and the second site.
    again: the chance that an enzyme binds the second site right after it has served the first.
    """

    def change(_, counts):
        free, bound, total = counts[:3], counts[3:].reshape(2, 2), np.zeros(7)
        for enzyme, states in enumerate([(0, 1, 2), (2, 1, 0)]):
            for n, (on, off, cat) in enumerate(steps):
                binding = on / volume * (30 - bound[enzyme].sum()) * free[states[n]] - off * bound[enzyme, n]
                served, held = cat * bound[enzyme, n], again * (n == 0)
                total[states[n]] -= binding
                total[3 + 2 * enzyme + n] += binding - served
                total[states[n + 1]] += served * (1 - held)
                total[4 + 2 * enzyme] += served * held
        return total

    end = solve_ivp(change, (0, t), [120, 0, 0, 0, 0, 0, 0], rtol=1e-8, atol=1e-8).y[:, -1]
    return end[2] + end[5]
