"""A membrane that goes with its body and stretches evenly."""

import numpy as np
import pytest
from evenness import density_range
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.stats import kstest
from solids import ball, disc, hollow_ball, polar_outline, together
from span_checks import seams, spans_of, volume_error

import movbound_mesh as mb
from movbound_mesh import MovingBoundary, shapes
from movbound_mesh.mesh.laplace import potential_flow

pytestmark = pytest.mark.filterwarnings("ignore:dt =")


def budding(motion):
    def field(x, y, z, t):
        bud = np.sqrt((x - 0.7 - 0.5 * t) ** 2 + y**2 + z**2) - 0.3 - 0.2 * t
        return np.minimum(np.sqrt(x**2 + y**2 + z**2) - 1, bud)

    box = [(-1.2, -1.2, -1.2), (1.9, 1.2, 1.2)]
    return MovingBoundary.from_implicit(field, box, [0, 1], resolution=28, motion=motion)


def crawling(motion):
    lobed = polar_outline(lambda a: 1 + 0.4 * np.cos(3 * a), center=np.array((1, 0)))
    return MovingBoundary.from_outlines([disc(), lobed], motion=motion)


def stretching_square(motion):
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    return MovingBoundary.from_outlines([square, square * (2, 1)], motion=motion)


def dividing_unequally(motion):
    daughters = together(ball(0.85, (-0.6, 0, 0)), ball(0.6, (0.87, 0, 0)))
    return MovingBoundary.from_meshes([ball(), daughters], [0, 1], motion=motion)


@pytest.mark.parametrize("make", [budding, crawling, stretching_square, dividing_unequally])
def test_a_uniform_density_stays_uniform(make):
    assert density_range(make("fluid")) == pytest.approx((1, 1), abs=0.1)


Y, X = np.ogrid[-30:30, -40:40]
OVAL = np.hypot(Y / 18, X / 28) < 1


def from_labels(*frames):
    labels = [np.unique(frame)[1:].astype(int).tolist() for frame in frames]
    spacing = (1,) * frames[0].ndim
    return MovingBoundary.from_labels(
        np.array(frames, int), label=labels, spacing=spacing, interval=1, motion="fluid"
    )


@pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
@pytest.mark.parametrize(
    "before, after",
    [
        (OVAL * (1 + (X > -12) + (X > 8)), OVAL),
        (OVAL, OVAL * (1 + (np.arctan2(Y, X) + np.pi) // 2.1)),
        (OVAL & (np.hypot(X - 5, Y) > 9), OVAL),
    ],
    ids=["three merge", "a split in three", "a hole closes"],
)
def test_it_stays_uniform_where_a_wall_comes_or_goes(before, after):
    """Of 15,000 particles a patch has 375, and a third at most are placed at random: an error of 3%."""
    assert density_range(from_labels(before, after)) == pytest.approx((1, 1), abs=0.13)


@pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
def test_and_roughly_where_a_slit_closes_like_a_zip():
    """Its sharp tip leaves small clumps, which no flow along an outline parts again."""
    assert density_range(from_labels(OVAL & ((abs(X) > 1) | (Y > 8)), OVAL)) == pytest.approx(
        (1, 1), abs=0.25
    )


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(0, np.pi), st.floats(-10, 10))
def test_and_through_a_merge_along_any_line(angle, offset):
    halves = OVAL * (1 + (X * np.cos(angle) + Y * np.sin(angle) > offset))
    assert density_range(from_labels(halves, OVAL)) == pytest.approx((1, 1), abs=0.13)


@pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
def test_the_membrane_of_a_cavity_that_closes_is_spread_over_its_body_also_after_saving(tmp_path):
    neighbor = ball(0.5, (2, 0, 0), 2)
    frames = [together(hollow_ball(1, 0.4, (0.3, 0, 0)), neighbor), together(ball(), neighbor)]
    MovingBoundary.from_meshes(frames, [0, 1], motion="fluid").save(tmp_path / "cell.boundary")
    model = mb.Model(MovingBoundary.load(tmp_path / "cell.boundary"))
    model.add_species("M", 0.0, surface=True)
    model.add_particles("M", positions=np.tile((0.7, 0, 0), (2000, 1)))
    points = model.run(1, 0.01, seed=1, progress=False).positions("M")
    assert np.linalg.norm(points, axis=1) == pytest.approx(np.ones(2000), abs=0.01)
    assert kstest(points[:, 0], "uniform", (-1, 2)).pvalue > 1e-3  # Archimedes' hat-box theorem


def test_a_merge_keeps_each_membrane_on_its_own_side():
    model = mb.Model(from_labels(OVAL * (1 + (X > 0)), OVAL))
    model.add_species("M", 0.0, surface=True)
    model.add_particles("M", 2000, region=mb.HalfSpace((40.5, 0), (1, 0)))
    sides = model.run(1, 0.01, seed=1, progress=False).positions("M")[:, 0] > 40.5
    assert min(sides.mean(), 1 - sides.mean()) < 0.04  # its wall spread evenly would put 0.17 across


@pytest.mark.filterwarnings("ignore:the drift")
def test_under_the_nearest_rule_it_does_not():
    low, high = density_range(crawling("nearest"))
    assert low < 0.5 and high > 2


def test_the_flow_keeps_the_shape():
    cell = crawling("fluid")
    assert volume_error(cell) < 0.005
    assert seams(cell).max() < cell.report()[1]["tolerance"]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.tuples(*[st.floats(-5, 5)] * 3), st.tuples(*[st.floats(0.5, 2)] * 3))
