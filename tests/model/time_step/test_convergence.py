"""The check of a step against a quarter of it."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kinetics import model_of

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("ignore:dt = .* is long")
DISC = shapes.circle(1.0)
QUIET = {"seed": 1, "threads": 1, "progress": False}


def chain(count=4000):
    """X turns into A, which lasts half a step too long. So A is 1 + k dt / 2 times too many, for small k
    dt."""
    model = model_of(DISC, {"X": 0.0, "A": 0.0})
    model.add_particles("X", count)
    model.add_reaction("X -> A", 1.0)
    model.add_reaction("A ->", 5.0)
    return model


def expected_count(dt, t_end=1.0):
    """Of `chain`, for one X: the sum over the steps in which it may have turned."""
    ends = np.arange(1, round(t_end / dt) + 1) * dt
    return (np.exp(-(ends - dt)) * -np.expm1(-dt) * np.exp(-5 * (t_end - ends))).sum()


def final_count(result):
    return result.counts("A")[:, -1]


def test_a_long_step_is_caught_and_the_step_that_it_names_is_not():
    found = chain().convergence(1.0, 0.05, measure=final_count, **QUIET)
    assert not found.converged
    assert found.change == pytest.approx(
        expected_count(0.05) / expected_count(0.0125) - 1, abs=4 * found.noise
    )
    assert re.fullmatch(
        rf"Not converged at dt = 0.05\. .* Use dt = {found.dt:g}, and check again\.", str(found)
    )
    again = chain().convergence(1.0, found.dt, measure=final_count, **QUIET)
    assert again.converged
    assert again.dt == found.dt < 0.0125
    assert again.change + 1.96 * again.noise < 0.03
    assert repr(again).startswith("Converged")


def test_without_a_step_the_automatic_one_is_checked():
    found = chain().convergence(1.0, **QUIET)
    assert found.converged
    assert found.dt == chain().run(1.0, seed=1).dt


@pytest.mark.parametrize("count", [1, 100])
def test_noise_that_could_hide_a_change_is_not_called_convergence(count):
    found = chain(count).convergence(1.0, 0.002, budget=2e6, **QUIET)
    assert not found.converged
    assert re.match("Undecided .* Raise the budget", str(found))


def test_the_budget_is_kept_and_the_noise_is_honest():
    """The error of a binomial count is known. The estimate from n replicates is off by 1 / sqrt(4 n) of
    it."""
    replicates = []

    def measure(result):
        replicates.append(result.replicates)
        return final_count(result)

    found = chain(90).convergence(1.0, 0.01, measure=measure, budget=1e7, **QUIET)
    count, share = sum(replicates) // 2, expected_count(0.01)
    assert 0.7e7 < count * 90 * 500 <= 1e7
    assert found.noise == pytest.approx(
        np.sqrt(2 * (1 - share) / (share * 90 * count)), rel=2 / np.sqrt(count)
    )


def test_regions_and_compartments_are_counted_by_default():
    """No total changes, but a step longer than the neck lets too few through it."""
    model = model_of(shapes.dumbbell(1.0, 0.25, 0.5, resolution=16), {"A": 1.0})
    model.add_particles("A", 4000, region=mb.HalfSpace((0, 0, 0), (1, 0, 0)))
    found = model.convergence(4.0, 0.2, **QUIET)
    assert re.match("Not converged .* the count of 'A' (in|outside) HalfSpace", str(found))


def test_a_measure_that_cannot_change_says_so():
    model = model_of(DISC, {"A": 1.0})
    model.add_particles("A", 1000)
    assert "nothing that was measured is left to chance" in str(model.convergence(0.1, 0.01, **QUIET))


def test_both_steps_record_at_the_same_times():
    seen = set()

    def measure(result):
        seen.add(tuple(result.times.round(9)))
        return result.counts("X") > 0

    chain().convergence(1.0, 0.03, measure=measure, record_every=0.2, **QUIET)
    assert len(seen) == 1
    assert seen.pop() == pytest.approx(np.linspace(0, 1, 6), abs=0.0151)


def test_a_seed_repeats_it_on_any_means():
    first = chain(500).convergence(1.0, 0.1)
    with ThreadPoolExecutor(2) as pool:
        assert chain(500).convergence(1.0, 0.1, seed=first.seed, executor=pool) == first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "A"}, "must be a function of a Result"),
        ({"measure": lambda r: r.counts("A").mean()}, "a row for each replicate"),
        ({"measure": lambda r: r.counts("A").mean(axis=0)}, "take no mean over them"),
        ({"measure": lambda r: np.full(r.replicates, np.nan)}, "what measure returns holds nan"),
        ({"measure": lambda r: np.zeros((r.replicates, round(1 / r.dt)))}, "keep to one shape"),
        ({"budget": 0}, "budget"),
        ({"record_at": [2.0]}, "record_at holds 2"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(mb.InputError, match=message):
        chain(10).convergence(1.0, 0.1, **options)


@pytest.mark.filterwarnings("ignore:.* is empty at every step")
@pytest.mark.parametrize(
    "pulse",
    [
        {"rate": lambda t: 1e3 * (0.501 < t < 0.502)},
        {"rate": 1e3, "region": mb.Ball((0, 0), lambda t: 1.0 * (0.501 < t < 0.502))},
    ],
)
def test_a_pulse_that_both_steps_miss_is_not_convergence(pulse):
    model = model_of(DISC, {"A": 0.0})
    model.add_particles("A", 1000)
    model.add_reaction("A ->", **pulse)
    found = model.convergence(1.0, 0.1, **QUIET)
    assert (found.converged, found.change) == (False, 0.0)
    assert re.search("changes within 0.00(1|09).*, which both may miss", str(found))
    assert found.dt <= 2e-5
