"""Walls that absorb, convert, bind and let through, against the diffusion equation."""

import numpy as np
import pytest
from kinetics import LONG_STEP, assert_near, count_run, fired, late, model_of
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BALL = shapes.sphere(1.0)
DISC = shapes.circle(1.0)


def ball_survival(biot, time):
    """In a ball, for κR/D and Dt/R²."""
    if np.isinf(biot):
        a = np.pi * np.arange(1, 60)
        return np.sum(6 / a**2 * np.exp(-(a**2) * time))
    brackets = [(n * np.pi + 1e-9, (n + 1) * np.pi - 1e-9) for n in range(60)]
    a = np.array([brentq(lambda x: 1 - x / np.tan(x) - biot, *ends) for ends in brackets])
    return np.sum(6 * biot**2 * np.exp(-(a**2) * time) / (a**2 * (a**2 + biot**2 - biot)))


def shells(faces, diffusion=1.0):
    """The volumes of spherical shells and the conductances between them, both over 4π."""
    centers = (faces[1:] + faces[:-1]) / 2
    return np.diff(faces**3) / 3, diffusion * faces[1:-1] ** 2 / np.diff(centers)


def evolve(amounts, volumes, forth, back, t):
    """A chain of finite volumes, with a flux of forth · c[i] - back · c[i + 1] along each link."""
    rates = np.diag(forth / volumes[:-1], -1) + np.diag(back / volumes[1:], 1)
    return expm((rates - np.diag(rates.sum(axis=0))) * t) @ amounts


@pytest.mark.parametrize("dt", [2e-3, 2e-4])
@pytest.mark.parametrize(("rate", "t_end"), [(1.0, 0.3), (10.0, 0.08), (100.0, 0.06), (np.inf, 0.06)])
def test_survival_in_an_absorbing_ball(rate, t_end, dt):
    model = model_of(BALL, {"A": 1.0})
    model.add_particles("A", 1000)
    model.add_wall_reaction("A ->", rate)
    survivors = count_run(model, t_end, dt, 40, frames=2).counts("A")
    for frame in (1, 2):
        assert_near(survivors[:, frame], 1000 * ball_survival(rate, t_end * frame / 2))


def test_a_particle_with_a_radius_is_absorbed_by_the_wall_moved_in():
    model = model_of(BALL, {"A": 1.0}, radius=0.2, excluded_volume=False)
    model.add_particles("A", 1000)
    model.add_wall_reaction("A ->", 5.0)
    survivors = count_run(model, 0.08, 5e-4, 40).counts("A")[:, -1]
    assert_near(survivors, 1000 * ball_survival(5.0 * 0.8, 0.08 / 0.8**2))


def test_survival_in_an_absorbing_disc():
    model = model_of(DISC, {"A": 1.0})
    model.add_particles("A", 1000)
    model.add_wall_reaction("A ->", 4.0)
    brackets = zip([0, *jn_zeros(1, 19)], jn_zeros(0, 20), strict=True)
    a = np.array([brentq(lambda x: x * j1(x) - 4 * j0(x), *ends) for ends in brackets])
    exact = np.sum(64 * np.exp(-(a**2) * 0.2) / (a**2 * (a**2 + 16)))
    assert_near(count_run(model, 0.2, 2e-3, 40).counts("A")[:, -1], 1000 * exact)


def test_first_passage_times_are_the_events():
    model = model_of(BALL, {"A": 1.0})
    model.add_particles("A", 10_000, positions=(0, 0, 0))
    model.add_wall_reaction("A ->", np.inf)
    events = model.run(2.0, 1e-3, seed=1).events
    assert len(events) == 10_000
    assert_near(events["time"], 1 / 6)
    assert np.linalg.norm(events["position"], axis=1) == pytest.approx(1, abs=2e-3)


def test_conversions_that_share_a_wall():
    model = model_of(BALL, dict.fromkeys("ABC", 1.0))
    model.add_particles("A", 1000)
    model.add_wall_reaction("A -> B", 4.0)
    model.add_wall_reaction("A -> C", 8.0)
    result = count_run(model, 0.08, 2e-3, 60)
    converted = 1000 * (1 - ball_survival(12.0, 0.08))
    assert_near(result.counts("B")[:, -1], converted / 3)
    assert_near(result.counts("C")[:, -1], converted * 2 / 3)


