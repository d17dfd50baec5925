"""A rate holds where partners cluster, come later, sit on something small, or are born side by side."""

import numpy as np
import pytest
from kinetics import assert_near, count_run, exposure, fired, late, model_of
from scipy.linalg import expm
from scipy.optimize import brentq

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BALL = shapes.sphere(1.0, resolution=3)
SHORTER = pytest.mark.parametrize("shorter", [1, pytest.param(10, marks=pytest.mark.slow)])


def taken_up(inner, outer, diffusion, total_rate, t, n=200):
    """The share that a sphere takes up from a shell around it, or from within if `outer` is 0; by finite
    volumes."""
    edges = np.linspace(inner, outer, n + 1) if not outer else np.geomspace(inner, outer, n + 1)
    middles, volumes = (edges[1:] + edges[:-1]) / 2, 4 / 3 * np.pi * np.abs(np.diff(edges**3))
    links = 4 * np.pi * diffusion * edges[1:-1] ** 2 / np.abs(np.diff(middles))
    sink = 1 / (1 / total_rate + abs(1 / inner - 1 / middles[0]) / (4 * np.pi * diffusion))
    flow = np.diag(links, 1) + np.diag(links, -1) - np.diag(np.r_[sink, links] + np.r_[links, 0])
    return 1 - volumes @ expm(flow / volumes[:, None] * t).sum(axis=1) / volumes.sum()


def radius_of(shape):
    return (3 * shape.volume(0) / (4 * np.pi)) ** (1 / 3)


@SHORTER
@pytest.mark.slow
def test_receptors_on_a_small_cell_in_a_large_bath(shorter):
    bath, cell = shapes.sphere(3.0, resolution=2), shapes.sphere(0.25, resolution=3)
    model = model_of({"bath": bath, "cell": cell}, {"L": 1.0}, {"R": 0.0})
    model.add_particles("L", 4000, compartment="bath")
    model.add_particles("R", 1000, compartment="cell")
    model.add_reaction("L + R -> R", 0.03)
    right = 4000 * taken_up(radius_of(cell), radius_of(bath), 1.0, 30.0, 3.0)
    assert_near(fired(count_run(model, 3.0, 1e-3 / shorter, 40, frames=1)), right)


@SHORTER
@pytest.mark.slow
def test_receptors_in_a_patch(shorter):
    """A disc of radius a and total reactivity K takes up at 1 / (1 / K + 8 / (3 π² D a)) (Shoup and
    Szabo)."""
    model = model_of(shapes.box(1.0, resolution=1), {"A": 100.0}, {"R": 0.0})
    model.add_particles("A", 1000)
    model.add_particles("R", 300, region=mb.Ball((0, 0, 0.5), 0.1))
    model.add_reaction("A + R -> R", 0.02)
    result = count_run(model, 0.15, 3e-5 / shorter, 40)
    assert_near(
        fired(result), 1 / (1 / 6 + 8 / (3 * np.pi**2 * 10)), over=exposure(result, result.counts("A"))
    )


@pytest.mark.slow
@SHORTER
@pytest.mark.parametrize(("rate", "count", "t"), [(0.0015, 3000, 0.1), (0.02, 1500, 0.04)])
def test_receptors_made_during_the_run(rate, count, t, shorter):
    cell, dt = shapes.sphere(0.5, resolution=3), 5e-4 / shorter
    model = model_of(cell, {"A": 2.5}, {"M": 0.01, "precursor": 0.01})
    model.add_particles("A", 1000)
    model.add_particles("precursor", count)
    model.add_reaction("precursor -> M", 1e7)
    model.add_reaction("A + M -> M", rate)
    left = count_run(model, t + dt, dt, 100, frames=1).counts("A")[:, -1] / 1000
    assert_near(left, 1 - taken_up(radius_of(cell), 0, 2.5, rate * count, t))


@SHORTER
@pytest.mark.parametrize("one_call", [False, True])
def test_a_carrier_takes_a_protein_off_the_membrane_and_puts_it_back(one_call, shorter):
    model = model_of(BALL, {"G": 1.0, "C": 1.0}, {"M": 0.05})
    for name in "GCM":
        model.add_particles(name, 150)
    if one_call:
        model.add_reaction("G + M <-> C", 0.2, reverse_rate=4.0)
    else:
        model.add_reaction("G + M -> C", 0.2)
        model.add_wall_reaction("C -> G + M", 4.0)
    right = brentq(lambda n: 0.2 * (300 - n) ** 2 - 4.0 * BALL.area(0) * n, 0, 300)
    assert_near(late(count_run(model, 1.0, 1e-3 / shorter, 16, frames=40).counts("C")), right)


