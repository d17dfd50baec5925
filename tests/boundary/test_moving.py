import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from solids import ball, disc, polar_outline
from span_checks import assert_same_spans, distance_to, spans_of

import movbound_mesh as mb
from movbound_mesh import MovingBoundary, shapes
from movbound_mesh.boundary.storage import cache


def dividing_disc():
    star = polar_outline(lambda a: 1 + 0.2 * np.cos(3 * a))
    return MovingBoundary.from_outlines([disc(), star, star, [disc(0.6, (-0.8, 0)), disc(0.7, (0.7, 0))]])


@pytest.fixture(scope="module")
def boundary():
    return dividing_disc()


def test_spans_tile_all_time(boundary):
    spans = [boundary._span_at(-5.0), *spans_of(boundary), boundary._span_at(9.0)]
    assert (spans[0].start, spans[-1].end) == (-np.inf, np.inf)
    for before, after in pairwise(spans):
        assert before.end == after.start == boundary._span_at(after.start - 1e-10).start
        assert len(after.heirs) == before.surface.n_bodies
        if after.continues:
            assert before.surface_at(before.end).vertices == pytest.approx(after.surface.vertices, abs=1e-12)


def test_identical_keyframes_hold_still(boundary):
    span = boundary._span_at(1.5)
    assert (span.start, span.end) == (1, 2) and not span.velocity.any()
    assert boundary._span_at(2.0).continues
    assert not MovingBoundary.from_meshes([ball(), ball()], interval=1)._moves


def test_spans_do_not_depend_on_order_threads_or_memory(boundary, monkeypatch):
    monkeypatch.setattr(cache, "_MEMORY", 0)
    other = dividing_disc()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(other.volume, [2.9, 0.5, 1.5]))
    assert_same_spans(boundary, other)


def test_arrays_restore_a_boundary_to_the_bit(boundary):
    meta, arrays = boundary._to_arrays()
    restored = MovingBoundary._from_arrays(json.loads(json.dumps(meta)), arrays)
    assert_same_spans(boundary, restored)
    assert list(restored.report()) == list(boundary.report())
    with pytest.raises(mb.InputError, match="newer"):
        MovingBoundary._from_arrays({**meta, "version": 99}, arrays)


def test_a_boundary_made_from_a_lambda_pickles():
    boundary = shapes.circle(lambda t: 1 + t * t, [0, 1], motion="tracked")
    assert_same_spans(boundary, pickle.loads(pickle.dumps(boundary)))


def test_the_report_is_a_table_and_data(boundary):
    report = boundary.report()
    assert [row["bodies"] for row in report] == [1, 1, 1, 2]
    assert [row["splits"] for row in report] == [0, 0, 0, 1]
    assert report[0]["volume"] == pytest.approx(np.pi, rel=1e-3)
    assert sum(row["in_between"] for row in report) == len(spans_of(boundary)) - 3
    assert "worst seam" in str(report) and "body 0 splits into bodies 0 and 1" in str(report)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1, 1e4)])
def test_queries_agree_with_an_exact_sphere_and_with_vtk(scale, offset):
    center = np.full(3, offset * scale)
    boundary = shapes.sphere([scale, 2 * scale], [0, 1], center=center)
    arms = np.random.default_rng(0).normal(size=(300, 3)) * scale
    exact, foot = np.linalg.norm(arms, axis=1) - 1.5 * scale, boundary.closest_point(center + arms, 0.5)
    assert foot.distance == pytest.approx(exact, abs=0.002 * scale)
    assert np.abs(foot.distance) == pytest.approx(
        distance_to(boundary._surface_at(0.5), center + arms), abs=1e-6 * scale
    )
    assert np.array_equal(boundary.contains(center + arms, 0.5), foot.distance < 0)
    assert foot.normals == pytest.approx((foot.points - center) / (1.5 * scale), abs=0.06)
    assert boundary.mesh_at(0.5).triangles_center[foot.faces] == pytest.approx(foot.points, abs=0.1 * scale)


def test_velocities_belong_to_the_vertices_of_the_mesh(boundary):
    for moving in (boundary, shapes.ellipsoid([(1, 1, 1), (1.2, 1, 1)], [0, 1], resolution=2)):
        step = moving.mesh_at(0.4321 + 1e-6).vertices - moving.mesh_at(0.4321).vertices
        assert moving.velocity_at(0.4321) == pytest.approx(step / 1e-6, abs=1e-6)
        assert not moving.velocity_at(-1).any() and not moving.velocity_at(7).any()


def test_a_planar_mesh_is_a_closed_prism():
    boundary = MovingBoundary.from_outlines([[polar_outline(lambda a: 2 + np.cos(5 * a)), disc(0.5)]])
    prism = boundary.mesh_at(0)
    height = prism.extents[2]
    assert prism.is_volume
    assert prism.volume == pytest.approx(boundary.volume(0) * height)
    assert prism.area == pytest.approx(boundary.area(0) * height + 2 * boundary.volume(0))
    assert boundary.closest_point([(0.1, 0)], 0).distance == pytest.approx(0.4, abs=1e-3)


def test_changing_a_returned_mesh_leaves_the_boundary_alone():
    boundary = shapes.box(1)
    boundary.mesh_at(0).apply_scale(3)
    assert boundary.mesh_at(0).volume == pytest.approx(1)


def with_nan():
    vertices = ball().vertices.copy()
    vertices[5, 1] = np.nan
    return vertices, ball().faces


def opened():
    mesh = ball()
    return mesh.vertices, mesh.faces[mesh.triangles_center[:, 2] < 0.6]


@pytest.mark.parametrize(
    ("meshes", "options", "message"),
    [
        ([ball(), ball()], {"times": [1, 0]}, "must increase"),
        ([ball(), ball()], {"times": [1, 1]}, "must increase"),
        ([ball(), ball()], {"times": [0, np.nan]}, "finite"),
        ([ball(), ball()], {"times": [0, 1, 2]}, "2 frames but 3 times"),
        ([ball(), ball()], {}, "times=.* or interval="),
        ([ball(), ball()], {"interval": -1}, "interval must be positive"),
        ([ball(), ball()], {"interval": 1, "times": [0, 1]}, "only one"),
        ([ball(), with_nan()], {"interval": 1}, "frame 1.*NaN"),
        ([ball(), opened()], {"interval": 1}, "frame 1.*cap_holes"),
        (["nowhere.ply"], {}, "nowhere.ply"),
        ([ball(), ball(subdivisions=2)], {"interval": 1, "motion": "tracked"}, "frame 1 has 162 vertices"),
        ([ball()], {"motion": "Tracked"}, "motion must be"),
        ([ball()], {"scale": 0}, "scale must be positive"),
        ([ball()], {"tolerance": 0}, "tolerance must be positive"),
        ([ball()], {"tolerance": 1e-9}, "out of reach"),
    ],
)
def test_bad_keyframes(meshes, options, message):
    with pytest.raises(mb.InputError, match=message):
        MovingBoundary.from_meshes(meshes, **options)


@pytest.mark.parametrize(
    ("points", "t", "message"),
    [([(0, 0)], 0, "shape"), ([(0, np.inf, 0)], 0, "not finite"), ([(0, 0, 0)], np.nan, "one number")],
)
def test_bad_queries(points, t, message):
    with pytest.raises(mb.InputError, match=message):
        shapes.box(1).contains(points, t)
