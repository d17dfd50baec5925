"""Second-order reactions run at the rates asked for."""

import numpy as np
import pytest
from kinetics import assert_near, count_run, exposure, fired, model_of
from scipy.integrate import solve_ivp

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BALL = shapes.sphere(1.0, resolution=3)
DISC = shapes.circle(1.0)


def assert_rate(result, a, b, measure, rate, reaction=0, within=0.03):
    """Events are rate · n_a · n_b / measure a unit of time."""
    pairs = result.counts(a) * (result.counts(b) - (a == b)) / measure
    assert_near(fired(result, reaction), rate, within, over=exposure(result, pairs))


@pytest.mark.parametrize("dt", [2e-3, 2e-4])
def test_mass_action(dt):
    model = model_of(BALL, {"A": 1.0, "B": 2.0, "C": 0.0})
    model.add_particles("A", 1000)
    model.add_particles("B", 1000)
    model.add_reaction("A + B -> C", 0.04)
    result = count_run(model, 0.1, dt, 40, frames=10)
    assert_rate(result, "A", "B", BALL.volume(0), 0.04)
    assert_near(result.counts("A")[:, -1], 1000 / (1 + 0.04 * 1000 / BALL.volume(0) * 0.1))
    assert (result.counts("A") + result.counts("C") == 1000).all()


def test_like_particles_react_at_rate_times_concentration_squared():
    model = model_of(BALL, {"A": 1.0, "B": 1.0})
    model.add_particles("A", 2000)
    model.add_reaction("2 A -> B", 0.01)
    result = count_run(model, 0.1, 1e-3, 40)
    assert_rate(result, "A", "A", BALL.volume(0), 0.01)
    assert (result.counts("A") + 2 * result.counts("B") == 2000).all()


def test_channels_of_one_pair_each_keep_their_rate():
    model = model_of(BALL, dict.fromkeys("ABCD", 1.0))
    model.add_particles("A", 1000)
    model.add_particles("B", 1000)
    model.add_reaction("A + B -> C", 0.02)
    model.add_reaction("B + A -> D", 0.03)
    result = count_run(model, 0.2, 2e-3, 80)
    assert_rate(result, "A", "B", BALL.volume(0), 0.02, reaction=0)
    assert_rate(result, "A", "B", BALL.volume(0), 0.03, reaction=1)


def test_a_region_confines_a_pair_reaction():
    model = model_of(BALL, dict.fromkeys("ABC", 1.0))
    model.add_particles("A", 1000)
    model.add_particles("B", 1000)
    model.add_reaction("A + B -> A + B + C", 0.02, region=mb.HalfSpace((0, 0, 0), (1, 0, 0)))
    result = count_run(model, 0.1, 2e-3, 80, frames=1)
    assert_rate(result, "A", "B", BALL.volume(0), 0.01)
    assert result.events["position"][:, 0].min() >= 0


@pytest.mark.parametrize("radius", [0.0, 0.006])
def test_near_the_diffusion_limit(radius):
    """The rate is 4π D a, for a sink of radius a that is half as large again as a step.

    From a uniform start any such reaction is faster by a / sqrt(π D t), until each sink has cleared its
    surroundings.
    """
    model = model_of(shapes.box(2.0, resolution=1), {"A": 0.0, "B": 1.0}, radius=radius)
    model.add_particles("A", 8000)
    model.add_particles("B", 4000)
    model.add_reaction("A + B -> B", 0.12)
    result = count_run(model, 0.01, 2e-5, 8)
    early = 2 * 0.12 / (4 * np.pi) / np.sqrt(np.pi * 0.01)
    assert_rate(result, "A", "B", (2 - 2 * radius) ** 3, 0.12 * (1 + early))


