from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from bleaching import Experiment, neck_curves, nucleus_radius, spot_curve
from step_models import beyond, lobes, with_species

import movbound_mesh as mb
from movbound_mesh.fitting.signals import Signals

DISC, SPOT = mb.shapes.circle(5.0, resolution=64), mb.Ball((0, 0), 1.5)
TIMES = np.arange(0, 21) * 0.25


def noisy(values, seed=0, photons=4000):
    return np.random.default_rng(seed).poisson(photons * values)


def decaying(k, unused=1.0, factor=1.0):
    model = mb.Model(DISC)
    model.add_species("A", 0.0)
    model.add_particles("A", 1000)
    model.add_reaction("A ->", k * factor)
    return model


def decay(values=None, **options):
    return mb.Curve(TIMES, noisy(np.exp(-0.5 * TIMES) if values is None else values), "A", **options)


def quick_fit(curve, start, build=decaying, **options):
    return mb.fit(build, curve, start, **{"dt": 0.25, "seed": 1, **options})


def test_a_fit_without_a_step_takes_long_ones_and_finds_d_through_a_neck():
    """The data are synthetic, from a run whose steps are all short."""
    shape, head = lobes(2, 1.0, 0.1, 0.3, 0.4), beyond(2, 0.3)

    def build(D):
        model = with_species(shape, A=D)
        model.add_particles("A", 1000, region=head)
        return model

    made = build(1.0).run(2.0, 2e-4, record_every=0.2, replicates=8, seed=5, progress=False)
    curve = mb.Curve(made.times, made.counts("A", region=head).mean(axis=0), "A", region=head)
    assert mb.fit(build, curve, {"D": 0.6}, seed=1).values["D"] == pytest.approx(1.0, rel=0.08)
    signals, work = Signals([curve], 1, None), []
    for pace in (None, 1.0):
        signals.simulate(build(1.0), 2e-4, 1, pace)
        work.append(signals.work)
    assert work[1] < 0.8 * work[0]


def bleached(D, k_on=0.0, k_off=1.0):
    model = mb.Model(DISC)
    for name, diffusion, share in (("free", D, k_off), ("bound", 0.0, k_on)):
        model.add_species(name, diffusion)
        model.add_particles(name, round(5000 * share / (k_on + k_off)), region=~SPOT)
    if k_on:
        model.add_reaction("free <-> bound", k_on, reverse_rate=k_off)
    return model


@cache
def recovery(end=5.0, **kinetics):
    times = np.linspace(0, end, 41)[1:]
    return times, spot_curve(Experiment(spot=0, depth=1, sharp=True, edge=1e-6, **kinetics), times)


def spot(seed=0, photons=10_000, **kinetics):
    times, values = recovery(**kinetics)
    return mb.Curve(times, noisy(values, seed, photons), ["free", "bound"], region=SPOT)


def holds(fit, name, truth):
    return fit.status[name] == "ok" and fit.intervals[name][0] < truth < fit.intervals[name][1]


@pytest.mark.parametrize("start", [0.002, 0.4, 100.0])
def test_a_rate_is_found_from_near_and_far(start):
    fit = quick_fit(decay(), {"k": start})
    assert fit.values["k"] == pytest.approx(0.5, rel=0.04)
    assert holds(fit, "k", 0.5)


@pytest.mark.slow
def test_d_in_a_disc():
    fit = mb.fit(bleached, spot(), {"D": 3.0}, seed=1)
    assert fit.values["D"] == pytest.approx(1, rel=0.05)
    assert holds(fit, "D", 1)


def test_without_dt_the_last_trials_have_a_sound_one():
    fit = quick_fit(decay(), {"k": 0.1}, dt=None)
    assert holds(fit, "k", 0.5)
    assert float(fit.notes[0].split()[4]) <= decaying(fit.values["k"])._choose_dt(TIMES[-1])


def test_the_seed_repeats_a_fit_on_any_executor():
    first = quick_fit(decay(), {"k": 0.4}, seed=None)
    with ThreadPoolExecutor(2) as executor:
        again = quick_fit(decay(), {"k": 0.4}, seed=first.seed, executor=executor)
    assert (again.values, again.intervals) == (first.values, first.intervals)


