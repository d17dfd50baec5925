import re

import numpy as np
import pytest
import trimesh

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
X = np.linspace(-1, 1, 81)
WEDGE = [(x, y, z) for y in (0, 4) for x, z in [(0, 0), (8, 0), (8, 1)]]


def model_in(boundary, diffusion, count=10, **options):
    model = mb.Model(boundary)
    model.add_species("A", diffusion, **options)
    model.add_particles("A", count)
    return model


def tetrahedron():
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    return mb.MovingBoundary.from_meshes([trimesh.convex.convex_hull(corners)])


@pytest.mark.parametrize(
    ("make", "diffusion", "options", "dt", "message"),
    [
        (lambda: shapes.sphere(1.0, resolution=2), 1.0, {}, 0.5, "'cell' is 2 across"),
        (lambda: shapes.dumbbell(1.0, 0.05, 0.5), 1.0, {}, 2e-3, "thin parts"),
        (lambda: shapes.dumbbell(1.0, 0.05, 0.5), 1.0, {"surface": True}, 2e-3, "thin parts"),
        (lambda: shapes.revolution(X, np.sqrt(1 - X**2) * (0.04 + X**2)), 1.0, {}, 2e-3, "thin parts"),
        (lambda: shapes.box((5, 3, 1e-3), resolution=1), 1.0, {}, 0.1, "0.001 across"),
        (lambda: shapes.box([(3, 3, 3), (3, 3, 0.1)], [0, 1], motion="tracked"), 1.0, {}, 2e-3, "at t = 1"),
        (lambda: shapes.sphere([5, 3], [0, 1], resolution=2), 1e-3, {}, 0.2, "the wall of 'cell' moves at 2"),
        (lambda: shapes.sphere([5, 5, 3, 3], [0, 0.4, 0.41, 1], resolution=2), 1.0, {}, 0.01, "the wall"),
        (lambda: shapes.sphere(1.0, resolution=2), 0.01, {"drift": (10, 0, 0)}, 0.02, "'A' drifts at 10"),
        (lambda: shapes.circle(1.0), 0.01, {"drift": lambda p: 30 * p}, 0.02, "'A' drifts"),
    ],
)
def test_a_long_step_names_one_that_is_not(make, diffusion, options, dt, message):
    model = model_in(make(), diffusion, **options)
    with pytest.warns(mb.ModelWarning, match=message) as caught:
        model._prepare(1.0, dt)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    model._prepare(1.0, float(re.search(r"use dt = (\S+)", str(caught[0].message))[1]))


@pytest.mark.parametrize(
    ("make", "diffusion", "t_end", "dt"),
    [
        (lambda: shapes.sphere([5, 3], [0, 5]), 1.0, 5, 1e-3),
        (lambda: shapes.box(4.4964, resolution=1), 10.0, 10, 1e-3),
        (lambda: shapes.circle([5, 3], [0, 5]), 0.005, 5, 1e-2),
        (lambda: shapes.circle([5, 3], [0, 5]), 0.0, 5, 1e-2),
        (
            lambda: shapes.dumbbell(3.0, 0.5, [0, 10], [0, 1000], resolution=24, motion="tracked"),
            0.0025,
            1000,
            1,
        ),
        (tetrahedron, 1.0, 1, 1e-2),
        (lambda: mb.MovingBoundary.from_outlines([[(0, 0), (8, 0), (0, 4)]]), 0.5, 1, 1e-2),
    ],
)
def test_sensible_runs_are_quiet(make, diffusion, t_end, dt):
    assert model_in(make(), diffusion)._prepare(t_end, dt)[0].dt == dt


@pytest.mark.parametrize(
    "make",
    [
        lambda: mb.MovingBoundary.from_outlines([[(0, 0), (8, 0.5), (16, 0), (8, -0.5)]]),
        lambda: mb.MovingBoundary.from_meshes([trimesh.convex.convex_hull(WEDGE)]),
        lambda: shapes.revolution(np.r_[X, 1.01, 4], np.r_[np.sqrt(1.0004 - X**2), 0.02, 0.02]),
    ],
    ids=["two tips", "wedge", "spike"],
)
def test_a_part_that_leads_nowhere_does_not_set_the_step(make):
    assert 1e-4 < model_in(make(), 1.0)._choose_dt(1.0) < 1e-2


def test_a_real_nucleus_is_quiet(shared_data):
    nucleus = mb.MovingBoundary.from_meshes(shared_data / "organoid" / "one_nucleus", interval=600)
    assert model_in(nucleus, 0.1, carried=True)._prepare(600, 0.5)[0].n_steps == 1200


def test_outlasting_a_moving_boundary_warns():
    with pytest.warns(mb.ModelWarning, match="last keyframe of 'cell' is at t = 5"):
        model_in(shapes.circle([5, 3], [0, 5]), 1.0)._prepare(6, 1e-3)
    model_in(shapes.circle([5, 5], [0, 5]), 1.0)._prepare(6, 1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: mb.Ball((x + 0.5, 0), 0.5),
        lambda x: mb.Box((x, -np.inf), (9, 0)),
        lambda x: mb.HalfSpace((x, 0), (1, 0)),
    ],
)
def test_a_region_that_the_boundary_never_reaches_warns(make):
    model = model_in(shapes.circle(1.0, [0, 1], center=[(0, 0), (2, 0)], motion="tracked"), 1.0)
    model.add_reaction("A ->", 1.0, region=make(2.9))
    model._prepare(1, 1e-3)
    model.add_reaction("A ->", 1.0, region=make(3.5))
    with pytest.warns(mb.ModelWarning, match="will never happen"):
        model._prepare(1, 1e-3)


def test_doubtful_models_warn():
    disc = shapes.circle(1.0)
    with pytest.warns(mb.ModelWarning, match="no particles"):
        model_in(disc, 1.0, 0)._prepare(1, 1e-3)
    with pytest.warns(mb.ModelWarning, match="fill 100% .* excluded_volume=False"):
        model_in(disc, 1.0, 100, radius=0.1)._prepare(1, 1e-3)
    model = model_in(disc, 1.0, radius=0.1)
    with pytest.warns(mb.ModelWarning, match="seldom fire"):
        model.add_reaction("2 A ->", radius=0.1)
    model.add_wall_reaction("A ->", 1.0)
    with pytest.warns(mb.ModelWarning, match="calibrated for reflection=2"):
        model._prepare(1, 1e-3, reflection=1)
