from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import movbound_mesh as mb
from movbound_mesh.model import sampling
from movbound_mesh.model.sampling import Table, sample


def clock(n_steps, dt=1.0, short=0.0):
    return SimpleNamespace(n_steps=n_steps, dt=dt, t_end=(n_steps - short) * dt)


@settings(max_examples=20)
@given(st.integers(1, 69_000), st.integers(1, 500))
def test_any_pulse_is_kept_to_the_step_in_a_small_table(first, length):
    times, values = sample(lambda t: 3.0 * (first <= t < first + length), clock(70_000), "rate")
    steps = np.arange(70_001)
    assert np.array_equal(
        np.interp(steps, times, values), 3.0 * ((first <= steps) & (steps < first + length))
    )
    assert len(times) <= 5


@pytest.mark.parametrize(
    ("function", "most"),
    [
        (lambda t: np.exp(-t), 15_000),
        (lambda t: np.sin(300 * t), 40_001),
        (lambda t: 1e-9 * abs(t - 5), 60),
        (lambda t: 2 + 0 * t, 1),
    ],
)
def test_every_step_is_right_to_a_millionth(function, most):
    run = clock(40_000, 3e-4, short=0.5)
    times, values = sample(function, run, "rate")
    steps = np.minimum(np.arange(40_001) * run.dt, run.t_end)
    np.testing.assert_allclose(np.interp(steps, times, values), function(steps), rtol=1.001e-6)
    assert len(times) <= most


def test_a_function_may_reuse_its_array():
    point = np.zeros(2)

    def moving(t):
        point[0] = t
        return point

    assert sample(moving, clock(8), "center")[1].tolist() == [[0, 0], [8, 0]]


def test_a_table_is_read_without_calls_however_long_the_run():
    times, values = sample(Table(np.array([5.5, 6.5, 1e13]), np.array([0, 2.0, 2.0])), clock(10**12), "rate")
    assert np.interp([0, 5, 6, 7, 1e12], times, values).tolist() == [0, 0, 1, 2, 2]


def test_too_many_steps_warn_and_switches_are_still_found(monkeypatch):
    monkeypatch.setattr(sampling, "SPARSE_CALLS", 1000)
    on, off = 123_456_789, 133_456_789
    with pytest.warns(mb.ModelWarning, match="less than 2e.06 may be missed"):
        times, values = sample(lambda t: float(on <= t < off), clock(10**9), "rate")
    assert np.interp([on - 1, on, off - 1, off], times, values).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("bad", [np.nan, np.inf, None, "1", (1, 2)])
def test_a_bad_value_is_named_with_its_time(bad):
    with pytest.raises(mb.InputError, match=r"rate .*at t = 7\b"):
        sample(lambda t: bad if t == 7 else 1.0, clock(20), "rate")
