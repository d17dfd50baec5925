"""Reversible reactions reach the master equation's equilibrium, whatever the time step."""

import numpy as np
import pytest
from kinetics import LONG_STEP, assert_near, count_run, late, model_of
from scipy.integrate import solve_ivp
from scipy.special import gammaln, softmax

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BALL = shapes.sphere(1.0, resolution=3)
DISC = shapes.circle(1.0)


def assert_law(counts, log_weights):
    """`counts` (replicates, frames) have the mean and variance of a law on 0, 1, 2, ..."""
    n, law = np.arange(len(log_weights)), softmax(log_weights)
    mean = law @ n
    assert_near(late(counts, 0.85), mean)
    assert_near(late((counts - mean) ** 2, 0.85), law @ (n - mean) ** 2, 0.06)


def bound_law(total, affinity):
    """Of A + B <-> C from `total` of each, where affinity is k_on / (k_off · volume)."""
    n = np.arange(total + 1)
    return n * np.log(affinity) - gammaln(n + 1) - 2 * gammaln(total - n + 1)


@pytest.mark.parametrize(
    ("diffusion", "dt"), [(2.0, 7e-3), (2.0, 7e-4), (0.4, 2.5e-3)], ids=["long", "short", "diffusion-limited"]
)
def test_binding(diffusion, dt):
    model = model_of(BALL, {"A": diffusion, "B": diffusion / 2, "C": diffusion / 3})
    for name, count in [("A", 15), ("B", 15), ("C", 5)]:
        model.add_particles(name, count)
    model.add_reaction("A + B <-> C", 0.4, reverse_rate=4.0)
    result = count_run(model, 3.5, dt, 400, frames=100)
    assert_law(result.counts("C"), bound_law(20, 0.1 / BALL.volume(0)))


@pytest.mark.parametrize("dt", [2e-2, 2e-3])
def test_crowded_binding_with_steps_as_long_as_a_bond(dt):
    model = model_of(BALL, dict.fromkeys("ABC", 2.0))
    model.add_particles("C", 500)
    model.add_reaction("A + B <-> C", 0.15, reverse_rate=10.0)
    result = count_run(model, 1.0, dt, 20)
    law = softmax(bound_law(500, 0.015 / BALL.volume(0)))
    assert_near(late(result.counts("C")), law @ np.arange(501), 0.02)


@pytest.mark.parametrize(
    ("shape", "surface", "radius"),
    [
        (BALL, "ABC", 0.0),
        (BALL, "BC", 0.0),
        (BALL, "BC", 0.02),
        (BALL, "", 0.015),
        (DISC, "", 0.0),
        (DISC, "BC", 0.0),
        (DISC, "ABC", 0.0),
    ],
    ids=["membrane", "receptor", "large ligand", "hard", "planar", "planar receptor", "outline"],
)
def test_binding_in_each_habitat(shape, surface, radius):
    free = {name: 1.0 for name in "ABC" if name not in surface}
    model = model_of(shape, free, dict.fromkeys(surface, 0.5), radius=radius)
    measure = shape.area(0) if "A" in surface else shape.volume(0) * (1 - radius) ** shape.dim
    rate = 0.025 * measure
    model.add_particles("C", 200)
    model.add_reaction("A + B <-> C", rate, reverse_rate=5.0)
    result = count_run(model, 1.2, 2e-3, 32)
    assert_near(late(result.counts("C"), 0.6), softmax(bound_law(200, 0.005)) @ np.arange(201))


def test_dimerisation():
    model = model_of(BALL, {"A": 2.0, "B": 1.0})
    model.add_particles("A", 20)
    model.add_particles("B", 5)
    model.add_reaction("2 A <-> B", 0.2, reverse_rate=4.0)
    n = np.arange(16)
    law = n * np.log(0.05 / BALL.volume(0)) - gammaln(n + 1) - gammaln(30 - 2 * n + 1)
    assert_law(count_run(model, 3.5, 5e-3, 400, frames=100).counts("B"), law)


def test_exchange_between_fast_and_slow_pairs():
    model = model_of(BALL, {"A": 1.0, "B": 1.0, "C": 0.1, "D": 0.2})
    for name in "ABCD":
        model.add_particles(name, 100)
    model.add_reaction("A + B <-> C + D", 0.1, reverse_rate=0.025)
    assert_near(late(count_run(model, 2.0, 4e-3, 16).counts("C"), 0.6), 200 * 2 / 3)


