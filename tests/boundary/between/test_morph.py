"""In-between frames for data."""

import warnings

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.measure import points_in_poly
from solids import ball, ball_with_lobe, disc, hollow_ball, polar_outline, together
from span_checks import as_trimesh, body_counts, distance_to, flipped_faces, seams, spans_of, volume_error

import movbound_mesh as mb
from movbound_mesh import MovingBoundary

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def between(first, last, **options):
    return MovingBoundary.from_meshes([first, last], [0, 1], **options)


def assert_smooth(boundary, bodies=(1,)):
    assert seams(boundary).max() < boundary.report()[1]["tolerance"]
    assert body_counts(boundary) == list(bodies)
    assert volume_error(boundary) < 0.01


@pytest.mark.parametrize(("scale", "offset", "grows"), [(1, 0, True), (1e-6, 1e4, False)])
def test_a_lobe_on_a_neck_comes_and_goes_without_a_jump(scale, offset, grows):
    meshes = [((mesh.vertices + offset) * scale, mesh.faces) for mesh in (ball(), ball_with_lobe())]
    boundary = between(*(meshes if grows else meshes[::-1]))
    assert boundary.report()[1]["tolerance"] == pytest.approx(0.02 * scale, rel=0.01)
    assert_smooth(boundary)
    assert flipped_faces(boundary) == 0
    for span in spans_of(boundary):
        assert np.linalg.norm(span.velocity, axis=1).max() * (span.end - span.start) < 0.1 * scale
        assert span.surface.vertices[:, 0].min() / scale - offset == pytest.approx(-1, abs=0.015)
    assert as_trimesh(boundary._surface_at(0.5)).is_watertight


def test_keyframes_come_back_exactly():
    meshes = [ball(), ball(1.1, (0.2, 0, 0), 2), ball(0.9)]
    boundary = MovingBoundary.from_meshes(meshes, interval=0.1)
    for mesh, t in zip(meshes, boundary.times, strict=True):
        assert np.array_equal(boundary.mesh_at(t).vertices, mesh.vertices)
        assert np.array_equal(boundary.mesh_at(t).faces, mesh.faces)


def test_a_sphere_that_moves_several_radii_stays_round():
    boundary = between(ball(), ball(1.3, (4, 0, 0)))
    assert volume_error(boundary) < 0.005
    for t in np.linspace(0, 1, 23):
        radii = np.linalg.norm(boundary.mesh_at(t).vertices - (4 * t, 0, 0), axis=1)
        assert len(radii) == 642
        assert np.ptp(radii) < 0.007


def test_shared_faces_are_not_taken_for_tracking():
    turned = ball().apply_transform(trimesh.transformations.rotation_matrix(2.0, (1, 2, 3)))
    boundary = between(ball(), turned)
    assert np.linalg.norm(boundary.velocity_at(0.5), axis=1).max() < 0.01
    with pytest.warns(mb.ModelWarning, match="cut across"):
        between(ball(), turned, motion="tracked")


def test_a_box_given_as_meshes_stays_a_box():
    first = trimesh.creation.box((1, 1, 1)).subdivide().subdivide()
    boundary = between(first, trimesh.creation.box((2, 1, 1)).apply_translation((1, 0, 0)))
    for t in np.linspace(0, 1, 17):
        assert boundary.mesh_at(t).bounds[:, 0] == pytest.approx([t / 2 - 0.5, 1.5 * t + 0.5], abs=1e-6)
        assert boundary.area(t) == pytest.approx(6 + 4 * t, rel=1e-6)


def test_a_cavity_moves_within_its_body():
    boundary = between(hollow_ball(1, 0.3, (-0.4, 0, 0)), hollow_ball(1.05, 0.35, (0.4, 0, 0)))
    assert_smooth(boundary)
    assert boundary.contains([(0, 0, 0), (0.6, 0, 0), (-0.6, 0, 0)], 0.5).tolist() == [False, True, True]


def test_a_sphere_pinches_in_two():
    boundary = between(ball(), together(ball(0.7, (-1, 0, 0)), ball(0.85, (0.9, 0, 0))), tolerance=0.035)
    assert_smooth(boundary, [1, 2])
    assert [span.heirs for span in spans_of(boundary)].count(((0, 1),)) == 1
    for span in [*spans_of(boundary), boundary._span_at(1)]:
        assert span.surface.body_volumes.argmax() == 0