def test_reversible_conversion_between_a_fast_and_a_slow_form():
    model = model_of(BALL, {"A": 2.0, "B": 0.5})
    model.add_particles("A", 1000)
    model.add_wall_reaction("A <-> B", 6.0, reverse_rate=3.0)
    result = count_run(model, 2.0, 4e-3, 24)
    assert_near(late(result.counts("B"), 0.5), 2.0, over=late(result.counts("A"), 0.5))


@LONG_STEP
def test_two_absorbing_ends_split_the_particles_by_distance():
    model = model_of(shapes.box((1.0, 4.0, 4.0), resolution=1), {"A": 1.0})
    model.add_particles("A", 1000, positions=(-0.2, 0, 0))
    for x in (-1, 1):
        model.add_wall_reaction("A ->", np.inf, region=mb.HalfSpace((0.499 * x, 0, 0), (x, 0, 0)))
    assert_near(fired(count_run(model, 1.5, 2e-3, 40), 1), 300)


@pytest.mark.parametrize("dt", [1e-2, 1e-3])
@pytest.mark.parametrize("resolution", [1, 4])
def test_bound_fraction(resolution, dt):
    shape = shapes.sphere(1.0, resolution=resolution)
    model = model_of(shape, {"A": 1.0}, {"M": 0.0})
    model.add_particles("A", 300)
    model.add_wall_reaction("A <-> M", 3.0, reverse_rate=10.0)
    result = count_run(model, 1.5, dt, 48, frames=50)
    bound, free = result.counts("M"), result.counts("A")
    assert_near(late(bound), 3.0 * shape.area(0) / (10.0 * shape.volume(0)), over=late(free))
    assert (bound + free == 300).all()


def test_bound_fraction_of_particles_with_a_radius():
    """Their centres fill, and bind from, the wall moved in by that radius."""
    ball = shapes.sphere(1.0, resolution=3)
    model = model_of(ball, {"A": 1.0}, {"M": 0.1}, radius=0.1, excluded_volume=False)
    model.add_particles("A", 200)
    model.add_wall_reaction("A <-> M", 2.0, reverse_rate=8.0)
    result = count_run(model, 2.0, 4e-3, 32)
    expected = 2.0 * ball.area(0) / (8.0 * ball.volume(0) * 0.9)
    assert_near(late(result.counts("M")), expected, over=late(result.counts("A")))


def test_bound_fraction_in_the_plane_with_release_added_apart():
    model = model_of(DISC, {"A": 1.0}, {"M": 0.2})
    model.add_particles("M", 500)
    model.add_wall_reaction("A -> M", 5.0)
    model.add_reaction("M -> A", 20.0)
    result = count_run(model, 2.0, 1e-2, 16)
    assert_near(late(result.counts("M")), 0.5, over=late(result.counts("A")))


def test_binding_follows_the_time_course_of_the_diffusion_equation():
    model = model_of(BALL, {"A": 1.0}, {"M": 0.1})
    model.add_particles("M", 1000)
    model.add_wall_reaction("A <-> M", 3.0, reverse_rate=10.0)
    free = count_run(model, 0.1, 1e-3, 60, frames=2).counts("A")
    volumes, links = shells(np.linspace(0, 1, 401))
    chain = np.append(volumes, 1.0), np.append(links, 3.0), np.append(links, 10.0)
    for frame in (1, 2):
        assert_near(free[:, frame], 1000 * evolve(np.eye(401)[-1], *chain, 0.05 * frame)[:-1].sum())


def nucleus_in_cell(dim=3):
    make = (lambda r: shapes.sphere(r, resolution=3)) if dim == 3 else shapes.circle
    return {"cell": make(1.0), "nucleus": make(0.6)}


@pytest.mark.parametrize(("side", "compartment"), [("inside", "nucleus"), ("outside", "cell")])
def test_binding_from_one_side_releases_to_that_side(side, compartment):
    boundaries = nucleus_in_cell()
    model = model_of(boundaries, {"A": 1.0}, {"M": 0.1})
    model.add_particles("A", 400, compartment="cell")
    model.add_particles("A", 400, compartment="nucleus")
    model.add_wall_reaction("A <-> M", 5.0, reverse_rate=25.0, boundary="nucleus", side=side)
    result = count_run(model, 1.2, 3e-3, 32, frames=80)
    bound, free = result.counts("M", compartment="nucleus"), result.counts("A", compartment=compartment)
    inner = boundaries["nucleus"].volume(0)
    volume = inner if side == "inside" else boundaries["cell"].volume(0) - inner
    assert_near(late(bound), 0.2 * boundaries["nucleus"].area(0) / volume, over=late(free))
    assert (bound + free == 400).all()