@pytest.mark.slow
def test_logistic_growth():
    """A <-> 2 A is Poisson, but for never being empty."""
    model = model_of(BALL, {"A": 2.0})
    model.add_particles("A", 40)
    model.add_reaction("A <-> 2 A", 2.0, reverse_rate=2.0 * BALL.volume(0) / 40)
    n = np.arange(150)
    assert_law(count_run(model, 10.0, 8e-3, 400, frames=50).counts("A"), n * np.log(40) - gammaln(n + 1))


@pytest.mark.parametrize("dt", [0.5, 0.05])
@pytest.mark.parametrize(("shape", "surface"), [(BALL, False), (BALL, True), (DISC, False), (DISC, True)])
def test_birth_and_death_is_poisson(shape, surface, dt):
    model = mb.Model(shape)
    model.add_species("A", 0.01, surface=surface)
    model.add_reaction("-> A", 8.0 / (shape.area(0) if surface else shape.volume(0)))
    model.add_reaction("A ->", 2.0)
    n = np.arange(40)
    counts = count_run(model, 20.0, dt, 600, frames=40).counts("A")
    assert_law(counts, n * np.log(4.0) - gammaln(n + 1))
    assert_near(late(counts <= 2, 0.85), 13 * np.exp(-4), 0.06)


def test_a_source_fills_its_region_of_a_growing_shape():
    shape = shapes.sphere([1.0, 2.0], [0, 1], resolution=3)
    model = model_of(shape, {"A": 0.0})
    model.add_reaction("-> A", 200.0, region=mb.HalfSpace((0, 0, 0), (0, 0, 1)))
    result = model.run(1.0, 5e-3, replicates=20, seed=1)
    assert_near(result.counts("A")[:, -1], 200 * shape.volume(0) / 2 * 15 / 4)
    assert result.positions("A")[:, 2].min() >= 0


@pytest.mark.parametrize("dt", [1.0, 0.1])
@LONG_STEP
def test_a_chain_of_states(dt):
    model = model_of(BALL, dict.fromkeys("ABC", 0.0))
    model.add_particles("A", 1000)
    model.add_reaction("A <-> B", 2.0, reverse_rate=1.0)
    model.add_reaction("B -> C", 3.0)
    model.add_reaction("C -> B", 6.0)
    result = count_run(model, 40.0, dt, 10)
    for name, share in zip("ABC", (0.25, 0.5, 0.25), strict=True):
        assert_near(late(result.counts(name)), 1000 * share)


def test_relaxation_follows_the_rates_though_pairs_rebind():
    model = model_of(shapes.box(2.0, resolution=1), dict.fromkeys("ABC", 0.05))
    model.add_particles("C", 400)
    model.add_reaction("A + B <-> C", 0.004, reverse_rate=0.2)
    result = count_run(model, 5.0, 5e-3, 64, frames=2)
    assert model.calibration(5e-3)[1].probability > 1.1 * 0.2 * 5e-3

    def change(t, free):
        return 0.2 * (400 - free) - 0.004 / 8 * free**2

    exact = solve_ivp(change, (0, 5), [0], t_eval=result.times, rtol=1e-8).y[0]
    for frame in (1, 2):
        assert_near(result.counts("A")[:, frame], exact[frame])


def test_a_receptor_on_the_nucleus_binds_from_both_sides():
    model = model_of(
        {"cell": BALL, "nucleus": shapes.sphere(0.7, resolution=3)}, {"A": 1.0}, {"M": 0.1, "C": 0.1}
    )
    model.add_particles("A", 600)
    model.add_particles("M", 200, compartment="nucleus")
    model.add_reaction("A + M <-> C", 0.04, reverse_rate=20.0)
    result = count_run(model, 1.2, 3e-3, 32, frames=100)
    volumes = np.array([1 - 0.7**3, 0.7**3]) * BALL.volume(0)
    both = sum(
        result.counts("A", compartment=c) / v for c, v in zip(("cell", "nucleus"), volumes, strict=True)
    )
    assert_near(late(result.counts("C")), 0.002, over=late(both * result.counts("M")))


def test_pairs_made_from_nothing():
    model = model_of(BALL, {"A": 0.5, "B": 0.5})
    model.add_particles("A", 100)
    model.add_particles("B", 100)
    model.add_reaction("A + B <->", 0.1, reverse_rate=0.1 * (100 / BALL.volume(0)) ** 2)
    assert_near(late(count_run(model, 2.0, 4e-3, 32).counts("A")), 100)
