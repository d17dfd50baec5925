"""Pulses, changing rates, releases and reservoirs; and the classic curves of photobleaching."""

import numpy as np
import pytest
from kinetics import LONG_STEP, assert_near, count_run, fired, late, model_of
from rebinding import inverse_laplace
from runs import assert_same
from scipy.special import iv, ive, j0, j1, jn_zeros, kv

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BALL, DISC = shapes.sphere(1.0, resolution=3), shapes.circle(1.0)
SHORTER = pytest.mark.parametrize("shorter", [1, pytest.param(2.5, marks=pytest.mark.slow)])


def soumpasis(w, t):
    return ive(0, w**2 / (2 * t)) + ive(1, w**2 / (2 * t))


def bounded(w, t):
    a = jn_zeros(1, 200)
    return 1 - w**2 - np.sum(4 * j1(a * w) ** 2 / (a * j0(a)) ** 2 * np.exp(-(a**2) * t))


def sprague(w, t, on=60.0, off=40.0):
    def transform(p):
        free, held = off / (on + off), 1 + on / (p + off)
        q = np.sqrt(p * held) * w
        return 1 / p - free / p * (1 - 2 * kv(1, q) * iv(1, q)) * held - (1 - free) / (p + off)

    return inverse_laplace(transform, t)


@SHORTER
@pytest.mark.parametrize(
    ("curve", "w", "t"), [(soumpasis, 0.25, 0.03), (bounded, 0.5, 0.1), (sprague, 0.25, 0.05)]
)
def test_recovery_after_a_bleach(curve, w, t, shorter):
    """The pulse covers the first step, so recovery counts from its end. What it bleached is followed."""
    dt, spot = 5e-4 / shorter, mb.Cylinder((0, 0), (0, 0, 1), w)
    model, free = model_of(DISC, {"A": 1.0, "held": 0.0}), 0.4 if curve is sprague else 1.0
    for name, share in [("A", free), ("held", 1 - free)]:
        model.add_particles(name, round(40_000 * share), region=mb.Ball((0, 0), 0.25 + w))
        model.add_reaction(f"{name} ->", 1e9, region=~spot, during=(0, dt / 10))
    if curve is sprague:
        model.add_reaction("A <-> held", 60.0, reverse_rate=40.0, during=(dt, np.inf))
    result = model.run(t + dt, dt, record_at=[dt], replicates=8, seed=1, threads=1)
    inside = result.counts("A", region=spot) + result.counts("held", region=spot)
    assert_near(inside[:, 1] - inside[:, 2], curve(w, t), 0.02, over=inside[:, 1])


@pytest.mark.parametrize("dt", [0.1, 0.01])
@pytest.mark.parametrize(
    ("rate", "during", "dose"),
    [
        (200.0, (0.3501, 0.3531), 0.6),
        (2.0, [(0.095, 0.205), (0.5, 0.69), (0.6, 0.7)], 0.62),
        (([0.2, 0.45, 0.45], [0, 4, 0]), None, 0.5),
        (([0, 1], [0, 2]), (0.55, np.inf), 1 - 0.55**2),
        (lambda t: 1.4 * t, None, 0.7),
    ],
    ids=["within a step", "windows", "table", "table in a window", "function"],
)
@LONG_STEP
def test_the_dose_is_exact(rate, during, dose, dt):
    model = model_of(BALL, {"A": 0.01, "B": 0.01})
    model.add_particles("A", 5000)
    model.add_reaction("A -> B", rate, during=during)
    assert_near(count_run(model, 1.0, dt, 24, frames=1).counts("B")[:, -1], 5000 * -np.expm1(-dose), 0.02)
    only = model_of(BALL, {"made": 0.0})
    only.add_reaction("-> made", rate, during=during)
    assert_near(fired(count_run(only, 1.0, dt, 6000, frames=1)), dose * BALL.volume(0))


