import runpy
from pathlib import Path

import numpy as np
import pytest
from span_checks import flipped_faces, spans_of

import movbound_mesh as mb
from movbound_mesh import shapes
from movbound_mesh.mesh.locator import Locator

GEOMETRIES = Path(__file__).parents[2] / "geometries"


def cut_spheroid_volume(rx, ry, opening):
    reach = np.sqrt(1 - (opening / ry) ** 2)
    return np.pi * rx * ry**2 * (reach - reach**3 / 3 + 2 / 3)


@pytest.mark.parametrize(
    ("make", "volume"),
    [
        (lambda: shapes.sphere(2), 32 * np.pi / 3),
        (lambda: shapes.ellipsoid((3, 2, 1)), 8 * np.pi),
        (lambda: shapes.box((1, 2, 3)), 6),
        (lambda: shapes.revolution([0, 2], [1, 1]), 2 * np.pi),
        (lambda: shapes.revolution([3, 0], [0, 1]), np.pi),
        (lambda: shapes.dumbbell(3, 0.5, 0), 2 * cut_spheroid_volume(3, 3, 0.5)),
        (lambda: shapes.dumbbell(3, 0.5, 10), 2 * cut_spheroid_volume(3, 3, 0.5) + 2.5 * np.pi),
        (
            lambda: shapes.dividing_nucleus(1.2, 1, 0.8, 0.6, 0.2, 2),
            cut_spheroid_volume(1.2, 1, 0.2) + cut_spheroid_volume(0.8, 0.6, 0.2) + 0.08 * np.pi,
        ),
    ],
)
def test_default_shapes_are_closed_and_have_their_volume(make, volume):
    mesh = make().mesh_at(0)
    assert mesh.is_volume
    assert mesh.area_faces.min() > 0
    assert mesh.volume == pytest.approx(volume, rel=0.005)


def test_sphere_resolutions():
    assert len(shapes.sphere(1).mesh_at(0).faces) == 5120
    assert len(shapes.sphere(1, resolution=6).mesh_at(0).faces) == 81920


@pytest.mark.parametrize("radius", [[5, 4, 3], lambda t: 5 - 0.4 * t])
@pytest.mark.parametrize("shape", [shapes.sphere, shapes.circle])
def test_a_shrinking_ball_moves_radially_with_no_seam(shape, radius):
    boundary = shape(radius, [0, 2.5, 5])
    spans = spans_of(boundary)
    assert len(spans) == 2 and all(span.continues for span in spans)
    vertices = boundary._surface_at(1.0).vertices
    assert np.linalg.norm(vertices, axis=1) == pytest.approx(4.6)
    assert spans[0].velocity == pytest.approx(-0.4 * vertices / 4.6)


def ride(boundary, points):
    """Points that do not diffuse keep their place in a face, and cross seams by closest point."""
    for span in spans_of(boundary):
        foot = Locator(span.surface).closest(points)
        corners = span.surface_at(span.end).vertices[span.surface.faces[foot.faces]]
        points = np.einsum("ij,ijk->ik", foot.weights, corners)
    return points


@pytest.mark.parametrize(("motion", "growth"), [("nearest", np.exp(1.0)), ("tracked", 1.0)])
@pytest.mark.parametrize(("shape", "dim"), [(shapes.sphere, 3), (shapes.circle, 2)])
def test_flow_on_a_translating_ball(shape, dim, motion, growth):
    end = 2 * np.eye(dim)[0]
    boundary = shape(2, [0, 4], center=[0 * end, end], motion=motion)
    theta = np.linspace(0.3, 2.5, 50)
    start = 2 * np.column_stack([np.cos(theta), 0.6 * np.sin(theta), 0.8 * np.sin(theta)])
    start = start if dim == 3 else 2 * np.column_stack([np.cos(theta), np.sin(theta)])
    arms = ride(boundary, start) - end
    final = np.arctan2(np.linalg.norm(arms[:, 1:], axis=1), arms[:, 0])
    assert np.tan(final / 2) / np.tan(theta / 2) == pytest.approx(growth, rel=0.01)


@pytest.mark.parametrize("motion", ["nearest", "tracked"])
@pytest.mark.parametrize("last_size", [(2, 1, 1), (3, 0.6, 1)])
def test_a_moving_box_keeps_its_walls(motion, last_size):
    boundary = shapes.box([(2, 1, 1), last_size], [0, 1], center=[(0, 0, 0), (1, 0.3, 0)], motion=motion)
    for t in np.linspace(0, 1, 41):
        size, surface = (1 - t) * np.array([2, 1, 1]) + t * np.array(last_size), boundary._surface_at(t)
        points = np.vstack([surface.vertices, surface.face_centers]) - t * np.array([1, 0.3, 0])
        assert np.abs((np.abs(points) - size / 2).max(axis=1)).max() < 1e-9
    assert flipped_faces(boundary) == 0


