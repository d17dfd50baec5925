from functools import cache

import numpy as np
import pytest
from bleaching import CELLS, TIMES, Experiment, boundary_of, photographed
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import movbound_mesh as mb
from movbound_mesh.fitting.frap.particles import Kinetics

STILL = Experiment()
slow = pytest.mark.slow


@cache
def images(experiment, spacing=0.2):
    return experiment.images(TIMES, spacing)


def movie_of(experiment=STILL, seed=1, photons=400, spacing=0.2):
    return photographed(images(experiment, spacing), seed, photons)


def fitted(movie, boundary=None, **options):
    return mb.fit_frap(movie, boundary, **{"interval": 0.2, "spacing": 0.2, "seed": 1, **options})


def assert_found(fit, within=0.05, **truth):
    """The interval, drawn out by half, must hold the truth: that fails by chance once in 300 times."""
    print(fit)
    for name, value in truth.items():
        assert fit.values[name] == pytest.approx(value, rel=within)
        low, high = fit.intervals[name]
        assert fit.status[name] == "ok"
        assert low - (high - low) / 4 < value < high + (high - low) / 4


@pytest.mark.parametrize("given", [True, False], ids=["given", "thresholded"])
@pytest.mark.parametrize("name", [pytest.param(name, marks=[slow] * ("ball" in name)) for name in CELLS])
def test_d_in_cells_that_move(name, given):
    cell, spacing = CELLS[name]
    boundary = boundary_of(cell, TIMES) if given else None
    assert_found(fit := fitted(movie_of(cell, spacing=spacing), boundary, spacing=spacing), D=1)
    assert given or "is undone" not in str(fit)  # as it would seem, if the outline lagged


def test_uneven_times_and_brightness_in_other_units():
    times = np.array([-1, -0.5, -0.1, 0, 0.03, 0.1, 0.25, 0.3, 0.7, 1, 1.6, 2.5, 4, 7])
    cell = Experiment(spot=4.2, sharp=True, depth=0.95)
    clean = cell.images(
        times, brightness=lambda p: (1 + 0.4 * p[:, 1]) * (1 - 0.6 * np.exp(-20 * (p**2).sum(1)))
    )
    movie = 1e-3 * photographed(clean, 1, 1000, background=200, fading=0.03)
    assert_found(fitted(movie, times=60 * times + 1e4, interval=None, spacing=200), D=1e6 / 60)


def test_photoactivation_in_a_region():
    movie = photographed(images(Experiment(depth=-10)) - images(Experiment(depth=0)), 1)
    fit = fitted(movie, mb.Ball((7.5, 7.5), 5))
    assert_found(fit, D=1)
    assert "Frame 5, counted from 0, is the first after the activation" in str(fit)


def test_frames_that_the_bleach_blanks_or_floods_are_left_out():
    movie = movie_of()
    movie[3], movie[4] = 0, movie[4] * 5
    fit = fitted(movie, frames=30)
    assert_found(fit, D=1)
    assert fit.traces[0].times[-1] < 6


def test_a_membrane_that_drifts_and_swells():
    ring = Experiment(surface=True, spot=5, width=2.5, growth=0.1, drift=(0.2, 0, 0))
    assert_found(
        fitted(movie_of(ring, photons=2000), boundary_of(ring, TIMES, motion="fluid"), surface=True), D=1
    )


