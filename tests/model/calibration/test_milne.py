import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from milne import taken_for, textbook_of
from scipy.special import zeta

from movbound_mesh.engine.transport.wall_reactions import slowing


def extrapolation_length(taken):
    """D / κ, in steps."""
    return np.sqrt(np.pi / 2) / textbook_of(taken)


def test_absorbing_every_hit_gives_the_known_overshoot():
    assert extrapolation_length(1.0) == pytest.approx(-zeta(0.5) / np.sqrt(2 * np.pi), rel=1e-6)


def test_limits():
    assert taken_for(1e-5) == pytest.approx(1e-5, rel=1e-4)
    assert taken_for(np.inf) == 2
    assert textbook_of(2.0) == np.inf


@pytest.mark.parametrize("taken", [0.05, 0.5, 1.5])
def test_a_slab_decays_as_with_a_robin_wall(taken):
    """The slowest mode of the walk between two such walls is cos(q x), with q tan(q L) = κ / D."""
    half, h = 20.0, 0.05
    x = np.arange(h / 2, half, h)
    pairs = x[:, None] + x
    kernel = (
        np.exp(-((x[:, None] - x) ** 2) / 2) + np.exp(-(pairs**2) / 2)
        + (1 - taken) * np.exp(-((2 * half - pairs) ** 2) / 2)
    )  # fmt: skip
    q = np.sqrt(-2 * np.log(np.linalg.eigvalsh(kernel * h / np.sqrt(2 * np.pi))[-1]))
    assert 1 / (q * np.tan(q * half)) == pytest.approx(extrapolation_length(taken), rel=5e-3)


@given(st.floats(-9, 6))
def test_the_engines_formula_is_the_solution(log_textbook):
    assert slowing(10**log_textbook) == pytest.approx(
        taken_for(10**log_textbook) / 10**log_textbook, rel=5e-4
    )
