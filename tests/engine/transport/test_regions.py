"""The compiled regions and fields against `contains`, formulas and brute force."""

import operator
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import movbound_mesh as mb
from movbound_mesh._jit import lean_kernel
from movbound_mesh.engine.state.regions import pack_regions
from movbound_mesh.engine.transport.regions import field_value, signed_distance
from movbound_mesh.mesh.space import in_space
from movbound_mesh.mesh.vec import row
from movbound_mesh.model.regions import field_track, fields
from movbound_mesh.model.tracks import track

CLOCK = SimpleNamespace(n_steps=10, dt=0.1, t_end=1.0)
RNG = np.random.default_rng(1)
POINTS = RNG.uniform(-2, 2, (4000, 3))
MASK = RNG.random((4, 5, 6)) < 0.5
PARTS = [
    mb.Ball(lambda t: (t * t, 0, 0), 1.2),
    mb.Box((-1, -np.inf, -1), lambda t: (t, 1, np.inf)),
    mb.HalfSpace((0.2, 0, 0), lambda t: (3, 4 * t, 0)),
    mb.Cylinder((0, 0.5, 0), (1, 1, 2), lambda t: 1 - t / 2),
    mb.Cylinder(lambda t: (-t, 0), (0, 0, 1), 0.7),
    mb.Voxels(MASK, (0.7, 0.5, 0.3), origin=(-1, -0.9, -0.8)),
    mb.Voxels(MASK[0], 0.4, origin=-1),
    mb.Voxels([[0]], 1),
]
OTHER = track(PARTS[5] | PARTS[0], CLOCK, 1.0)  # so that the entry under test is not the tables' first


@lean_kernel
def _look_up(regions, is_field, t, points, found):
    for i in range(len(points)):
        point = row(points, i)
        found[i] = field_value(regions, 1, point) if is_field else signed_distance(regions, 1, t, point)


def look_up(entry, points, t=0.0, is_field=False):
    found = np.empty(len(points))
    _look_up(pack_regions([OTHER, entry]), is_field, t, in_space(np.array(points, float)), found)
    return found


def distance(region, points, t=0.0, **options):
    return look_up(track(region, CLOCK, 1.0, **options), points, t)


def grown(regions):
    pairs = st.tuples(regions, regions)
    return regions.map(operator.invert) | pairs.map(lambda p: p[0] & p[1]) | pairs.map(lambda p: p[0] | p[1])


@settings(max_examples=60)
@given(st.recursive(st.sampled_from(PARTS), grown, max_leaves=12), st.integers(0, 10), st.booleans())
def test_the_sign_is_that_of_contains_and_the_box_holds_the_region(region, step, mapped):
    entry, t = track(region, CLOCK, 1.0, distance=mapped), step * CLOCK.dt
    inside = region.contains(POINTS, t)
    assert np.array_equal(look_up(entry, POINTS, t) < 0, inside)
    low, high = entry.boxes(np.array([t]))[0]
    assert ((low <= POINTS[inside]) & (POINTS[inside] <= high)).all()


@pytest.mark.parametrize(
    ("region", "points", "expected"),
    [
        (mb.Ball((1, 0, 0), 2), [(1, 0, 0), (4, 4, 0)], [-2, 3]),
        (mb.Box((0, 0), (10, 10)), [(4, 5), (13, 14), (5, -1)], [-4, 5, 1]),
        (mb.HalfSpace((0, 0, 1), (0, 30, 40)), [(7, 0, 6), (0, -5, 1)], [-4, 3]),
        (mb.Cylinder((0, 0), (3, 4), 1), [(30, 40), (-4, 3)], [-1, 4]),
        (mb.Cylinder((0, 0, 7), (0, 0, 2), 1), [(3, 4)], [4]),
        (mb.Ball((0, 0), 3) & ~mb.Ball((0, 0), 2), [(0, 0), (2.2, 0), (5, 0)], [2, -0.2, 2]),
        (mb.Ball(lambda t: (10 * t, 0), 1), [(3, 0)], [1.5]),  # between two steps
    ],
)
def test_distances_to_solids_are_exact(region, points, expected):
    assert distance(region, points, t=0.05) == pytest.approx(expected)


def test_a_point_on_the_edge_is_in_the_region_and_not_in_its_complement():
    ball = mb.Ball((0, 0), 1)
    assert distance(ball, [(1, 0)]) < 0 < distance(~ball, [(1, 0)])


