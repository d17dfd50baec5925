"""The step that is chosen where none is given."""

import re

import numpy as np
import pytest
from kinetics import assert_near, model_of
from step_models import KINDS, in_the_organoid, kind_of, lobes, step_trial

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BALL = shapes.sphere(1.0, resolution=2)


def plain(shape=BALL, diffusion=1.0):
    model = model_of(shape, dict.fromkeys("ABC", diffusion), {"R": diffusion / 10})
    model.add_particles("A", 1000)
    return model


def crowd(model, name, equation, rate):
    model.add_particles(name, 1000)
    model.add_reaction(equation, rate)


@pytest.mark.parametrize(
    ("shape", "add", "reason", "low", "high"),
    [
        (BALL, lambda m: None, "'cell' is 2 across", 2e-3, 4e-3),
        (shapes.dumbbell(1.0, 0.1, 0.5), lambda m: None, "thin parts of 'cell' are 0.2", 1e-4, 3e-4),
        (shapes.sphere([1, 0.5], [0, 0.01], resolution=2), lambda m: None, "the wall", 1e-6, 3e-5),
        (
            BALL,
            lambda m: m.add_reaction("A ->", 1, region=mb.Ball((0, 0, 0), 0.1)),
            "radius of about 0.1",
            1e-4,
            3e-4,
        ),
        (BALL, lambda m: m.add_reaction("A ->", 1e6, region=mb.Ball((0, 0, 0), 0.3)), "radius", 1e-5, 2e-5),
        (BALL, lambda m: m.add_reaction("A ->", lambda t: 5.0 * (0.5 < t < 0.51)), "within 0.01", 1e-4, 3e-4),
        (BALL, lambda m: m.add_reaction("A <-> B", 1e4, reverse_rate=1e4), "across", 2e-3, 4e-3),
        (BALL, lambda m: [m.add_reaction(e, 100) for e in ("A -> B", "B -> C")], "'B -> C'", 1e-4, 3e-4),
        (BALL, lambda m: crowd(m, "B", "A + B -> C", 0.2), "'A . B -> C'", 3e-4, 5e-4),
        (BALL, lambda m: m.add_permeability("A", "cell", inward=30, outward=30), "the rate 30", 5e-5, 1e-4),
        (BALL, lambda m: m.add_barrier("A", mb.Ball((0, 0, 0), 0.3), 1.0), "a zone", 5e-5, 6e-4),
    ],
)
def test_the_step_is_reported_with_what_set_it(shape, add, reason, low, high, capsys):
    model = plain(shape)
    add(model)
    plan, description = model._prepare(0.01 if "wall" in reason else 1.0)
    assert low < plan.dt < high
    assert re.search(f"dt = {plan.dt:.3g}, since .*{reason}", capsys.readouterr().err)
    assert re.search(reason, description["dt_set_by"])


def test_the_step_falls_on_the_times_that_are_recorded():
    result = plain().run(1.0, record_at=[0.112, 0.224, 0.7], seed=1)
    assert result.times == pytest.approx([0, 0.112, 0.224, 0.7, 1.0])
    assert result.dt > 1e-3


def test_a_neck_that_no_particle_can_reach_does_not_set_the_step():
    model = plain({"cell": BALL})
    other = model_of({"cell": BALL, "far": shapes.dumbbell(1.0, 0.05, 0.5, center=(9, 0, 0))}, {"A": 1.0})
    other.add_particles("A", 10, compartment="cell")
    assert other._choose_dt(1.0) == model._choose_dt(1.0)


def test_the_contact_rule_needs_a_step():
    model = plain()
    model.add_reaction("2 A ->", radius=0.1)
    with pytest.raises(mb.InputError, match="pass dt"):
        model.run(1.0)


def test_the_chosen_step_gives_the_right_kinetics():
    model = plain(diffusion=5.0)
    crowd(model, "B", "A + B -> C", 0.02)
    result = model.run(0.3, record_every=0.01, replicates=24, seed=1, positions=False)
    assert_near(result.counts("A")[:, -1], 1000 / (1 + 0.02 * 1000 / BALL.volume(0) * 0.3), 0.02)


def test_the_report_names_the_check_and_a_long_wait(capsys):
    plain()._prepare(1.0)
    assert re.fullmatch(
        r"Using dt = .* across\. Steps are longer .* To check it, use model.convergence .*--check\.\n",
        capsys.readouterr().err,
    )
    plan = plain()._prepare(1000.0)[0]
    assert f"That is {plan.n_steps:,} steps of 1,000 particles at most." in capsys.readouterr().err


def test_a_constant_rate_gets_a_short_step_however_it_is_written():
    """Only for a plain number does the source allow for the decay within a step."""

    def step(rate, **options):
        model = model_of(BALL, {"A": 0.01})
        model.add_reaction("-> A", 500.0)
        model.add_reaction("A ->", rate, **options)
        return model._choose_dt(20.0)

    steps = [
        step(lambda t: 5.0),
        step(([0, 10], [5, 5])),
        step(5.0, during=(1, np.inf)),
        step(5.0, during=(0, 15)),
        step(5.0, profile=lambda points: np.ones(len(points))),
        step(5.0, region=mb.HalfSpace((-9, 0, 0), (1, 0, 0))),
    ]
    assert step(5.0) == 0.2
    assert steps == pytest.approx([0.02 / 5] * 6, rel=0.01)


