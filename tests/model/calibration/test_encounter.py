"""The radial problem against its limits, and against pairs walked one step at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import k0, k1, zeta

from movbound_mesh.model.calibration.encounter import Encounter, Walk, ball_volume

OVERSHOOT = -zeta(0.5) / np.sqrt(2 * np.pi)  # of a Gaussian walk past a level, in steps


def test_long_steps_stir_the_ball():
    assert Encounter(Walk(3, 1.0), 0.01).solve(0.4).swept == pytest.approx(
        0.4 * ball_volume(3, 0.01), rel=1e-5
    )


@pytest.mark.parametrize("radius", [10, 300, 1e5])
def test_short_steps_give_smoluchowski_less_the_overshoot(radius):
    assert Encounter(Walk(3, 1.0), radius).solve(1.0).swept == pytest.approx(
        2 * np.pi * (radius - OVERSHOOT), rel=1e-4
    )


@pytest.mark.parametrize("depth", [0.1, 1.0, 5.0])
def test_short_steps_and_small_chances_give_the_doi_model(depth):
    radius = 500.0
    swept = Encounter(Walk(3, 1.0), radius).solve((depth / radius) ** 2 / 2).swept
    assert swept == pytest.approx(2 * np.pi * radius * (1 - np.tanh(depth) / depth), rel=1e-3)


def test_screened_limits_in_one_and_two_dimensions():
    radius, length = 1e3, 1e4
    z = radius / length
    line, plane = (Encounter(Walk(dim, 1.0, screening=length), radius).solve(1.0).swept for dim in (1, 2))
    assert line == pytest.approx((1 + z) / length, rel=1e-3)
    assert plane == pytest.approx(np.pi * z * k1(z) / k0(z) + np.pi * z**2 / 2, rel=1e-3)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("core", [0.0, 1.2])
def test_escape_matches_walked_pairs(dim, core):
    radius, probability, length, n = 1.6, 0.3, 4.0, 40_000
    rng = np.random.default_rng(dim)
    x = np.zeros((n, dim))
    x[:, 0] = rng.uniform(core**dim, radius**dim, n) ** (1 / dim)
    reacted = 0
    while len(x):
        x = x[rng.random(len(x)) < np.exp(-0.5 / length**2)]
        x += rng.normal(size=x.shape)
        distance = np.linalg.norm(x, axis=1)
        fires = (distance < radius) & (rng.random(len(x)) < probability)
        reacted += fires.sum()
        x = (x * np.maximum(1, core / distance)[:, None])[~fires]
    escape = Encounter(Walk(dim, 1.0, core, length), radius).solve(probability).escape
    assert 1 - reacted / n == pytest.approx(escape, abs=4 * np.sqrt(escape * (1 - escape) / n))


@given(
    st.integers(1, 3), st.floats(-2, 4), st.floats(-6, 0), st.sampled_from([0.0, 0.5, 0.9]), st.floats(-8, 3)
)
def test_the_rate_rises_with_the_probability_at_any_scale(dim, log_radius, log_probability, core, log_unit):
    unit = 10**log_unit
    radius = 10**log_radius * unit
    encounter = Encounter(Walk(dim, unit, core * radius, 30 * radius), radius)
    swept = encounter.solve(10**log_probability).swept
    assert 0 < swept <= 10**log_probability * ball_volume(dim, radius) * 1.001
    assert swept / 2 * 0.999 <= encounter.swept(10**log_probability / 2) <= swept * 1.001
