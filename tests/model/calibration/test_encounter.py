"""The radial problem against its limits, and against pairs walked one step at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import k0, k1, zeta

from movbound_mesh.model.calibration.encounter import Encounter, Walk, ball_volume

OVERSHOOT = -zeta(0.5) / np.sqrt(2 * np.pi)  # of a Gaussian walk past a level, in steps


def swept(encounter, probability):
    return probability * encounter.volume(probability)


def test_long_steps_stir_the_ball():
    assert swept(Encounter(Walk(3, 1.0), 0.01), 0.4) == pytest.approx(0.4 * ball_volume(3, 0.01), rel=1e-5)


@pytest.mark.parametrize("radius", [10, 300, 1e5])
def test_short_steps_give_smoluchowski_less_the_overshoot(radius):
    assert swept(Encounter(Walk(3, 1.0), radius), 1.0) == pytest.approx(
        2 * np.pi * (radius - OVERSHOOT), rel=1e-4
    )


@pytest.mark.parametrize("depth", [0.1, 1.0, 5.0])
def test_short_steps_and_small_chances_give_the_doi_model(depth):
    radius = 500.0
    found = swept(Encounter(Walk(3, 1.0), radius), (depth / radius) ** 2 / 2)
    assert found == pytest.approx(2 * np.pi * radius * (1 - np.tanh(depth) / depth), rel=1e-3)


def test_screened_limits_in_one_and_two_dimensions():
    radius, length = 1e3, 1e4
    z = radius / length
    line, plane = (swept(Encounter(Walk(dim, 1.0, screening=length), radius), 1.0) for dim in (1, 2))
    assert line == pytest.approx((1 + z) / length, rel=1e-3)
    assert plane == pytest.approx(np.pi * z * k1(z) / k0(z) + np.pi * z**2 / 2, rel=1e-3)


@pytest.mark.parametrize("core", [30.0, 1e3, 1e5])
def test_short_steps_at_a_core_give_collins_and_kimball(core):
    """A step brings the share 1 / sqrt(2π) of a layer into the core. The rest is the diffusion limit."""
    encounter, probability = Encounter(Walk(3, 1.0, core), core), 1 / core
    assert encounter.volume(0.0) == pytest.approx(
        4 * np.pi * core**2 / np.sqrt(2 * np.pi), rel=1e-3 + 0.5 / core
    )
    slowed = (1 / encounter.volume(probability) - 1 / encounter.volume(0.0)) / probability
    assert slowed == pytest.approx(1 / (2 * np.pi * core), rel=1e-3 + 1 / core)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("core", [0.0, 1.2])
def test_rebinding_from_contact_matches_walked_pairs(dim, core):
    radius, probability, length, n = 1.6, 0.3, 4.0, 40_000
    rng = np.random.default_rng(dim)
    x = np.zeros((n, dim))
    x[:, 0] = core
    reacted = 0
    while len(x):
        x = x[rng.random(len(x)) < np.exp(-0.5 / length**2)]
        x += rng.normal(size=x.shape)
        distance = np.linalg.norm(x, axis=1)
        fires = (distance < radius) & (rng.random(len(x)) < probability)
        reacted += fires.sum()
        x = (x * np.maximum(1, 2 * core / distance - 1)[:, None])[~fires]
    share = probability * Encounter(Walk(dim, 1.0, core, length), radius).from_contact(probability)
    assert reacted / n == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / n))


@given(
    st.integers(1, 3), st.floats(-2, 4), st.floats(-6, 0), st.sampled_from([0.0, 0.5, 0.9]), st.floats(-8, 3)
)
def test_the_rate_rises_with_the_probability_at_any_scale(dim, log_radius, log_probability, core, log_unit):
    unit = 10**log_unit
    radius = 10**log_radius * unit
    encounter = Encounter(Walk(dim, unit, core * radius, 30 * radius), radius)
    found = swept(encounter, 10**log_probability)
    assert 0 < found <= 10**log_probability * ball_volume(dim, radius) * 1.001
    assert found / 2 * 0.999 <= swept(encounter, 10**log_probability / 2) <= found * 1.001