@slow
def test_an_immobile_share_with_a_late_first_image():
    times = np.concatenate([[-0.6, -0.4, -0.2], np.arange(0.3, 12, 0.2)])
    movie = photographed(Experiment(immobile=0.3, sharp=True).images(times), 1, 1000)
    assert_found(fitted(movie, times=times, interval=None, model="immobile"), 0.07, D=1, immobile=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("motion", [{}, {"growth": 0.15, "drift": (0.3, 0.1, 0)}])
def test_binding_rates(motion):
    cell = Experiment(diffusion=3, k_on=0.5, k_off=0.3, **motion)
    fit = fitted(movie_of(cell, photons=2000), boundary_of(cell, TIMES), model="binding")
    assert_found(fit, 0.15, D=3, k_on=0.5, k_off=0.3)


@pytest.mark.slow
def test_fast_binding_is_not_fixed():
    fit = fitted(movie_of(Experiment(diffusion=3, k_on=60, k_off=30)), model="binding")
    assert set(fit.status.values()) == {"not fixed by the data"}
    assert fit.intervals["k_on"] == fit.intervals["k_off"] == (0, np.inf)
    assert 0.9 < fit.intervals["D"][0] < 1.05


def test_a_comparison_picks_the_true_model_and_calls_a_wrong_one_poor():
    fit = fitted(movie_of(Experiment(immobile=0.3), photons=100), model="compare")
    assert fit.model == "immobile"
    assert fit.alternatives["diffusion"].intervals["D"] == (0, np.inf)
    assert "the fit is poor" in str(fit)


def test_the_seed_repeats_a_fit():
    first = fitted(movie_of(photons=50), frames=8, seed=None)
    assert fitted(movie_of(photons=50), frames=slice(0, 13), seed=first.seed).intervals == first.intervals


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(mb.Model, "run", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        fitted(movie_of())
    assert caught.value.result.values["D"] == pytest.approx(1, rel=0.2)
    assert caught.value.result.intervals["D"] == (0, np.inf)


def test_saturation_withholds_the_interval():
    with pytest.warns(mb.ModelWarning, match="of the bright pixels are saturated"):
        assert fitted(movie_of(photons=100).clip(0, 100), frames=8).intervals["D"] == (0, np.inf)


def test_a_boundary_that_is_too_small_is_doubted():
    with pytest.warns(mb.ModelWarning, match="misses a part of the bright object"):
        fitted(movie_of(photons=50), mb.Ball((7.5, 7.5), 3.8), frames=8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": Experiment(depth=0, drift=(0.3, 0, 0), growth=0.1)}, "no bleach found"),
        ({"cell": Experiment(depth=0), "bleached": 5}, "no bleach found inside"),
        ({"spacing": None}, "states no voxel size"),
        ({"interval": None}, "states no frame interval"),
        ({"boundary": mb.shapes.circle(3, center=(1, 1))}, "misses the bright object"),
        ({"boundary": mb.shapes.circle(3, center=(100, 1))}, "misses the movie"),
        ({"boundary": mb.Ball((100, 1), 3)}, "misses the movie"),
        ({"boundary": mb.shapes.sphere(5, center=(7.5, 7.5, 20), resolution=2)}, "slice at z = 0"),
        ({"boundary": "cell.roi"}, "a MovingBoundary or a region"),
        ({"bleached": 63}, "needs 4 frames"),
        ({"frames": [1, 100]}, "frame numbers below 65"),
        ({"background": 1e4}, "background|misses"),
        ({"model": "bindng"}, "did you mean 'binding'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mb.InputError, match=message):
        fitted(movie_of(options.pop("cell", STILL)), **options)


@given(*[st.floats(0.01, 20)] * 3, st.floats(0, 0.5))
def test_a_mode_decays_as_its_two_equations_say(rate, k_on, k_off, delay):
    matrix, start = np.array([[-rate - k_on, k_off], [k_on, -k_off]]), [k_off, k_on]
    exact = (expm(matrix * (0.7 + delay)) @ start).sum() / (expm(matrix * delay) @ start).sum()
    kinetics = Kinetics(rate, k_on / (k_on + k_off), k_on + k_off, delay)
    assert kinetics.decay(np.ones(1), 0.7) == pytest.approx(exact, rel=1e-6)


@slow
@pytest.mark.parametrize("given", [True, False], ids=["given", "thresholded"])
def test_a_membrane_in_space(given):
    """A thresholded membrane is rough, and a little small."""
    shell, spacing = Experiment(dim=3, surface=True, spot=5, width=2.5, growth=-0.1), (0.4, 0.3, 0.3)
    boundary = boundary_of(shell, TIMES, resolution=3) if given else None
    fit = fitted(movie_of(shell, 1, 2000, spacing), boundary, spacing=spacing, surface=True, frames=25)
    assert_found(fit, 0.05 if given else 0.1, D=1)


@slow
def test_a_wall_that_sweeps_a_medium_at_rest():
    cell = Experiment(growth=-0.15, carried=False, diffusion=0.5, spot=0)
    assert_found(fitted(movie_of(cell, photons=1000), boundary_of(cell, TIMES), carried=False), D=0.5)


@slow
def test_a_slice_through_a_beam():
    """In a long cell a beam along z recovers as a spot does in the plane."""
    cell = mb.shapes.ellipsoid((5, 5, 20), center=(7.5, 7.5, 0), resolution=3)
    assert_found(fitted(movie_of(photons=1000), cell, frames=30), 0.1, D=1)


@slow
def test_a_slice_through_a_round_bleach():
    """D trades against the unseen shape of the bleach. Six fits gave 1.10 ± 0.09, by their particles."""
    movie = movie_of(Experiment(dim=3, spot=0), 1, 1000, (0.5, 0.25, 0.25))[:, 15]
    assert_found(fitted(movie, mb.shapes.sphere(5, center=(7.5, 7.5, 0)), spacing=0.25, frames=35), 0.3, D=1)


@slow
def test_the_interval_holds_the_truth():
    """A true 95% interval fails this once in 300 times."""
    fits = [
        fitted(movie_of(STILL, seed, 100), boundary_of(STILL, TIMES), seed=seed) for seed in range(100, 140)
    ]
    values, (low, high) = (
        [fit.values["D"] for fit in fits],
        np.transpose([fit.intervals["D"] for fit in fits]),
    )
    held = np.count_nonzero((low < 1) & (high > 1) & np.isfinite(high))
    print(f"held {held}; D {np.mean(values):.4f} ± {np.std(values):.4f}; width {np.mean(high - low):.4f}")
    assert held >= 34
