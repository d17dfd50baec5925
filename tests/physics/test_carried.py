"""An interior that is carried along with its body."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from solids import ball, polar_outline, together

import movbound_mesh as mb

PATH = np.array([(0, 0, 0), (0.9, 0.2, 0), (1.0, 1.1, -0.4)])
TIMES = [0, 0.33, 1]


def ends(boundary, dt=0.05):
    model = mb.Model(boundary)
    model.add_species("A", 0.0, carried=True)
    model.add_particles("A", 200)
    result = model.run(1.0, dt, seed=1)
    start = result.positions("A", 0)
    deep = boundary.closest_point(start, 0).distance < -0.05  # clear of the wall's own wavering
    assert deep.sum() > 100
    return start[deep], result.positions("A")[deep]


@pytest.mark.filterwarnings("ignore:dt =")
@pytest.mark.parametrize("motion", ["nearest", "fluid", "tracked"])
def test_a_drift_is_followed_exactly_though_steps_straddle_its_turns(motion):
    meshes = [ball(subdivisions=2).apply_scale((1.4, 1, 0.8)).apply_translation(place) for place in PATH]
    start, end = ends(mb.MovingBoundary.from_meshes(meshes, TIMES, motion=motion))
    assert end == pytest.approx(start + PATH[-1], abs=1e-6)


@pytest.mark.filterwarnings("ignore:dt =")
@pytest.mark.parametrize("motion", ["nearest", "fluid"])
def test_so_it_is_in_the_plane(motion):
    outlines = [polar_outline(lambda a: 1 + 0.2 * np.cos(3 * a), center=place[:2]) for place in PATH]
    start, end = ends(mb.MovingBoundary.from_outlines(outlines, TIMES, motion=motion))
    assert end == pytest.approx(start + PATH[-1, :2], abs=1e-6)


def test_each_body_carries_its_own():
    meshes = [together(ball(1, (-x, 0, 0), 2), ball(0.8, (x, x - 2, 0), 2)) for x in (2, 2.4)]
    start, end = ends(mb.MovingBoundary.from_meshes(meshes, [0, 1], motion="fluid"), 0.01)
    assert end - start == pytest.approx(np.where(start[:, :1] < 0, (-0.4, 0, 0), (0.4, 0.4, 0)), abs=1e-6)


def test_the_interior_turns_with_a_fluid_membrane():
    mesh, turn = ball(subdivisions=2).apply_scale((2, 1, 0.8)), Rotation.from_rotvec((0, 0, 0.6))
    cell = mb.MovingBoundary.from_function(
        lambda t: ((turn**t).apply(np.array(mesh.vertices)), mesh.faces), [0, 1], motion="fluid"
    )
    start, end = ends(cell, 0.01)
    assert end == pytest.approx(turn.apply(start), abs=0.01)
