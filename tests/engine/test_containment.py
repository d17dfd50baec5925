"""No particle is lost, leaves its body or comes off its membrane, as judged by solid angles and VTK."""

import numpy as np
import pytest
from accounting import assert_none_lost, distances, run_in_and_on, winding_numbers
from awkward import budded_sphere, rough_ball, split_ring, two_boxes
from hypothesis import given, settings
from hypothesis import strategies as st

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
placements = pytest.mark.parametrize(("scale", "shift"), [(1.0, 0.0), (1e-6, 0.0), (1.0, 1e4)])


def in_and_on(boundary, diffusion, region=None, count=400):
    model = mb.Model(boundary)
    for name in ("in", "on"):
        model.add_species(name, diffusion, surface=name == "on")
        model.add_particles(name, count, region=region)
    return model


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-6, 0.0), *(pytest.param(1.0, far, marks=pytest.mark.slow) for far in (0.0, 1e4))]
)
def test_a_rough_shape_that_changes_its_mesh(scale, shift):
    frames = [rough_ball(k, 2 + k % 2, 0.04) for k in range(3)]
    meshes = [
        ((v * (1 - 0.15 * k) + (0.3 * k + shift, shift, 0)) * scale, f) for k, (v, f) in enumerate(frames)
    ]
    boundary = mb.MovingBoundary.from_meshes(meshes, [0, 1, 2])
    assert_none_lost(boundary, run_in_and_on(boundary, frames=15, steps=1500))


@placements
@pytest.mark.parametrize("speed", [0.0, 8.0])
def test_none_crosses_a_gap_a_fifth_of_a_step_wide(scale, shift, speed):
    """The step is 0.1 along each axis. The moving wall covers two gaps in a step."""
    vertices, faces = two_boxes(0.02)
    meshes = [((vertices + np.array([shift - speed * t, shift, 0])) * scale, faces) for t in (0, 2)]
    boundary = mb.MovingBoundary.from_meshes(meshes, [0, 2], motion="tracked")
    left = mb.HalfSpace((shift * scale, 0, 0), (-1, 0, 0))
    result = in_and_on(boundary, scale**2, left).run(2, 0.005, record_every=0.1, seed=1)
    assert_none_lost(boundary, result)
    for frame, t in enumerate(result.times):
        for name in ("in", "on"):
            assert (result.positions(name, frame)[:, 0] / scale < shift - speed * t).all()


@pytest.mark.parametrize("speed", [0.0, 8.0, -8.0])
def test_none_crosses_a_gap_between_two_parts_of_one_body(speed):
    vertices, faces = split_ring(0.02)
    meshes = [(vertices + np.array([0, speed * t, 0]), faces) for t in (0, 0.1)]
    boundary = mb.MovingBoundary.from_meshes(meshes, [0, 0.1], motion="tracked")
    model = in_and_on(boundary, 1.0, mb.Box((0.9, 0.0, -1), (2.1, 0.2, 1)), 3000)
    result = model.run(0.1, 0.005, seed=1)
    for name in ("in", "on"):  # the way round is twenty times as far as they diffuse
        x, y, _ = result.positions(name).T
        assert (y > speed * 0.1)[x > 0].all()


@pytest.mark.parametrize("reflection", [1.0, pytest.param(1.3, marks=pytest.mark.slow), 2.0])
@pytest.mark.parametrize("diffusion", [0.0, 0.02, 5.0])
def test_a_lobe_on_a_neck_that_grows_and_is_drawn_back(budding, reflection, diffusion):
    result = in_and_on(budding, diffusion).run(2, 0.004, record_every=0.148, seed=1, reflection=reflection)
    assert_none_lost(budding, result)


@pytest.fixture(scope="module")
def budding():
    bounds = ((-1.2, -1.2, -1.2), (2.2, 1.2, 1.2))
    shapes = [
        mb.MovingBoundary.from_implicit(
            lambda x, y, z, t, r=r: budded_sphere(r)(x, y, z), bounds, [0], resolution=32
        )
        for r in (0, 1)
    ]
    return mb.MovingBoundary.from_meshes([shapes[k].mesh_at(0) for k in (0, 1, 0)], [0, 1, 2])


@settings(max_examples=12)
@given(st.integers(0, 999), st.floats(0.01, 1.5), st.floats(1, 2), st.sampled_from([0.0, 0.08]))
def test_any_step_length_in_a_writhing_mesh(seed, step, reflection, radius):
    meshes = [rough_ball(seed + k, 2, 0.12) for k in range(3)]
    boundary = mb.MovingBoundary.from_meshes(meshes, [0, 1, 2], motion="tracked")
    model = mb.Model(boundary)
    model.add_species("A", step**2 / 0.04, radius=radius, excluded_volume=False)
    model.add_particles("A", 150)
    result = model.run(2, 0.02, record_every=0.5, seed=seed, reflection=reflection)
    for frame, t in enumerate(result.times):
        mesh, points = boundary.mesh_at(t), result.positions("A", frame)
        assert len(points) == 150
        assert (winding_numbers(np.array(mesh.triangles), points) > 0.5).all()
        assert (distances(mesh, points) < radius - 1e-6).sum() <= result.tallies["squeezed"][0]


def test_a_particle_a_little_wider_than_a_hole_never_jumps_it():
    model = mb.Model(mb.shapes.dumbbell(1.0, 0.24, 0.0, resolution=32))
    model.add_species("A", 1.0, radius=0.25, excluded_volume=False)
    model.add_particles("A", 300, region=mb.HalfSpace((0, 0, 0), (-1, 0, 0)))
    assert (model.run(4, 0.02, seed=1).positions("A")[:, 0] < 0).all()


def test_given_points_on_the_wall_count_as_inside():
    model = mb.Model(box := mb.shapes.box(2.0))
    model.add_species("A", 1.0)
    model.add_particles("A", positions=box.mesh_at(0).vertices)
    assert abs(model.run(0.01, 1e-3, seed=1).positions("A")).max() < 1
