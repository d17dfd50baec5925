"""Necks and thin parts, in shapes whose widths are known."""

import numpy as np
import pytest
import trimesh
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from step_models import along, ball, lobes, turned, with_species

import movbound_mesh as mb
from movbound_mesh import shapes
from movbound_mesh.model.time_step.choice import choose_step
from movbound_mesh.model.time_step.necks import narrowest_neck
from movbound_mesh.model.time_step.room import Room

X = np.linspace(-1, 1, 81)
WEDGE = [(x, y, z) for y in (0, 4) for x, z in [(0, 0), (8, 0), (8, 1)]]


def outline(*points):
    return mb.MovingBoundary.from_outlines([np.array(points, float)])


def hull(points):
    return mb.MovingBoundary.from_meshes([trimesh.convex.convex_hull(points)])


def room_of(around, *within, reach=3.0):
    return Room(around and around._surface_at(0.0), [each._surface_at(0.0) for each in within], reach)


@example(dim=2, neck=0.25, length=0.0, body=1.0, reach=2.0, turn=0.0)  # a ball is centred on the far edge
@given(
    dim=st.sampled_from([2, 3]),
    neck=st.floats(0.02, 0.5),  # beyond 0.4 of the whole shape's radius, it is no neck
    length=st.sampled_from([0.0, 0.3, 1.0, 10.0]),
    body=st.floats(1.0, 30.0),
    reach=st.floats(1.7, 100.0),
    turn=st.floats(0.0, 3.0),
)
def test_a_neck_is_found_whatever_lies_behind_it(dim, neck, length, body, reach, turn):
    surface = lobes(dim, body, neck, length * neck, 1.0)._surface_at(0.0)
    matrix = Rotation.from_rotvec(turn * np.array([dim - 2, 0, 1])).as_matrix()[:dim, :dim]
    found = narrowest_neck(Room(surface.moved_to(surface.vertices @ matrix.T), [], reach * neck))
    assert found.width == pytest.approx(2 * neck, rel=0.1)
    assert -neck < (found.near @ matrix)[0] < (length + 1) * neck


@pytest.mark.parametrize(
    ("make", "width"),
    [
        (lambda: outline((0, 0), (4, 0), (4, 2), (2.2, 2), (2, 0.05), (1.8, 2), (0, 2)), 0.05),
        (lambda: shapes.revolution(X, np.sqrt(1 - X**2) * (0.04 + X**2)), 0.08),
        (lambda: shapes.sphere(1.0, resolution=2), np.inf),
        (lambda: shapes.box((3, 2, 1), resolution=12), np.inf),
        (lambda: shapes.ellipsoid((3, 2, 0.2), resolution=3), np.inf),
        (lambda: hull(WEDGE), np.inf),
        (lambda: outline((0, 0), (8, 0.5), (16, 0), (8, -0.5)), np.inf),
        (lambda: lobes(3, 1.0, 0.02, 3.0, 0.02), np.inf),
    ],
    ids=["slit", "waist", "ball", "box", "lens", "wedge", "tips", "spike"],
)
@pytest.mark.parametrize("reach", [0.2, 3.0])
def test_only_what_must_be_passed_is_a_neck(make, width, reach):
    assert narrowest_neck(room_of(make(), reach=reach)).width == pytest.approx(width, rel=0.05)


def test_a_neck_in_a_meshed_image():
    def field(x, y, z, t):
        along = (x + 2 * y + 2 * z) / 3
        across = np.sqrt(np.abs(x**2 + y**2 + z**2 - along**2))
        balls = np.hypot(across, np.abs(along) - 0.9) - 0.8
        return np.minimum(balls, np.maximum(across - 0.2, np.abs(along) - 0.5))

    shape = mb.MovingBoundary.from_implicit(field, [(-2, -2, -2), (2, 2, 2)], [0], resolution=64)
    assert narrowest_neck(room_of(shape)).width == pytest.approx(0.4, rel=0.15)