def test_a_pulse_is_stopped_and_resumed_with_its_releases_barriers_and_reservoirs(tmp_path, monkeypatch):
    from movbound_mesh.engine.simulation import Simulation
    from movbound_mesh.runs import checkpoint

    model = model_of(
        shapes.sphere([1.0, 0.9], [0, 1], resolution=2), {"A": 1.0, "B": 1.0}, {"R": 0.1, "C": 0.1}
    )
    model.add_particles("R", 100, density=lambda points: points[:, 0] ** 2)
    model.add_particles("B", 200, at=0.1)
    model.add_particles("B", 3000, at=0.35)
    model.add_reservoir("A", 40.0, region=mb.HalfSpace((0, 0, 0), (1, 0, 0)))
    model.add_barrier("A", mb.Ball(lambda t: (t, 0, 0), 0.5), 2.0)
    model.add_diffusion("B", 0.2, region=mb.HalfSpace((0, 0, 0), (0, 0, 1)))
    model.add_reaction("A + R <-> C", lambda t: 0.02 + 0.1 * t, reverse_rate=5.0)
    model.add_reaction("B ->", 20.0, during=(0.2, 0.41), profile=lambda points: np.exp(-(points[:, 0] ** 2)))
    options = {"record_every": 0.05, "replicates": 2, "seed": 3}
    whole = model.run(0.5, 2e-3, threads=1, **options)
    assert whole.counts("B")[0].tolist()[:5] == [0, 0, 200, 200, 200]
    assert_same(whole, model.run(0.5, 2e-3, threads=2, **options))

    def interrupted(self, *steps, advance=Simulation.advance):
        if self.step >= 150:
            raise KeyboardInterrupt
        advance(self, *steps)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Timer, "due", lambda self: True)
        patch.setattr(Simulation, "advance", interrupted)
        with pytest.raises(KeyboardInterrupt):
            model.run(0.5, 2e-3, output=tmp_path / "run.h5", **options)
    assert_same(whole, mb.resume(tmp_path / "run.h5"))


@pytest.mark.parametrize("surface", [False, True])
def test_a_gaussian_beam_bleaches_by_its_profile(surface):
    model = mb.Model(BALL)
    model.add_species("A", 0.0, surface=surface)
    model.add_particles("A", 20_000, density=lambda points: 1 + 0.8 * points[:, 2])

    def beam(points):
        return 3 * np.exp(-2 * (points[:, 0] ** 2 + points[:, 1] ** 2) / 0.6**2)

    model.add_reaction("A ->", 10.0, profile=beam, during=(0.0, 0.1))
    result = model.run(0.2, 0.05, replicates=10, seed=1)
    starts = [result.positions("A", 0, replicate) for replicate in range(10)]
    assert_near(fired(result), 1, 0.02, over=[-np.expm1(-beam(points)).sum() for points in starts])
    assert_near([points[:, 2].mean() for points in starts], 0.8 / (3 if surface else 5))


@SHORTER
def test_a_wall_and_a_pair_follow_their_windows(shorter):
    model = model_of(BALL, dict.fromkeys(["A", "B", "E", "P"], 10.0))
    for name, count in [("A", 2000), ("B", 2000), ("E", 100), ("P", 2000)]:
        model.add_particles(name, count)
    model.add_wall_reaction("A ->", 1.0, during=(0.0505, 0.2505))
    model.add_reaction("B + E -> E", ([0, 0.3], [0.16, 0]))
    model.add_permeability("P", "cell", inward=0, outward=1.0, during=(0.1, 0.3))
    result = count_run(model, 0.3, 1e-3 / shorter, 24, frames=1)
    slowed = 0.2 * BALL.area(0) / BALL.volume(0) / (1 + 1 / 50)  # the first mode of a ball with κR/D = 0.1
    for name, dose in [("A", slowed), ("B", 0.024 * 100 / BALL.volume(0)), ("P", slowed)]:
        assert_near(result.counts(name, compartment="cell")[:, -1], 2000 * np.exp(-dose), 0.02)


@SHORTER
@pytest.mark.parametrize(
    "shape",
    [pytest.param(BALL, marks=pytest.mark.slow), DISC, shapes.box(1.5, resolution=1)],
    ids=["ball", "disc", "box"],
)
def test_a_reservoir_fills_its_compartment(shape, shorter):
    model = model_of(shape, {"A": 1.0})
    model.add_reservoir("A", 300.0)
    result = count_run(model, 2.0, 5e-3 / shorter, 12)
    assert_near(late(result.counts("A"), 0.5), 300 * shape.volume(0), 0.02)
    assert not len(result.events)


@SHORTER
@pytest.mark.slow
def test_berg_and_purcells_uptake(shorter):
    """N receptors of rate k give 1 / (1 / (N k) + (1/a − 1/b) / (4π D)) between radii a and b.

    That takes the receptors as smeared out, so they are many and weak.
    """
    bath, cell = shapes.sphere(1.0, resolution=3), shapes.sphere(0.5, resolution=3)
    a, b = ((3 * shape.volume(0) / (4 * np.pi)) ** (1 / 3) for shape in (cell, bath))
    model = model_of({"bath": bath, "cell": cell}, {"L": 1.0}, {"R": 0.0})
    model.add_particles("R", 12_000, compartment="cell")
    model.add_particles("L", 1500, compartment="bath")
    model.add_reservoir("L", 500.0, boundary="bath")
    model.add_reaction("L + R -> R", 0.001)
    events = count_run(model, 1.2, 1.25e-3 / shorter, 14, frames=1).events
    taken = np.bincount(events["replicate"][events["time"] > 0.2])
    assert_near(taken, 500 / (1 / 12 + (1 / a - 1 / b) / (4 * np.pi)), 0.02)