def test_exact_data_leave_the_noise_of_the_simulation():
    fit = quick_fit(mb.Curve(TIMES, np.exp(-0.5 * TIMES), "A", sigma=1e-6), {"k": 0.4})
    assert holds(fit, "k", 0.5)
    assert np.diff(fit.intervals["k"]) > 0.002


def test_a_parameter_without_effect_is_not_fixed():
    fit = quick_fit(decay(), {"k": 0.4, "unused": 1.0})
    assert holds(fit, "k", 0.5)
    assert fit.intervals["unused"] == (0, np.inf)
    assert "unused: not fixed by the data" in str(fit)


def test_of_two_factors_only_the_product_is_fixed():
    fit = quick_fit(decay(), {"k": 0.4, "factor": 3.0})
    assert fit.values["k"] * fit.values["factor"] == pytest.approx(0.5, rel=0.05)
    assert set(fit.status.values()) == {"not fixed by the data"}


def test_a_bound_that_holds_the_fit_back_is_named():
    fit = quick_fit(decay(), {"k": 0.3}, bounds={"k": (0.1, 0.47)})
    assert fit.values["k"] == pytest.approx(0.47)
    assert fit.intervals["k"] == (0, np.inf)
    assert "ended at a bound" in str(fit)


def test_a_parameter_may_be_negative_within_bounds():
    fit = quick_fit(
        decay(), {"shift": 0.0}, lambda shift: decaying(0.8 + shift), bounds={"shift": (-0.7, 0.7)}
    )
    assert holds(fit, "shift", -0.3)


def test_a_model_that_cannot_match_gives_no_interval():
    fit = quick_fit(decay(0.5 * np.exp(-3 * TIMES) + 0.5), {"k": 0.4})
    assert fit.intervals["k"] == (0, np.inf)
    assert "the fit is poor" in str(fit)


def test_a_search_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr("movbound_mesh.fitting.search.ROUNDS", 1)
    assert "did not converge" in quick_fit(decay(), {"k": 0.01}).status["k"]


def test_ctrl_c_keeps_the_best_so_far():
    calls = []

    def build(k):
        calls.append(k)
        if len(calls) > 8:
            raise KeyboardInterrupt
        return decaying(k)

    with pytest.raises(KeyboardInterrupt) as caught:
        quick_fit(decay(), {"k": 0.02}, build)
    assert 0.05 < caught.value.result.values["k"] < 0.6
    assert caught.value.result.intervals["k"] == (0, np.inf)


@pytest.mark.parametrize("surface", [False, True])
@pytest.mark.parametrize("region", [None, mb.HalfSpace((0, 0), (1, 0))])
def test_a_mean_intensity_follows_the_size_of_its_place(surface, region):
    swelling = mb.shapes.circle([1.0, 2.0], [0, 5], resolution=32)

    def build(k):
        model = mb.Model(swelling)
        model.add_species("A", 0.0, surface=surface, carried=not surface)
        model.add_particles("A", 2000)
        model.add_reaction("A ->", k)
        return model

    curve = decay(np.exp(-0.5 * TIMES) / (1 + TIMES / 5) ** (2 - surface), mean=True, region=region)
    assert quick_fit(curve, {"k": 0.4}, build).values["k"] == pytest.approx(0.5, rel=0.06)


def test_a_relative_curve_is_blind_to_an_even_loss():
    def build(k):
        model = decaying(0.3)
        model.add_reaction("A ->", k, region=mb.HalfSpace((0, 0), (1, 0)))
        return model

    curve = decay(2 / (1 + np.exp(0.5 * TIMES)), region=mb.HalfSpace((0, 0), (1, 0)), relative=True)
    assert holds(quick_fit(curve, {"k": 0.3}, build), "k", 0.5)


