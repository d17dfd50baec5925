"""Without a step, models in which it matters come out right. A step that is too long warns, and fails its
check."""

import numpy as np
import pytest
from kinetics import assert_near, model_of
from scipy.integrate import solve_ivp
from step_models import Trial, change_between, in_the_organoid, kind_of, lobes, sampled, step_trial

import movbound_mesh as mb
from movbound_mesh import shapes

SLOW = pytest.mark.slow
SOUND = (8, 9, 10, 11, 12, 14, 19, 35, 48, 58)  # seeds of models with few steps


def scanning_beam():
    """The molecules hardly move, so each is bleached for as long as the beam dwells on it."""
    model = model_of(shapes.box((10, 2, 1), resolution=1), {"A": 0.001, "B": 0.001})
    model.add_particles("A", 4000)
    model.add_reaction(
        "A -> B", 200.0, region=mb.Cylinder(lambda t: (12 * min(t, 1) - 6, 0, 0), (0, 0, 1), 0.25)
    )
    y = np.linspace(-0.25, 0.25, 2001)
    right = 4000 / 2 * np.trapezoid(1 - np.exp(-200 * 2 * np.sqrt(0.25**2 - y**2) / 12), y)
    return Trial(model, 1.5, [("B", {})]), right, 0.1


def decay_as_a_function():
    shape = shapes.sphere(1.0, resolution=2)
    model = model_of(shape, {"A": 0.01})
    model.add_reaction("-> A", 1000.0)
    model.add_reaction("A ->", lambda t: 5.0)
    return Trial(model, 4.0, [("A", {})]), 200 * shape.volume(0), 0.2


def beating_wall():
    """Against finite volumes that move with the wall, whose edges sweep over the still concentration."""
    diffusion, rate, edges = 0.05, 0.2, np.linspace(0, 1, 401)

    def radius(t):
        return 1 + 0.25 * np.cos(4 * np.pi * t)

    def change(t, held):
        r, speed = radius(t), -np.pi * np.sin(4 * np.pi * t)
        c = held / np.diff((r * edges) ** 2)
        flux = -diffusion * np.diff(c) * 400 / r - speed * edges[1:-1] * (c[1:] + c[:-1]) / 2
        at_wall = c[-1] / (1 + (rate + speed) * r / 800 / diffusion)
        return -np.diff(2 * r * edges * np.r_[0, flux, rate * at_wall])

    left = solve_ivp(change, (0, 1), np.diff(edges**2), "LSODA", rtol=1e-6, lband=1, uband=1).y[:, -1].sum()
    model = model_of(shapes.circle(radius, [0, 1]), {"A": diffusion, "B": 0.0})
    model.add_particles("A", 2000)
    model.add_wall_reaction("A -> B", rate)
    return Trial(model, 1.0, [("B", {})]), 2000 * (1 - left), 0.01


def spine(caged=False):
    """The head empties through the resistance of the neck and its two mouths, after filling a third of it."""
    neck, length, head, t_end = 0.05, 0.5, 0.25, 2.0
    volume, section = 4 / 3 * np.pi * head**3, np.pi * neck**2
    lifetime = volume * (length / section + 0.52 / neck) + length**2 / 3
    model = model_of(lobes(3, 3.0, neck, length, head), {"A": 1.0, "caged": 0.0})
    there = mb.HalfSpace((length, 0, 0), (1, 0, 0))
    model.add_particles("caged" if caged else "A", 1000, region=there)
    if caged:
        model.add_reaction("caged -> A", lambda t: 20.0 * (t >= 0.1))
    right = 1000 * (1 - section * length / 3 / volume) * np.exp(-(t_end - caged * (0.1 + 1 / 20)) / lifetime)
    return Trial(model, t_end, [("A", {"region": there})]), right, 0.05


def late_activation():
    """Its rate is 0 at the start."""
    return spine(caged=True)


