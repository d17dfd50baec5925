import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import movbound_mesh as mb
from movbound_mesh.results.regions import Shape

POINTS = np.array([[0.0, 0, 0], [0.9, 0, 0], [0.9, 0.9, 0], [-2, 0, 0]])


@pytest.mark.parametrize(
    ("region", "t", "expected"),
    [
        (mb.Ball((0, 0, 0), 1), 0, [1, 1, 0, 0]),
        (mb.Ball(lambda t: (-t, 0, 0), lambda t: t / 4), 2, [0, 0, 0, 1]),
        (mb.Box((-1, -1, -1), (1, 0.5, 1)), 0, [1, 1, 0, 0]),
        (mb.Box((0.5, -np.inf, -np.inf), (np.inf,) * 3), 0, [0, 1, 1, 0]),
        (mb.HalfSpace((0.5, 0, 0), (-3, 0, 0)), 0, [1, 0, 0, 1]),
    ],
)
def test_contains(region, t, expected):
    assert region.contains(POINTS, t).tolist() == expected


def test_constant_regions_are_values():
    ball = mb.Ball(np.zeros(2), 1)
    assert ball == mb.Ball([0, 0], 1.0) == pickle.loads(pickle.dumps(ball))
    assert ball.contains(POINTS[:, :2]).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mb.Ball((0, 0, 0), -1), "radius must be positive"),
        (lambda: mb.Ball((0, 0, np.nan), 1), "center holds nan"),
        (lambda: mb.Ball(1, (0, 0, 0)), r"center must be \(x, y, z\)"),
        (lambda: mb.Ball((0, 0, 0), lambda t: 1 - t).contains(POINTS, 2), "radius at t = 2 is negative"),
        (lambda: mb.Box((0, 0, 0), (1, -1, 1)), "y runs 0 to -1"),
        (lambda: mb.Box((0, 0, 0), (1, 1)), "high must be"),
        (lambda: mb.HalfSpace((0, 0, 0), (0, 0, 0)), "normal is zero"),
        (lambda: mb.Ball((0, 0), 1).contains(POINTS), r"shape \(n, 2\)"),
    ],
)
def test_bad_regions(make, message):
    with pytest.raises(mb.InputError, match=message):
        make()


def tracked(region, t_end, dt, shape=None):
    model = mb.Model(shape or mb.shapes.box(4.0, resolution=1))
    model.add_species("A", 0.0)
    model.add_particles("A", 1)
    model.add_reaction("A ->", 1.0, region=region)
    return model._prepare(t_end, dt)[0].regions[0]


def values_at(track, times):
    return np.column_stack([np.interp(times, track.times, column) for column in track.values.T])


@given(st.integers(1, 9_000_000), st.integers(10_000, 500_000))
def test_a_switch_is_found_to_the_step(first, length):
    track = tracked(mb.Ball((0, 0, 0), lambda t: float(first <= t < first + length)), 1e7, 1.0)
    around = [first - 1, first, first + length - 1, first + length]
    assert values_at(track, around)[:, 3].tolist() == [0, 1, 1, 0]
    assert len(track.times) < 2200


def test_an_orbit_is_followed_whatever_its_period():
    # A period that divides the run 2,048 times would hide from evenly spaced samples.
    def center(t):
        return 0.002 * np.cos(2 * np.pi * t), 0.0, 0.0

    track = tracked(mb.Ball(center, 0.5), 2048.0, 1e-2)
    times = np.arange(0, 204_800, 37) * 1e-2
    assert np.quantile(np.abs(values_at(track, times)[:, 0] - center(times)[0]), 0.9) < 5e-4


def test_a_region_too_wild_to_follow_warns():
    noise = np.random.default_rng(1)
    with pytest.warns(mb.ModelWarning, match="changes too often"):
        tracked(mb.Ball((0, 0, 0), lambda t: noise.random()), 1e6, 1.0)


def test_planar_regions_hold_the_plane():
    track = tracked(mb.Box((0, -np.inf), (1, 2)), 1.0, 0.1, mb.shapes.circle(3.0))
    low, high = track.values[0].reshape(2, 3)
    assert track.shape == Shape.BOX
    assert low[2] < 0 < high[2]
    assert np.isfinite(high - low).all()