@pytest.mark.parametrize(("dim", "dt"), [(3, 5e-3), (3, 5e-4), (2, 5e-3)])
def test_concentration_ratio_across_a_permeable_nucleus(dim, dt):
    boundaries = nucleus_in_cell(dim)
    model = model_of(boundaries, {"A": 1.0})
    model.add_particles("A", 500)
    model.add_permeability("A", "nucleus", inward=6.0, outward=2.0)
    result = count_run(model, 1.2, dt, 48 if dt > 1e-3 else 24, frames=60)
    inner = boundaries["nucleus"].volume(0)
    inside = late(result.counts("A", compartment="nucleus"), 0.65) / inner
    outside = late(result.counts("A", compartment="cell"), 0.65) / (boundaries["cell"].volume(0) - inner)
    assert_near(inside, 3.0, over=outside)


@pytest.mark.parametrize(("inward", "outward"), [(0.0, 2.0), (10.0, 10.0), (3.0, 12.0)])
def test_escape_from_a_permeable_nucleus_follows_the_diffusion_equation(inward, outward):
    model = model_of(nucleus_in_cell(), {"A": 1.0})
    model.add_particles("A", 1000, compartment="nucleus")
    model.add_permeability("A", "nucleus", inward=inward, outward=outward)
    escaped = count_run(model, 0.04, 1e-3, 60).counts("A", compartment="cell")[:, -1]
    volumes, links = shells(np.linspace(0, 1, 501))
    forth, back = links.copy(), links.copy()
    # The half cells on both sides of the membrane resist in series with it.
    forth[299], back[299] = np.array([outward, inward]) * 0.36 / (1 + (inward + outward) * 0.001)
    start = np.where(np.arange(500) < 300, volumes, 0) / volumes[:300].sum()
    assert_near(escaped, 1000 * evolve(start, volumes, forth, back, 0.04)[300:].sum())


def test_concentration_ratio_of_particles_with_a_radius():
    """The two sides of the wall differ by half in the area that centres can reach."""
    cell, nucleus = shapes.sphere(1.6, resolution=3), shapes.sphere(1.0, resolution=3)
    model = model_of({"cell": cell, "nucleus": nucleus}, {"A": 1.0}, radius=0.1, excluded_volume=False)
    model.add_particles("A", 150)
    model.add_permeability("A", "nucleus", inward=6.0, outward=3.0)
    result = count_run(model, 4.0, 5e-3, 32, frames=40)
    inner, outer = (late(result.counts("A", compartment=name)) for name in ("nucleus", "cell"))
    assert_near(inner / 0.9**3, 2.0, over=outer / (1.5**3 - 1.1**3))


def test_a_permeable_outer_wall_leads_outside():
    model = model_of(BALL, {"A": 1.0})
    model.add_particles("A", 1000)
    model.add_permeability("A", "cell", inward=0.0, outward=2.0)
    result = count_run(model, 0.2, 2e-3, 40)
    assert_near(result.counts("A", compartment="cell")[:, -1], 1000 * ball_survival(2.0, 0.2))
    assert (result.counts("A", compartment="cell") + result.counts("A", compartment="outside") == 1000).all()


def test_the_bound_fraction_follows_a_shrinking_sphere():
    shape = shapes.sphere([1.0, 0.5, 0.5], [0, 1, 2], resolution=2)
    model = model_of(shape, {"A": 1.0}, {"M": 0.1})
    model.add_particles("A", 300)
    model.add_wall_reaction("A <-> M", 2.0, reverse_rate=20.0)
    result = count_run(model, 2.0, 4e-3, 24, frames=100)
    bound, free = late(result.counts("M"), 0.4), late(result.counts("A"), 0.4)
    assert_near(bound, 0.1 * shape.area(2) / shape.volume(2), over=free)