@pytest.mark.parametrize(("apart", "splits"), [(0.71, True), (0.71, False), (1.0, False), (3.0, True)])
def test_discs_split_and_merge_once(apart, splits):
    frames = [disc(), [disc(0.7, (-apart, 0)), disc(0.7, (apart, 0))]]
    boundary = MovingBoundary.from_outlines(frames if splits else frames[::-1])
    row = boundary.report()[1]
    assert body_counts(boundary) == ([1, 2] if splits else [2, 1])
    assert (row["splits"], row["merges"]) == ((1, 0) if splits else (0, 1))
    assert np.sort(seams(boundary))[-2] < row["tolerance"]
    assert volume_error(boundary) < 0.01


def test_touching_daughters_stay_apart_and_keep_their_numbers():
    def halves(angle):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        arc = np.linspace(0, np.pi, 60)
        half = np.column_stack([np.cos(arc), 0.003 + np.sin(arc)])
        return [half @ turn, -half @ turn]

    boundary = MovingBoundary.from_outlines([halves(0.0), halves(0.7)[::-1]])
    with warnings.catch_warnings(action="ignore"):  # of a small jump, where their sharp rims are trimmed
        assert body_counts(boundary) == [2]
    for t in np.linspace(0, 1, 41):
        surface = boundary._surface_at(t)
        assert surface.face_centers[surface.bodies == 0, 1].mean() > 0.2
        one, other = (surface.vertices[surface.faces[surface.bodies == body, 0]] for body in (0, 1))
        assert not points_in_poly(one, other).any() and not points_in_poly(other, one).any()


def test_flat_daughters_across_a_slit_split_once_in_few_spans():
    daughters = [ball().apply_scale((0.33, 1.1, 1.1)).apply_translation((x, 0, 0)) for x in (-0.45, 0.45)]
    boundary = between(ball(), together(*daughters), tolerance=0.03)
    assert body_counts(boundary) == [1, 2]
    assert len(spans_of(boundary)) < 40


def test_one_of_several_bodies_divides():
    before = [disc(1, (0, 0)), disc(1, (2.3, 0)), disc(1, (4.6, 0))]
    after = [disc(1, (4.7, 0)), disc(0.65, (2.4, 0.9)), disc(0.75, (2.4, -0.8)), disc(1, (0.1, 0))]
    boundary = MovingBoundary.from_outlines([before, after])
    heirs = {span.heirs for span in [*spans_of(boundary), boundary._span_at(1)]}
    assert heirs == {((0,), (1,), (2,)), ((0,), (1, 3), (2,)), ((0,), (1,), (2,), (3,))}


@pytest.mark.parametrize("vanishes", [True, False])
def test_a_body_without_kin_shrinks_or_grows_with_a_warning(vanishes):
    frames = [[disc(), disc(0.4, (4, 0))], disc()]
    boundary = MovingBoundary.from_outlines(frames if vanishes else frames[::-1])
    with pytest.warns(mb.ModelWarning, match="body 1 vanishes" if vanishes else "body 1 appears"):
        row = boundary.report()[1]
    assert row["splits"] == row["merges"] == 0
    assert boundary._surface_at(0.5).body_volumes == pytest.approx([np.pi, 0.08 * np.pi], rel=0.01)
    assert boundary._span_at(1).heirs == (((0,), (0,)) if vanishes else ((0,), (1,)))


@pytest.mark.parametrize("motion", ["nearest", "tracked"])
def test_recenter_holds_the_centre_of_mass_at_the_origin(motion):
    stretched = ball().apply_scale((1.2, 1, 1)).apply_translation((5, 1, 0))
    boundary = between(ball(center=(2, 0, 0)), stretched, recenter=True, scale=2.0, motion=motion)
    for t in np.linspace(0, 1, 7):
        assert boundary.mesh_at(t).center_mass == pytest.approx(0, abs=2e-3)
    assert boundary._offset_at(0.5) == pytest.approx([7, 1, 0])


def test_a_tighter_tolerance_is_met():
    boundary = between(ball(), ball(1, (0.1, 0, 0)), tolerance=0.004)
    assert seams(boundary).max() < 0.004
    assert len(spans_of(boundary)) >= 0.1 / (5 * 0.004)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_any_two_blobs_are_joined_smoothly(seed):
    rng = np.random.default_rng(seed)

    def blob():
        sizes, phases, orders = rng.uniform(0, 0.17, 4), rng.uniform(0, 7, 4), np.arange(2, 6)
        return polar_outline(
            lambda a: 1 + np.cos(np.outer(a, orders) + phases) @ sizes, center=rng.normal(size=2)
        )

    first, last = blob(), blob()
    boundary = MovingBoundary.from_outlines([first, last])
    assert_smooth(boundary)
    assert distance_to(boundary._surface_at(1 - 1e-6), last).max() < 0.025