def test_on_a_translating_shape_it_is_tracked(shift, radii):
    cell = shapes.ellipsoid(radii, [0, 1], center=[(0, 0, 0), shift], resolution=2, motion="fluid")
    (span,) = spans_of(cell)
    assert span.velocity == pytest.approx(np.tile(shift, (162, 1)), abs=1e-8)


def test_on_a_shrinking_sphere_it_is_nearest():
    fluid, nearest = (shapes.sphere([5, 3], [0, 5], resolution=3, motion=m) for m in ("fluid", "nearest"))
    assert fluid.velocity_at(2.5) == pytest.approx(nearest.velocity_at(2.5), abs=1e-9)


def test_it_turns_with_a_long_body_but_not_with_one_that_wobbles():
    def spin(radii):
        mesh = ball(subdivisions=3).apply_scale(radii)
        cell = MovingBoundary.from_function(
            lambda t: (Rotation.from_rotvec((0, 0, t)).apply(np.array(mesh.vertices)) + t, mesh.faces),
            [0, 0.3],
            motion="fluid",
        )
        around = np.cross((0, 0, 1), cell.mesh_at(0.1).vertices - 0.1)
        return np.sum((cell.velocity_at(0.1) - 1) * around) / np.sum(around**2)

    assert spin((2, 1, 0.7)) == pytest.approx(1, abs=0.02)
    wobbling = shapes.ellipsoid([(1.03, 1, 1), (1, 1.03, 1)], [0, 1], resolution=3, motion="fluid")
    assert np.linalg.norm(wobbling.velocity_at(0.5), axis=1).max() < 0.04


def test_the_potential_flow_of_a_dipole_on_a_sphere():
    """Sources of density z are drained by the flow −∇z / 2."""
    sphere = shapes.sphere(1.0, resolution=3)._surface_at(0)
    points, areas = sphere.vertices, np.bincount(sphere.faces.ravel(), sphere.face_areas.repeat(3) / 3)
    flow = potential_flow(sphere, areas * points[:, 2], np.zeros(len(points), np.int64))
    assert flow == pytest.approx((points[:, 2:] * points - (0, 0, 1)) / 2, abs=0.02)


def test_sources_without_vertices_cannot_be_tracked():
    with pytest.raises(mb.InputError, match="images have no vertices to track"):
        MovingBoundary.from_labels(np.ones((1, 4, 4)), motion="tracked")
    with pytest.raises(mb.InputError, match='"nearest", "fluid" or "tracked", not \'liquid\''):
        MovingBoundary.from_outlines([disc()], motion="liquid")