def test_a_pit_has_a_neck_from_the_outside():
    pitted = outline(
        (0, 0), (6, 0), (6, 4), (3.1, 4), (3.1, 3), (4, 3), (4, 1), (2, 1), (2, 3), (2.9, 3), (2.9, 4), (0, 4)
    )
    assert narrowest_neck(room_of(None, pitted)).width == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(
    ("make", "width"),
    [
        (lambda: [shapes.box((5, 3, 0.1), resolution=1)], 0.1),
        (lambda: [outline((0, 0), (9, 0), (9, 0.2), (0, 0.2))], 0.2),
        (lambda: [mb.MovingBoundary.from_meshes([trimesh.creation.torus(2, 0.3)])], 0.6),
        (lambda: [shapes.sphere(1.0, resolution=2), shapes.sphere(0.98, resolution=2)], 0.02),
        # The part of a wedge that is thinner than w holds the share w² of it.
        (lambda: [hull(WEDGE)], np.sqrt(0.05)),
        (lambda: [hull([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])], np.inf),
    ],
    ids=["slab", "strip", "tube", "cleft", "wedge", "corners"],
)
def test_thin_parts_without_a_mouth(make, width):
    found = room_of(*make()).bulk()
    assert (found.width, found.depth) == (pytest.approx(width, rel=0.15), np.inf)


def test_a_tube_that_opens_into_a_body_has_a_depth():
    found = room_of(lobes(3, 1.0, 0.25, 3.0, 0.25)).bulk()
    assert found.width == pytest.approx(0.5, rel=0.1)
    assert found.depth == pytest.approx(1.6, rel=0.2)


def test_the_real_spine(shared_data):
    """trimesh says how much room there is at that point. The creases outside lead nowhere."""
    spine = mb.MovingBoundary.from_meshes([shared_data / "static" / "boundarySpine.ply"], cap_holes=True)
    found = narrowest_neck(room_of(spine, reach=0.3))
    clearance = trimesh.proximity.signed_distance(spine.mesh_at(0), [found.near])[0]
    assert found.width == pytest.approx(2 * clearance, rel=0.1)
    assert narrowest_neck(room_of(None, spine, reach=0.3)).width == np.inf


def slab(dim, low, high):
    return mb.Box((-0.3, low, -9)[:dim], (0.3, high, 9)[:dim])


def step_with(shape, *barriers):
    """σ, and what set it."""
    model = with_species(shape, A=1.0)
    model.add_particles("A", 10)
    for region in barriers:
        model.add_barrier("A", region, 0.0)
    dt, reason, *_ = choose_step(model._stated, 1.0)
    return np.sqrt(2 * dt), reason


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("between", ["a wall", "two barriers", "two parts", "a plug", "a moving plug"])
def test_a_gap_beside_a_barrier_is_a_neck(dim, between):
    square = outline((-1, -1), (1, -1), (1, 1), (-1, 1))
    room, halves = shapes.box((2, 2, 2), resolution=1) if dim == 3 else square, [(0.13, 9), (-9, 0.11)]
    first, second = (slab(dim, *ends) for ends in halves)
    tube = turned(dim, np.r_[-2, np.linspace(-2, 2, 20), 2], np.full(22, 0.5))
    stated = {
        "a wall": (room, slab(dim, -0.98, 9)),
        "two barriers": (room, first, second),
        "two parts": (room, first | second),
        "a plug": (tube, mb.Ball(along(dim, 0.0), 0.48)),
        "a moving plug": (tube, mb.Ball(lambda t: along(dim, 0.1 * t), 0.48)),
    }
    assert step_with(*stated[between])[0] == pytest.approx(0.02 / 10, rel=0.2)


def test_a_gap_is_found_where_a_corner_meets_a_slanting_wall():
    """The corner leaves 0.004, and meshing it cuts off up to a cell."""
    assert step_with(shapes.circle(1.0), slab(2, -0.95, 9))[0] < 0.02 / 10


@pytest.mark.parametrize("dim", [2, 3])
def test_a_barrier_that_can_be_gone_around_or_seals_makes_no_neck(dim):
    near, crossing = (mb.Ball(along(dim, x), 0.5) for x in (0.49, 0.8))
    for region in (near, crossing, slab(dim, -9, 9), mb.HalfSpace(along(dim, 0.2), along(dim, 1.0, 0.7))):
        assert "thin" not in step_with(ball(dim, 1.0), region)[1]