def test_a_brief_bleach_of_what_is_being_made_is_not_resolved():
    model = model_of(BALL, {"A": 0.0})
    model.add_reaction("-> A", 500.0)
    model.add_reaction("A ->", 1e6, during=(1, 1.001))
    assert model._choose_dt(20.0) == pytest.approx(20 / 2000)


@pytest.mark.parametrize("period", [0.5, 0.01])
def test_a_wall_is_followed_between_its_keyframes(period):
    shape = shapes.circle(lambda t: 1 + 0.25 * np.cos(2 * np.pi * t / period), [0, 2 * period])
    reason = plain(shape, 0.02)._prepare(2 * period)[1]["dt_set_by"]
    assert float(reason.split()[-1]) == pytest.approx(0.25 * 2 * np.pi / period, rel=0.05)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: mb.Ball(lambda t: (x(t), 0, 0), 0.1),
        lambda x: mb.Cylinder(lambda t: (x(t), 0, 7 * t), (0, 0, 1), 0.1),
        lambda x: mb.Box(lambda t: (x(t), -np.inf, -9), lambda t: (x(t) + 0.2, np.inf, 9)),
        lambda x: mb.Ball((0, 0, 0), 5) & mb.Ball(lambda t: (x(t), 0, 0), 0.1),
    ],
)
@pytest.mark.parametrize("speed", [3.0, 3000.0])
def test_a_region_moves_a_tenth_of_its_radius(make, speed):
    model = plain(diffusion=1e-6)
    model.add_reaction("A ->", 1.0, region=make(lambda t: np.clip(speed * (t - 0.2) - 1, -1, 1)))
    assert model._choose_dt(1.0) == pytest.approx(0.01 / speed, rel=0.1)


def test_units_do_not_change_the_number_of_steps():
    def steps(length, time):
        model = model_of(lobes(3, 3 * length, 0.1 * length, length, 0.4 * length), {"A": length**2 / time})
        model.add_particles("A", 10)
        model.add_reaction("A ->", 1 / time, region=mb.Ball(lambda t: (-t * length / time, 0, 0), length))
        return time / model._choose_dt(time)

    assert steps(1e3, 1e-3) == pytest.approx(steps(1.0, 1.0), rel=0.01)


def test_a_tube_that_leads_nowhere_counts_once_something_is_in_it():
    def step(add):
        model = model_of(lobes(3, 2.0, 0.02, 0.5, 0.02), {"A": 1.0})
        model.add_particles("A", 10)
        add(model, mb.HalfSpace((0.3, 0, 0), (1, 0, 0)))
        return model._choose_dt(10.0)

    assert step(lambda model, tip: None) > 0.01
    assert step(lambda model, tip: model.add_particles("A", 10, region=tip)) < 1e-4
    assert step(lambda model, tip: model.add_particles("A", positions=[(0.4, 0, 0)])) < 1e-4
    assert step(lambda model, tip: model.add_wall_reaction("A ->", 1.0, region=tip)) < 1e-4


@pytest.mark.filterwarnings("ignore:the drift of")
@pytest.mark.parametrize(
    "seed", [seed for seed in range(2 * len(KINDS)) if kind_of(seed) is not in_the_organoid]
)
def test_the_chosen_step_gets_no_warning_when_it_is_given(seed):
    model, t_end, _ = step_trial(seed)
    dt = model._choose_dt(t_end)
    assert model._prepare(t_end, dt)[0].dt == dt


@pytest.mark.parametrize(("start", "end"), [(0, 0.01), (0.0002, 0.0102), (0.9898, 0.9998), (0.99, 2)])
def test_a_pulse_counts_by_its_length_wherever_it_lies(start, end):
    by_rate, by_region = plain(diffusion=0.0), plain(diffusion=0.0)
    by_rate.add_reaction("A ->", lambda t: 1.0 * (start <= t < end))
    by_region.add_reaction("A ->", 1.0, region=mb.Ball((0, 0, 0), lambda t: 0.5 * (start <= t < end)))
    assert [by_rate._choose_dt(1.0), by_region._choose_dt(1.0)] == pytest.approx([0.01 / 50] * 2, rel=0.5)


def test_a_profile_is_read_only_where_the_run_reads_it():
    def profile(points):
        assert np.abs(points).max() < 1.11
        return np.ones(len(points))

    model = plain()
    model.add_reaction("A ->", 1.0, profile=profile)
    assert model._choose_dt(1.0) == plain()._choose_dt(1.0)


def test_a_small_part_of_a_large_body_is_followed_as_it_moves():
    def model_with(necks, t_end):
        meshes = [lobes(3, 10.0, neck, 0.5, 0.3).mesh_at(0) for neck in necks]
        return plain(mb.MovingBoundary.from_meshes(meshes, np.linspace(0, t_end, 3), motion="tracked"))

    assert model_with([0.15, 0.05, 0.05], 1.0)._choose_dt(1.0) == pytest.approx(0.01**2 / 2, rel=0.2)
    assert "the wall" in model_with([0.2, 0.05, 0.2], 1e-3)._prepare(1e-3)[1]["dt_set_by"]