@pytest.mark.parametrize("dim", [2, 3])
def test_the_distance_to_voxels_is_continuous_and_near_the_truth(dim):
    spacing = np.array([0.7, 0.5, 0.3])[-dim:]
    mask = np.pad(MASK if dim == 3 else MASK[0], 1)
    region = mb.Voxels(mask, spacing)
    points = np.random.default_rng(2).uniform(0.5, np.array(mask.shape) - 1.5, (2000, dim)) * spacing
    gaps = np.abs(points[:, None] - np.argwhere(mask | True) * spacing) - spacing / 2
    to_voxel, points = np.linalg.norm(np.maximum(gaps, 0), axis=2), points[:, ::-1]
    truth = to_voxel[:, mask.ravel()].min(axis=1) - to_voxel[:, ~mask.ravel()].min(axis=1)
    assert np.abs(distance(region, points) - truth).max() < spacing.max() / 4

    line = np.linspace(-1, 4, 50_000)[:, None] * np.array([0.5, 0.7, 0.9])[:dim]
    slopes = np.diff(distance(region, line)) / np.linalg.norm(line[1] - line[0])
    assert 0.5 < np.abs(slopes).max() < 1.001 * np.sqrt(dim)


def test_any_depth_and_any_breadth():
    balls = [mb.Ball((0, 0, 0), radius) for radius in np.linspace(0.1, 3, 1500)]
    onion = reduce(lambda inner, ball: ball & ~inner, balls)
    crowd = [mb.Ball(center, 0.2) for center in POINTS[:1024]]
    while len(crowd) > 1:
        crowd = [~(a | b) for a, b in zip(crowd[::2], crowd[1::2], strict=True)]
    for region in (onion, crowd[0]):
        assert np.array_equal(distance(region, POINTS[:300]) < 0, region.contains(POINTS[:300]))
    assert 100 < onion.contains(POINTS[:300]).sum() < 200


def field(value, points, **options):
    dim = np.shape(points)[1]
    entry, peak = field_track(value, "profile", np.full(dim, -2.0), np.full(dim, 2.0), **options)
    return peak * look_up(entry, points, is_field=True), entry


@pytest.mark.parametrize(("dim", "axes"), [(2, 2), (3, 2), (3, 3)])
@pytest.mark.parametrize("background", [0.0, 0.5])
def test_a_narrow_gaussian_is_right_to_a_percent(dim, axes, background):
    center, sigma = np.array([0.413, -1.07, 0.22]), 4 / 200  # 4 sigma is a fiftieth of the width

    def beam(points):
        return background + 3 * np.exp(-((points - center[:dim])[:, :axes] ** 2).sum(axis=1) / (2 * sigma**2))

    points = center[:dim] + 2.5 * sigma * POINTS[:, :dim]
    found, entry = field(beam, points)
    assert np.abs(found - beam(points)).max() < 0.01 * 3
    assert (found - background).sum() == pytest.approx((beam(points) - background).sum(), rel=0.01)
    low, high = entry.boxes(np.zeros(1))[0, :, :axes]
    assert (high - low < 20 * sigma).all() == (background == 0)


@pytest.mark.parametrize("values", [MASK * np.arange(6), MASK[0] * np.arange(6)])
def test_an_image_is_constant_in_each_voxel_and_zero_beyond(values):
    image = mb.Voxels(values, (0.7, 0.5, 0.3), origin=-1)
    assert field(image, POINTS)[0] == pytest.approx(image.at(POINTS), rel=1e-6)
    assert image.at([(-1 + 0.3 * i, -0.5, -1) for i in range(7)]).tolist() == [*MASK[0, 1] * np.arange(6), 0]


def test_a_function_need_make_sense_only_where_particles_can_be():
    def dome(points):
        return 4 - (points**2).sum(axis=1)

    found, _ = field(dome, [(0, 0), (1, 0), (1.9, 1.9), (3, 0)], within=mb.Ball((0, 0), 1.99).contains)
    assert found == pytest.approx([4, 3, 0, 0])
    with pytest.raises(mb.InputError, match="not negative"):
        field(dome, [(0, 0)], within=mb.Ball((0, 0), 2.2).contains)


def test_a_step_is_followed_and_finer_detail_warns(monkeypatch):
    assert field(lambda p: p[:, 0] > 0.3, [(0.2999, 1, 1), (0.3001, 1, 1)])[0].tolist() == [0, 1]
    monkeypatch.setattr(fields, "MOST_NODES", 400_000)
    with pytest.warns(mb.ModelWarning, match="too fine"):
        field(lambda p: 1 - np.exp(-((p[:, 0] - p[:, 2]) ** 2 + p[:, 1] ** 2) / 8e-4), POINTS)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (2.0, "function of points"),
        (lambda p: p, "one number for each point"),
        (lambda p: p[:, 0], r"is -2 at \(-2, -2\)"),
        (lambda p: 1 / p[:, 0] ** 2, "is inf at"),
        (lambda p: 0, "zero wherever"),
        (mb.Voxels([[1, -1]], 1), "negative values"),
        (mb.Voxels([[0]], 1), "zero in every voxel"),
        (mb.Voxels([[[1]]], 1), "3 coordinates"),
    ],
)
def test_bad_fields(value, message):
    with pytest.raises(mb.InputError, match=message):
        field(value, POINTS[:, :2])