def rebinding_on(surface, rate, dt):
    """The rate times a twin's excess concentration, summed over the steps of its first 0.25."""
    t, order = dt * np.arange(1, round(0.25 / dt)), np.arange(200)[:, None]
    if surface == "XB":  # in a half-space
        return rate * dt * np.sum(2 * (4 * np.pi * t) ** -1.5 / np.sqrt(10 * 11 * 11))
    density = np.sum(
        (2 * order + 1) * np.exp(-2 * order * (order + 1) * t), axis=0
    )  # on a sphere, over its mean
    youth = 0.1 * 0.66 * 0.5
    return bool(surface) * rate * dt * np.sum(density * np.minimum(t / youth, 1) - 1) / (4 * np.pi)


@SHORTER
@pytest.mark.parametrize(
    ("birth", "surface"),
    [
        ("X -> A + B + Y", ""),
        ("X -> A + B", "XB"),
        ("X -> A + B", "XABC"),
        ("-> A + B", ""),
        ("B -> B + A", ""),
    ],
)
def test_twins_react_by_mass_action(birth, surface, shorter):
    """Diffusion is fast, so that what is born at the wall mixes. There the few twins that rebind count
    too."""
    names = ["X", "A", "B", "C", "Y"]
    model = model_of(BALL, {n: 10.0 for n in names if n not in surface}, dict.fromkeys(surface, 1.0))
    model.add_particles(birth[0] if birth[0] in names else "X", 150)
    model.add_reaction(birth, 150.0 if birth[0] == "-" else 4.0)
    model.add_reaction("A + B -> C" if "B" not in surface or "A" in surface else "A + B -> Y", 0.02)
    result = count_run(model, 0.5, 4e-3 / shorter, 1000 if "A" in surface else 400, frames=25)
    a, b = result.counts("A"), result.counts("B")
    measure = BALL.area(0) if "A" in surface else BALL.volume(0)
    again = rebinding_on(surface, 0.02, result.dt) * fired(result, 0)
    assert_near(fired(result, 1) - again, 0.02, 0.04, over=exposure(result, a * b / measure))


def test_a_rate_in_the_plane_holds_at_densities_that_were_not_there_at_the_start():
    model = model_of(BALL, surface={"A": 0.5, "B": 0.5})
    model.add_particles("A", 1)
    model.add_particles("B", 1)
    for name in "AB":
        model.add_particles(name, 2000, at=0.002, region=mb.HalfSpace((0, 0, 0), (0, 0, 1)))
        model.add_particles(name, 2000, at=0.002, region=mb.HalfSpace((0, 0, 0), (0, 0, -1)))
    model.add_reaction("A + B -> B", 0.5)
    result = count_run(model, 0.012, 1e-4, 16, frames=1)
    assert_near(np.log(4000 / result.counts("A")[:, -1]), 0.5 * 4000 / BALL.area(0) * 0.01)


def test_a_rate_holds_in_a_thin_compartment_beside_a_thick_one():
    thin, thick = shapes.box((2, 2, 0.2), resolution=1), shapes.box(3.0, center=(4, 0, 0), resolution=1)
    model = model_of({"thin": thin, "thick": thick}, {"A": 4.0, "B": 4.0})
    for home in ("thin", "thick"):
        model.add_particles("A", 400, compartment=home)
        model.add_particles("B", 100, compartment=home)
    model.add_reaction("A + B -> B", 0.03)
    with pytest.warns(mb.ModelWarning, match="is long"):
        left = count_run(model, 0.25, 2e-3, 64, frames=1).counts("A", compartment="thin")[:, -1]
    assert_near(np.log(400 / left), 0.03 * 100 / 0.8 * 0.25)


def test_a_crowd_that_a_step_cannot_serve_is_reported():
    model = model_of(BALL, {"A": 1.0}, {"R": 0.0, "P": 0.0})
    model.add_particles("A", 2000)
    model.add_particles("P", 3000, region=mb.Ball((0, 0, 1), 0.3))
    model.add_reaction("P -> R", 1e3)
    model.add_reaction("A + R -> R", 0.02)
    with pytest.warns(mb.ModelWarning, match="held back.*use dt"):
        count_run(model, 0.5, 5e-3, 1)


def test_a_lone_pair_of_twins_still_meets_as_the_master_equation_says():
    model = model_of(BALL, dict.fromkeys("XABC", 5.0))
    model.add_particles("X", 1)
    model.add_reaction("X -> A + B", 1e4)
    model.add_reaction("A + B -> C", 2.0)
    result = count_run(model, 1.0, 5e-4, 16_000, frames=1)
    assert_near(result.counts("C")[:, -1], -np.expm1(-2.0 / BALL.volume(0)), 0.04)
