"""When the ticks of a run are long, and where its flights are short."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from step_models import ball, lobes, turned, with_species

import movbound_mesh as mb
from movbound_mesh.engine.state.rules import NEAR_WALL
from movbound_mesh.model.pacing.thin import MOST_BALLS, _cover

START, END = 5.0, 5.05
WORDINGS = {
    "window": {"rate": 100.0, "during": (START, END)},
    "function": {"rate": lambda t: 100.0 * (START <= t < END)},
    "table": {"rate": ([START, START, END, END], [0, 100, 100, 0])},
    "radius": {"rate": 100.0, "region": mb.Ball((0, 0, 0), lambda t: 0.3 * (START <= t < END))},
    "parked": {"rate": 100.0, "region": mb.Ball(lambda t: (0 if START <= t < END else 99, 0, 0), 0.3)},
}


def binding(pairs=True):
    model = with_species(ball(3, 3.0), A=1.0, B=1.0, C=1.0)
    for name in "AB":
        model.add_particles(name, 100)
    if pairs:
        model.add_reaction("A + B <-> C", 0.05, reverse_rate=0.2)
    return model


def tick_at(plan, t):
    return plan.dt * 2.0 ** plan.pacing.levels[plan.pacing.stage_after(int(t / plan.dt))]


def ticks_of(plan):
    return (np.diff(plan.pacing.ends, prepend=0) / 2.0**plan.pacing.levels).sum()


def sigma_at(plan, point, t=0.0):
    """The longest that the thin parts allow."""
    balls = plan.pacing.thin[plan.pacing.epochs[plan.pacing.stage_after(int(t / plan.dt))]]
    gaps = np.linalg.norm(balls[:, :3] - point, axis=1) - balls[:, 3]
    return np.maximum(gaps / NEAR_WALL, balls[:, 4]).min(initial=np.inf)


def test_a_given_step_is_taken_throughout():
    model = binding()
    model.add_reaction("C ->", **WORDINGS["window"])
    assert model._prepare(20.0, 1e-4)[0].pacing is None


@pytest.mark.parametrize("wording", WORDINGS)
def test_a_pulse_is_paid_for_only_while_it_lasts(wording):
    model, plain = binding(), binding()._choose_dt(20.0)
    model.add_reaction("C ->", **{"region": mb.Ball((0, 0, 0), 0.3)} | WORDINGS[wording])
    plan, _ = model._prepare(20.0)
    assert plan.dt < plain / 10
    assert [tick_at(plan, t) for t in (START + 1e-6, 5.02, END - 1e-6)] == [plan.dt] * 3
    assert plain / 2 < tick_at(plan, 2.0) == tick_at(plan, 9.0) <= plain * 1.01
    assert ticks_of(plan) < 2 * 20.0 / plain + 3 * (END - START) / plan.dt


def test_a_smooth_pulse_on_a_steady_rate_is_paid_for_while_the_rate_changes():
    model = binding()
    model.add_reaction("A -> B", lambda t: 0.01 + 0.3 * np.exp(-(((t - 5) / 0.02) ** 2)))
    plan, _ = model._prepare(20.0)
    assert tick_at(plan, 5.0) == tick_at(plan, 4.98) == plan.dt < tick_at(plan, 9.0) / 10


def test_a_frame_soon_after_a_pulse_comes_many_ticks_after_it():
    model = binding()
    model.add_reaction("C ->", **WORDINGS["function"])
    plan, _ = model._prepare(20.0, record_at=[5.15])
    assert tick_at(plan, 5.1) <= 0.1 / 50 < tick_at(plan, 6.0)


def test_a_tube_in_which_a_pulse_acts_keeps_the_ticks_short_after_it():
    model = with_species(lobes(3, 3.0, 0.1, 1.0, 0.1), A=1.0)
    model.add_particles("A", 100)
    model.add_reaction("A + A ->", 0.01)
    plain = model._choose_dt(20.0)
    model.add_reaction("A ->", lambda t: 100.0 * (START <= t < 5.001), region=mb.Ball((0.8, 0, 0), 0.3))
    assert tick_at(model._prepare(20.0)[0], 6.0) <= (0.3 * 0.2) ** 2 / 2 < plain / 10


def test_a_reaction_that_is_off_has_no_wider_radius_in_long_ticks():
    model = binding(pairs=False)
    model.add_reaction("A + B -> C", lambda t: 0.1 * (START <= t < END))
    model.add_reaction("C -> C + C", 50.0, during=(START, END))
    plan, _ = model._prepare(20.0)
    assert len(plan.pacing.channels) >= 4
    assert plan.pacing.channels[-1][0].radius <= plan.channels[0].radius * 1.001


def test_the_ticks_of_pairs_are_short_while_a_wall_is_fast():
    model = with_species(ball(3, [3.0, 2.99, 2.5, 2.49], [0, 5, 5.1, 10]), A=0.1)
    model.add_particles("A", 100)
    model.add_reaction("A + A ->", 0.01)
    plan, _ = model._prepare(10.0)
    assert tick_at(plan, 5.05) == plan.dt < min(tick_at(plan, 2.0), tick_at(plan, 8.0)) / 30


@pytest.mark.parametrize("surface", [False, True])
def test_each_neck_and_each_chamber_bounds_the_flights_near_it(surface):
    """Three lobes in a row, with necks of widths 0.1 and 0.3. The narrower sets dt."""
    x = np.linspace(-2.6, 2.8, 217)
    lobe = [np.sqrt((r**2 - (x - c) ** 2).clip(0)) for c, r in ((-2.2, 0.4), (0, 1.5), (2.2, 0.6))]
    necks = np.where(x < 0, 0.05, 0.15) * (abs(x) < 2.2)
    model = with_species(turned(3, x, np.max([*lobe, necks], axis=0)), surface, A=1.0)
    model.add_particles("A", 10)
    plan, _ = model._prepare(3.0)
    for rim, width in (((-1.5, 0.05, 0), 0.1), ((-1.8, 0, 0.05), 0.1), ((1.5, 0, -0.15), 0.3)):
        assert sigma_at(plan, rim) <= width / 10 * 1.1
    assert sigma_at(plan, (-2.6, 0, 0)) <= 0.8 / 14 * 1.1
    assert 0.15 < sigma_at(plan, (0, 1.5, 0)) <= 3.2 / 14


def test_a_small_nucleus_bounds_only_the_flights_near_it():
    model = with_species({"cell": ball(3, 5.0), "nucleus": ball(3, 0.5, center=(2, 0, 0))}, A=1.0)
    model.add_particles("A", 10)
    plan, _ = model._prepare(10.0)
    assert sigma_at(plan, (2.5, 0, 0)) <= 1 / 14 < 0.65 < sigma_at(plan, (-3, 0, 0))
    assert np.sqrt(2 * plan.pacing.at_wall.min()) > 0.65


@pytest.mark.parametrize("busy", ["wall", "reservoir", "decay"])
def test_a_species_that_would_gain_nothing_keeps_to_ticks(busy):
    model = with_species(ball(3, 1.0), A=1.0, B=1.0)
    for name in "AB":
        model.add_particles(name, 10)
    {
        "wall": lambda: model.add_wall_reaction("A ->", 0.01),
        "reservoir": lambda: model.add_reservoir("A", 1.0),
        "decay": lambda: model.add_reaction("A ->", 300.0),
    }[busy]()
    assert model._prepare(10.0)[0].pacing.flights.any(axis=0).tolist() == [False, True]


def test_flights_keep_off_a_wall_that_does_not_mirror():
    model = with_species(ball(2, 1.0), A=1.0)
    model.add_particles("A", 10)
    mirrored, laid = (model._prepare(10.0, reflection=k)[0].pacing for k in (2, 1))
    assert mirrored.at_wall.all() and laid.flights.all() and not laid.at_wall.any()


def test_a_neck_is_followed_as_its_body_moves():
    mesh = lobes(3, 1.0, 0.1, 0.3, 0.5).mesh_at(0)
    frames = [(mesh.vertices + np.array([0, y, 0]), mesh.faces) for y in (0, 1.5)]
    model = mb.Model(mb.MovingBoundary.from_meshes(frames, [0, 10], motion="tracked"))
    model.add_species("A", 1.0, carried=True)
    model.add_particles("A", 10)
    plan, _ = model._prepare(10.0)
    for t in np.linspace(0.1, 9.9, 23):
        assert sigma_at(plan, (0, 0.15 * t, 0.1), t) < 0.025 < 0.1 < sigma_at(plan, (-2, 0.15 * t, 0), t)


@given(st.integers(0, 2**32), st.integers(1, 2000), st.floats(0, 1))
def test_balls_hold_every_foot_at_no_more_than_its_sigma(seed, count, way):
    rng = np.random.default_rng(seed)
    sigmas = 10 ** rng.uniform(-3, -1, count)
    feet = np.column_stack([rng.normal(size=(count, 3)), rng.exponential(0.05, count), sigmas, 10 * sigmas])
    balls = _cover(feet, way, 1e-3)
    spare = balls[:, 3] - np.linalg.norm(feet[:, None, :3] - balls[:, :3], axis=2) - feet[:, 3:4]
    held = (spare > (way - NEAR_WALL * sigmas).clip(0)[:, None] - 1e-9) & (balls[:, 4] <= sigmas[:, None])
    assert held.any(axis=1).all() and len(balls) <= MOST_BALLS