def cleft():
    outer, inner = shapes.sphere(1.0, resolution=2), shapes.sphere(0.98, resolution=2)
    model = model_of({"outer": outer, "inner": inner}, {"L": 1.0}, {"R": 0.01, "LR": 0.01})
    model.add_particles("L", 1000, compartment="outer")
    model.add_particles("R", 500, compartment="inner")
    model.add_reaction("L + R <-> LR", 0.004 * (outer.volume(0) - inner.volume(0)), reverse_rate=2.0)
    right = solve_ivp(lambda t, y: 0.004 * (1000 - y) * (500 - y) - 2 * y, (0, 0.25), [0], rtol=1e-7).y[0, -1]
    return Trial(model, 0.25, [("LR", {})]), right, 0.005


CASES = [scanning_beam, decay_as_a_function, beating_wall, spine, cleft, late_activation]


@pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
@pytest.mark.parametrize(
    "case", [c if c is decay_as_a_function else pytest.param(c, marks=SLOW) for c in CASES]
)
def test_the_automatic_step_gives_the_right_value(case):
    trial, right, _ = case()
    result = trial.model.run(trial.t_end, replicates=32, seed=1, threads=1, progress=False)
    assert_near(trial.measure(result)[:, 0], right)


@pytest.mark.parametrize("case", [pytest.param(c, marks=SLOW) if c is late_activation else c for c in CASES])
def test_a_long_step_warns_and_fails_its_check(case):
    trial, _, dt = case()
    with pytest.warns(mb.ModelWarning) as caught:
        found = trial.model.convergence(trial.t_end, dt, measure=trial.measure, seed=1, threads=1)
    assert any(" is long: " in str(each.message) for each in caught)
    assert str(found).startswith("Not converged")
    assert found.dt <= trial.model._choose_dt(trial.t_end)


@pytest.mark.parametrize("what", ["profile", "density", "drift"])
def test_a_field_reaches_wherever_the_cell_goes_between_keyframes(what):
    cell = shapes.circle(1.0, [0, 1], center=lambda t: (3 * np.sin(np.pi * t), 0), motion="tracked")
    model = mb.Model(cell)
    if what == "drift":
        model.add_species("A", 0.0, carried=True, drift=lambda p: 0.1 * p[:, :1] * (0, 1))
        model.add_particles("A", positions=[(0, 0)])
        assert model.run(1.0, 1e-3, seed=1).positions("A")[0, 1] == pytest.approx(0.6 / np.pi, rel=0.01)
        return
    model.add_species("A", 0.1, carried=True)
    if what == "profile":
        model.add_particles("A", 2000)
        model.add_reaction("A ->", 2.0, profile=lambda p: np.ones(len(p)))
        assert_near(model.run(1.0, 2e-3, replicates=50, seed=1).counts("A")[:, -1], 2000 * np.exp(-2))
    else:
        model.add_particles("A", 2000, density=lambda p: np.ones(len(p)), at=0.5)
        assert model.run(0.5, 2e-3, seed=1).positions("A").mean(axis=0) == pytest.approx([3, 0], abs=0.05)


@pytest.mark.filterwarnings("ignore:the drift of")
@pytest.mark.parametrize("seed", [s if s in (7, 11, 12) else pytest.param(s, marks=SLOW) for s in range(100)])
def test_a_quarter_of_the_automatic_step_gives_the_same(seed, request):
    """Within 3% and three standard errors. A model that is 2% off fails once in some thousand times."""
    if kind_of(seed) is in_the_organoid:
        request.getfixturevalue("shared_data")
    trial = step_trial(seed)
    steps = None, trial.model._choose_dt(trial.t_end) / 4
    change, noise = change_between(*(sampled(trial, step, 16) for step in steps))
    assert abs(change) < 0.03 + 3 * noise


@SLOW
@pytest.mark.filterwarnings("ignore:the drift of")
def test_the_check_passes_nine_in_ten_sound_steps():
    """Ten kinds of model, at their automatic steps, with the default counts and budget."""
    trials = [step_trial(seed, 4000) for seed in SOUND]
    found = [trial.model.convergence(trial.t_end, seed=1, threads=1, progress=False) for trial in trials]
    print(*found, sep="\n")
    assert sum(each.converged for each in found) >= 9
