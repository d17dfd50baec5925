"""The step that is chosen where none is given."""

import re

import pytest
from kinetics import assert_near, model_of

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