def test_the_sides_of_a_sliding_box_stay_put_under_nearest():
    boundary = shapes.box(1, [0, 1], center=[(0, 0, 0), (0.2, 0, 0)])
    assert ride(boundary, np.array([[0.1, 0.5, 0.1]])) == pytest.approx(np.array([[0.1, 0.5, 0.1]]))


@pytest.mark.parametrize("motion", ["nearest", "tracked"])
def test_the_dumbbell_keeps_its_neck_while_the_bridge_grows_from_nothing(motion):
    def length(t):
        return np.clip(0.01 * (t - 200_000), 0, 2)

    boundary = shapes.dumbbell(3, 0.5, length, [0, 202_000], motion=motion, resolution=48)
    assert np.ptp(boundary._surface_at(199_990).vertices[:, 0]) == pytest.approx(
        6 + 2 * np.sqrt(8.75), abs=0.02
    )
    for t in 200_000 + np.linspace(1, 210, 30):
        x, y, z = boundary._surface_at(t).vertices.T
        across, beyond = np.hypot(y, z), np.abs(x) - length(t) / 2
        to_sphere = np.abs(np.hypot(beyond - np.sqrt(8.75), across) - 3)
        to_bridge = np.hypot(np.maximum(beyond, 0), across - 0.5)
        assert np.minimum(to_sphere, to_bridge).max() < 0.02
        assert across[beyond < 0.01].min() == pytest.approx(0.5, abs=0.005)
    assert flipped_faces(boundary) == 0


def test_the_nucleus_table_keeps_its_centre_of_mass_at_the_origin():
    boundary = shapes.dividing_nucleus(**mb.read_table(GEOMETRIES / "dividing_nucleus.csv"), resolution=24)
    for t in (0, 20, 50):
        assert boundary.mesh_at(t).center_mass == pytest.approx(0, abs=2e-3)
    assert boundary.contains([(-0.5, 0.7, 0), (1.3, 0.7, 0)], 0).tolist() == [True, False]


def test_the_custom_shape_grows_its_bud():
    boundary = runpy.run_path(str(GEOMETRIES / "budding_cell.py"))["boundary"]
    assert [boundary.contains((3.5, 0, 0), t)[0] for t in boundary.times] == [False, True]


def test_a_profile_can_change_in_time():
    boundary = shapes.revolution([0, 1, 2], [[1, 1, 1], [1, 0.5, 1]], [0, 1], resolution=48)
    assert boundary.volume(0.5) == pytest.approx(2 * np.pi / 3 * (1 + 0.75 + 0.75**2), rel=0.006)


def test_three_sizes_and_three_times_warn():
    with pytest.warns(mb.ModelWarning, match="taken as x, y and z"):
        assert shapes.box([1, 2, 3], [0, 1, 2]).volume(0) == pytest.approx(6)
    assert shapes.box([1, 2], [0, 1]).volume(1) == pytest.approx(8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: shapes.sphere(-1), "radius must be positive"),
        (lambda: shapes.sphere(np.nan), "finite"),
        (lambda: shapes.sphere("big"), "numbers"),
        (lambda: shapes.sphere([1, 2]), "pass times"),
        (lambda: shapes.sphere(lambda t: 1), "pass times"),
        (lambda: shapes.sphere([1, 2, 3], [0, 1]), "3 values for 2 times"),
        (lambda: shapes.sphere(lambda t: 1 - t, [0, 2]), "at t = 2"),
        (lambda: shapes.sphere(1, center=(0, 0)), "center must be 3 numbers"),
        (lambda: shapes.sphere(1, resolution=64), "resolution"),
        (lambda: shapes.circle(1, motion="glued"), "motion"),
        (lambda: shapes.dumbbell(1, 2, 1), "wider than a lobe"),
        (lambda: shapes.dumbbell(1, 0.5, -1), "zero or more"),
        (lambda: shapes.revolution([0, 1, 2], [1, 0, 1]), "zero at x = 1"),
        (lambda: shapes.revolution([0, 2, 1], [1, 1, 1]), "turning back"),
        (lambda: shapes.revolution([0, 1], [1, 1, 1]), "same number"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(mb.InputError, match=message):
        make()
