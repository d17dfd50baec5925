"""Rebuilding a broken mesh, and finding a shell that passes through itself."""

import re

import numpy as np
import pytest
import trimesh
from solids import ball, hollow_ball, together
from span_checks import distance_to

import movbound_mesh as mb
from movbound_mesh import MovingBoundary

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def rebuilt(mesh, detail=0.2, **options):
    boundary = MovingBoundary.from_meshes([mesh], remesh=detail, **options)
    result = boundary.mesh_at(0)
    assert result.is_watertight and result.is_winding_consistent
    MovingBoundary.from_meshes([result])  # needs no repair that would warn
    return boundary


def test_a_soup_of_triangles_wound_at_random_with_some_missing():
    rng, triangles = np.random.default_rng(1), np.array(ball().triangles)
    triangles = np.where(rng.random((len(triangles), 1, 1)) < 0.5, triangles, triangles[:, ::-1])
    points = triangles[rng.random(len(triangles)) > 0.03].reshape(-1, 3)
    boundary = rebuilt((points, np.arange(len(points)).reshape(-1, 3)))
    assert boundary.volume(0) == pytest.approx(ball().volume, rel=0.01)


def test_a_large_hole_is_spanned_and_the_distance_reported():
    whole = ball()
    boundary = rebuilt((np.array(whole.vertices), np.array(whole.faces[whole.triangles_center[:, 2] < 0.6])))
    assert boundary.volume(0) == pytest.approx(whole.volume - np.pi * 0.4**2 * (1 - 0.4 / 3), rel=0.03)
    farthest = float(re.search(r"and (\S+) at most", boundary.report()[0]["repairs"][-1])[1])
    assert farthest == pytest.approx(0.8, abs=0.1)  # from the middle of the lid to the rim


def test_overlapping_shells_are_united():
    with pytest.warns(mb.ModelWarning, match="inner walls"):
        boundary = rebuilt(together(ball(), ball(1, (1, 0, 0))))
    assert boundary.report()[0]["bodies"] == 1
    assert boundary.volume(0) == pytest.approx(ball().volume * (2 - 5 / 16), rel=0.01)


def test_a_cavity_stays_and_the_detail_is_a_length_after_scaling():
    boundary = rebuilt(hollow_ball(1, 0.5, (0.1, 0, 0)).apply_translation((1e4, 0, 0)), 200, scale=1000)
    assert boundary.volume(0) == pytest.approx(1e9 * ball().volume * 7 / 8, rel=0.01)


def test_a_tube_as_thin_as_the_detail_stays_whole():
    tube = trimesh.creation.cylinder(0.1, segment=[(0, 0, 0), (3, 2, 1)])
    boundary = rebuilt(tube)
    assert boundary.report()[0]["bodies"] == 1
    assert boundary.volume(0) == pytest.approx(tube.volume, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"remesh": 1e-5}, "too fine .* at least 0.007"),
        ({"remesh": 30}, "encloses nothing that is 30 across"),
        ({"remesh": True}, "a length"),
        ({"remesh": 0.2, "motion": "tracked"}, "no vertices to track"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(mb.InputError, match=message):
        MovingBoundary.from_meshes([ball()], **options)


def test_a_shell_that_passes_through_itself_is_warned_of():
    mesh = ball()
    points = np.array(mesh.vertices)
    points[points[:, 2] > 0.8, 2] -= 2.2  # the cap is pushed out through the bottom
    with pytest.warns(mb.ModelWarning, match=r"frame 0 passes through itself .*remesh="):
        boundary = MovingBoundary.from_meshes([(points, np.array(mesh.faces))])
    assert "passes through itself" in boundary.report()[0]["repairs"][-1]


def test_a_neuron_that_repair_refuses(shared_data):
    path = shared_data / "formats/neuron.obj"
    with pytest.raises(mb.InputError, match=r"non-manifold .*remesh="):
        MovingBoundary.from_meshes(path)
    with pytest.warns(mb.ModelWarning, match="a smaller remesh keeps thin parts"):
        surface = MovingBoundary.from_meshes(path, remesh=80)._surface_at(0)
    assert np.median(distance_to(surface, trimesh.load(path).vertices[::10])) < 80 / 4  # half a cell
