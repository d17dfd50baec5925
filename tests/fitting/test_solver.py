"""The solver behind the synthetic movies, against formulas."""

import numpy as np
import pytest
from bleaching import RINGS, Experiment, spot_curve
from scipy import special


def test_a_disc_recovers_as_its_series_says():
    times, roots = np.array([0.0, 0.5, 1, 3, 8]), special.jn_zeros(1, 200)[:, None] / 5
    terms = 4 * special.j1(roots * 1.5) ** 2 / (roots * 5 * special.j0(roots * 5)) ** 2
    exact = 1 - (1.5 / 5) ** 2 - (terms * np.exp(-(roots**2) * times)).sum(axis=0)
    found = spot_curve(Experiment(spot=0, depth=1, sharp=True), times)
    assert found[1:] == pytest.approx(exact[1:], abs=0.006)


def test_a_shrinking_wall_gathers_what_is_at_rest():
    """The share within 0.8 of the radius, from the paper's shrinking circle with D = 0.5."""
    cell = Experiment(diffusion=0.5, growth=-0.4, carried=False, depth=0)
    amounts = cell.fields(np.array([0.0, 5.0]))[-1, :, 0] * (np.arange(RINGS) + 0.5)
    assert amounts[: int(0.8 * RINGS)].sum() / amounts.sum() == pytest.approx(0.4905, abs=0.002)