@pytest.mark.parametrize(
    ("shape", "on_membrane", "rate"),
    [(BALL, True, 0.05), (BALL, True, 0.5), (DISC, False, 0.0125), (DISC, False, 0.5), (DISC, True, 0.15)],
    ids=["membrane", "membrane, fast", "planar", "planar, fast", "outline"],
)
def test_mass_action_in_two_dimensions_and_one(shape, on_membrane, rate):
    """Here a rate is the mean over the reactant's life, so the run lasts until most have reacted."""
    diffusion = {"A": 0.5, "B": 0.5}
    model = model_of(shape, surface=diffusion) if on_membrane else model_of(shape, diffusion)
    model.add_particles("A", 1000)
    model.add_particles("B", 1000)
    model.add_reaction("A + B -> B", rate)
    measure = shape.area(0) if on_membrane else shape.volume(0)
    lifetime = measure / (1000 * rate)
    assert_rate(count_run(model, 2.5 * lifetime, lifetime / 60, 32, frames=50), "A", "B", measure, rate)


@pytest.mark.parametrize(
    ("shape", "rate", "radius"), [(BALL, 0.02, 0.0), (BALL, 0.02, 0.02), (DISC, 0.015, 0.0)]
)
def test_a_volume_species_reacts_with_a_surface_species(shape, rate, radius):
    model = model_of(shape, {"A": 1.0}, {"M": 0.1, "N": 0.1}, radius=radius, excluded_volume=False)
    model.add_particles("A", 2000)
    model.add_particles("M", 1000)
    model.add_reaction("A + M -> A + N", rate)
    result = count_run(model, 0.15, 1e-3, 32, frames=30)
    assert_rate(result, "A", "M", shape.volume(0) * (1 - radius) ** shape.dim, rate)


def test_michaelis_menten():
    shape = shapes.box(4.4964 / 2, resolution=1)
    model = model_of(shape, dict.fromkeys(["E", "S", "ES", "P"], 2.0))
    model.add_particles("E", 114)
    model.add_particles("S", 1136)
    model.add_reaction("E + S <-> ES", 0.01, reverse_rate=1.0)
    model.add_reaction("ES -> E + P", 1.0)
    result = count_run(model, 10.0, 1e-2, 56, frames=100)

    def change(t, n):
        bound, product = n
        return [0.01 / shape.volume(0) * (114 - bound) * (1136 - bound - product) - 2 * bound, bound]

    bound, product = solve_ivp(change, (0, 10), [0, 0], t_eval=result.times, rtol=1e-8).y
    assert_near(result.counts("P")[:, -1], product[-1])
    assert_near(result.counts("ES").mean(axis=1), bound.mean())
    assert (result.counts("E") + result.counts("ES") == 114).all()


def test_a_reaction_speeds_up_as_its_sphere_shrinks():
    shape = shapes.sphere([1.0, 0.5], [0, 0.5], resolution=2)
    model = model_of(shape, {"A": 5.0, "B": 5.0})
    model.add_particles("A", 1000)
    model.add_particles("B", 1000)
    model.add_reaction("A + B -> B", 0.003)
    result = count_run(model, 0.5, 2.5e-3, 48, frames=40)
    survivors = result.counts("A")
    rate = 0.003 * 1000 / np.array([shape.volume(t) for t in result.times])
    for half in (slice(0, 26), slice(25, 41)):
        lost = np.log(survivors[:, half][:, 0] / survivors[:, half][:, -1])
        assert_near(lost, np.trapezoid(rate[half], result.times[half]))


def test_the_contact_rule_fires_with_its_probability_and_meets_in_the_middle():
    model = model_of(BALL, {"A": 0.0, "B": 0.0, "C": 0.0})
    model.add_particles("A", positions=[[0, 0, 0], [0.5, 0, 0]])
    model.add_particles("B", positions=[[0, 0.099, 0], [0.5, 0.101, 0]])
    model.add_reaction("A + B -> C", radius=0.1, probability=0.2)
    result = model.run(3.0, 1.0, replicates=20_000, seed=1)
    assert_near(fired(result), 1 - 0.8**3)
    assert result.events["position"] == pytest.approx(np.tile([0, 0.0495, 0], (len(result.events), 1)))
    assert result.positions("C", replicate=result.events["replicate"][0])[0] == pytest.approx([0, 0.0495, 0])
