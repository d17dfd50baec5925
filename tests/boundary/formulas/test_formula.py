import numpy as np
import pytest
from solids import ball, together
from span_checks import body_counts, flipped_faces, seams, spans_of

import movbound_mesh as mb
from movbound_mesh import MovingBoundary, shapes

BOUNDS = [(-2, -1.3, -1.3), (2, 1.3, 1.3)]


@pytest.mark.parametrize("motion", ["nearest", "tracked"])
@pytest.mark.parametrize("periods", [1, 8])
def test_motion_that_returns_to_its_start_is_followed(motion, periods):
    def radius(t):
        return 1 + 0.2 * np.sin(2 * np.pi * periods * t)

    boundary = shapes.circle(radius, [0, 1], motion=motion)
    times = np.linspace(0, 1, 301)
    assert [boundary.area(t) / (2 * np.pi) for t in times] == pytest.approx(radius(times), abs=0.003)
    assert boundary._moves


def test_a_tracked_mesh_that_turns_keeps_its_size():
    mesh = ball(subdivisions=1)

    def mesh_at(t):
        turn = np.array([[np.cos(t), np.sin(t), 0], [-np.sin(t), np.cos(t), 0], [0, 0, 1]])
        return mesh.vertices @ turn, mesh.faces

    boundary = MovingBoundary.from_function(mesh_at, [0, np.pi], motion="tracked")
    assert boundary.mesh_at(1.0).vertices == pytest.approx(mesh_at(1.0)[0], abs=2e-3)
    assert all(span.continues and span.motion == "tracked" for span in spans_of(boundary))


def test_a_jump_is_found_and_reported_in_few_spans():
    boundary = shapes.circle(lambda t: 1.0 if t < 0.3 else 2.0, [0, 1])
    with pytest.warns(mb.ModelWarning, match="at t = 0.3 the shape jumps by 1"):
        spans = spans_of(boundary)
    assert len(spans) == 2 and not any(span.velocity.any() for span in spans)
    assert spans[1].start == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize("motion", ["nearest", "tracked"])
def test_a_mesh_drawn_anew_at_random_does_not_explode(motion):
    mesh, rng = ball(subdivisions=1), np.random.default_rng(0)

    def mesh_at(t):
        return mesh.vertices * rng.uniform(0.95, 1.05, (len(mesh.vertices), 1)), mesh.faces

    with pytest.warns(mb.ModelWarning, match="no random part"):
        assert len(spans_of(MovingBoundary.from_function(mesh_at, [0, 1], motion=motion))) < 50


@pytest.mark.filterwarnings("ignore:.*the shape jumps")
def test_an_implicit_shape_splits_once_with_small_seams():
    def field(x, y, z, t):  # a Cassini oval, which pinches off at t = 1
        return ((x - t) ** 2 + y**2 + z**2) * ((x + t) ** 2 + y**2 + z**2) - 1

    boundary = MovingBoundary.from_implicit(field, BOUNDS, [0.8, 1.1], resolution=40)
    assert body_counts(boundary) == [1, 2]
    (split,) = [span for span in [*spans_of(boundary), boundary._span_at(1.1)] if span.heirs == ((0, 1),)]
    assert split.start == pytest.approx(1, abs=0.02)
    sizes, ends = seams(boundary), np.array([span.end for span in spans_of(boundary)])
    assert sizes.max() < 0.05  # half a cell, where the neck is thinner than the grid
    assert sizes[np.abs(ends - 1) > 0.02].max() < boundary.report()[1]["tolerance"]
    assert flipped_faces(boundary) == 0
    assert boundary.report()[1]["splits"] == 1


def test_bodies_that_circle_each_other_keep_their_numbers():
    def mesh_at(t):
        place = 1.2 * np.array([np.cos(t), np.sin(t), 0])
        return together(*(ball(1, side * place, 1) for side in ((1, -1) if t < 1 else (-1, 1))))

    boundary = MovingBoundary.from_function(mesh_at, [0, 2])
    for t in (0, 0.9, 1.5, 2):
        surface = boundary._surface_at(t)
        center = surface.face_centers[surface.bodies == 0].mean(axis=0)
        assert center == pytest.approx([1.2 * np.cos(t), 1.2 * np.sin(t), 0], abs=0.05)


@pytest.mark.parametrize("bounds", [BOUNDS, np.transpose(BOUNDS), np.transpose(BOUNDS).ravel()])
def test_bounds_as_corners_or_as_ranges(bounds):
    boundary = MovingBoundary.from_implicit(lambda x, y, z, t: x * x + y * y + z * z - 1, bounds, [0])
    assert boundary.volume(0) == pytest.approx(4 * np.pi / 3, rel=0.003)


def test_a_shape_cut_by_its_bounds_is_closed_with_a_warning():
    with pytest.warns(mb.ModelWarning, match="edge of bounds"):
        boundary = MovingBoundary.from_implicit(
            lambda x, y, z, t: y * y + z * z - 1, BOUNDS, [0], resolution=16
        )
    assert boundary.mesh_at(0).is_volume


@pytest.mark.parametrize(
    ("field", "bounds", "message"),
    [
        (lambda x, y, z, t: x * x + 1, BOUNDS, "nowhere negative"),
        (lambda x, y, z, t: x * x < 1, BOUNDS, "one number for each point"),
        (lambda x, y, z, t: np.where(x > 1, np.nan, x), BOUNDS, "NaN at"),
        (lambda x, y, z, t: x, BOUNDS[::-1], "bounds must be"),
        (3.0, BOUNDS, "must be a function"),
    ],
)
def test_bad_fields(field, bounds, message):
    with pytest.raises(mb.InputError, match=message):
        MovingBoundary.from_implicit(field, bounds, [0, 1], resolution=8)