def test_the_table_and_the_report(tmp_path):
    fit = quick_fit(decay(), {"k": 0.4})
    fit.to_csv(tmp_path / "fit.csv")
    row = (tmp_path / "fit.csv").read_text().splitlines()[1].split(",")
    assert (row[1], *map(float, row[2:5])) == ("k", fit.values["k"], *fit.intervals["k"])
    assert np.array_equal(fit.plot(tmp_path / "fit.png").axes[0].lines[0].get_ydata(), decay().values)
    for write, name in ((fit.to_csv, "fit.csv"), (fit.plot, "fit.png")):
        with pytest.raises(mb.InputError, match="already exists"):
            write(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": {"k": -1.0}}, "positive unless they have bounds"),
        ({"start": {"rate": 1.0}}, "build must be a function that takes 'rate'"),
        ({"start": [1.0]}, "must be dicts"),
        ({"bounds": {"K": (0, 1)}}, "did you mean 'k'"),
        ({"bounds": {"k": (2, 3)}}, "outside its bounds"),
        ({"bounds": {"k": (3, 2)}}, "low < high"),
        ({"curves": []}, "must be a Curve"),
        ({"curves": mb.Curve(TIMES, TIMES, "B")}, "unknown species 'B'"),
        ({"curves": mb.Curve([0, 1, 2], [3, 2, 1], "A")}, "too few"),
        ({"build": lambda k: None}, "must return the Model"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(mb.InputError, match=message):
        mb.fit(**{"build": decaying, "curves": decay(), "start": {"k": 1.0}, "dt": 0.25, **change})


@pytest.mark.slow
def test_binding_rates_from_a_curve():
    curve = spot(photons=100_000, end=12.0, diffusion=4.0, k_on=0.5, k_off=0.3)
    fit = mb.fit(
        lambda k_on, k_off: bleached(4.0, k_on, k_off), curve, {"k_on": 1.0, "k_off": 1.0}, dt=0.05, seed=1
    )
    print(fit)
    assert fit.values == pytest.approx({"k_on": 0.5, "k_off": 0.3}, rel=0.15)


@pytest.mark.slow
def test_fast_binding_is_not_fixed_by_a_curve():
    curve = spot(diffusion=1.0)  # what D = 2 looks like with half of the molecules briefly bound
    start = {"k_on": 20.0, "k_off": 30.0}
    fit = mb.fit(lambda k_on, k_off: bleached(2.0, k_on, k_off), curve, start, dt=0.0125, seed=1)
    print(fit)
    assert set(fit.status.values()) == {"not fixed by the data"}


@pytest.mark.slow
def test_the_interval_holds_the_truth():
    """A true 95% interval fails this once in 300 times."""
    curves = [mb.Curve(TIMES, noisy(np.exp(-0.5 * TIMES), seed, 500), "A") for seed in range(40)]
    fits = [quick_fit(curve, {"k": 0.4}, seed=seed) for seed, curve in enumerate(curves)]
    print(held := sum(holds(fit, "k", 0.5) for fit in fits))
    assert held >= 34
    spread = np.std([fit.values["k"] for fit in fits])
    assert np.mean([np.diff(fit.intervals["k"]) for fit in fits]) < 2 * (2 * 1.96 * spread)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:dt = 0.01 is long")
def test_the_permeability_of_the_neck_from_mother_and_daughter():
    table = mb.read_table(Path(__file__).parents[2] / "geometries/dividing_nucleus.csv")
    keyframes, times, x = table.pop("times")[:3] / 4, np.arange(51) / 2, np.linspace(-3, 3, 6001)

    def sizes_at(t):
        return {name: np.interp(t, keyframes, sizes[:3]) for name, sizes in table.items()}

    def center(t):
        """It keeps the neck at x = 0."""
        return np.average(x, weights=nucleus_radius(x, **sizes_at(t)) ** 2), 0, 0

    sizes = {name: own[:3] for name, own in table.items()}
    nucleus = mb.shapes.dividing_nucleus(**sizes, times=keyframes, center=center, resolution=48)
    daughter = mb.HalfSpace((0, 0, 0), (1, 0, 0))

    def build(permeability, rate):
        model = mb.Model(nucleus)
        model.add_species("GFP", 0.5)
        model.add_particles("GFP", 1500)
        model.add_barrier("GFP", daughter, permeability)
        model.add_reaction("GFP ->", rate, region=mb.HalfSpace((-1.6, 0, 0), (-1, 0, 0)))
        return model

    amounts = neck_curves(sizes_at, times, 0.5, 0.2, 1.0, -1.6)
    curves = [
        mb.Curve(times, noisy(own / own[0], seed, 2000), "GFP", region=region)
        for seed, (own, region) in enumerate(zip(amounts.T, (~daughter, daughter), strict=True))
    ]
    fit = mb.fit(build, curves, {"permeability": 0.4, "rate": 0.7}, dt=0.01, seed=1)
    print(fit)
    assert fit.values == pytest.approx({"permeability": 0.2, "rate": 1.0}, rel=0.1)
    assert holds(fit, "permeability", 0.2)
