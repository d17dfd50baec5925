import pickle

import numpy as np
import pytest

import movbound_mesh as mb
from movbound_mesh.results.regions import FAR, Shape

POINTS = np.array([[0.0, 0, 0], [0.9, 0, 0], [0.9, 0.9, 0], [-2, 0, 0]])


@pytest.mark.parametrize(
    ("region", "t", "expected"),
    [
        (mb.Ball((0, 0, 0), 1), 0, [1, 1, 0, 0]),
        (mb.Ball(lambda t: (-t, 0, 0), lambda t: t / 4), 2, [0, 0, 0, 1]),
        (mb.Box((-1, -1, -1), (1, 0.5, 1)), 0, [1, 1, 0, 0]),
        (mb.Box((0.5, -np.inf, -np.inf), (np.inf,) * 3), 0, [0, 1, 1, 0]),
        (mb.HalfSpace((0.5, 0, 0), (-3, 0, 0)), 0, [1, 0, 0, 1]),
        (mb.Cylinder((5, 0, 0), (2, 0, 0), 0.5), 0, [1, 1, 0, 1]),
        (mb.Cylinder((0, 0, 0), lambda t: (1, t, 0), 0.5), 1, [1, 0, 1, 0]),
        (mb.Cylinder((0.9, 0.5), (0, 0, 1), 0.6), 0, [0, 1, 1, 0]),
        (mb.Voxels([[0, 7], [0, 0]], 0.9), 0, [0, 1, 0, 0]),
        (mb.Voxels([[[1, 0, 0, 1]]], (9, 0.1, 1), origin=(-2, 0, 4)), 0, [0, 1, 0, 1]),
        (mb.Ball((0, 0, 0), 1) & ~mb.Ball((0, 0, 0), 0.5) | mb.Ball((-2, 0, 0), 0.1), 0, [0, 1, 0, 1]),
    ],
)
def test_contains(region, t, expected):
    assert region.contains(POINTS, t).tolist() == expected


def test_constant_regions_are_values():
    ball = mb.Ball(np.zeros(2), 1)
    assert ball == mb.Ball([0, 0], 1.0) == pickle.loads(pickle.dumps(ball))
    assert ball.contains(POINTS[:, :2]).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mb.Ball((0, 0, 0), -1), "radius must be positive"),
        (lambda: mb.Ball((0, 0, np.nan), 1), "center holds nan"),
        (lambda: mb.Ball(1, (0, 0, 0)), r"center must be \(x, y, z\)"),
        (lambda: mb.Ball((0, 0, 0), lambda t: 1 - t).contains(POINTS, 2), "radius at t = 2 is negative"),
        (lambda: mb.Box((0, 0, 0), (1, -1, 1)), "y runs 0 to -1"),
        (lambda: mb.Box((0, 0, 0), (1, 1)), "high must be"),
        (lambda: mb.HalfSpace((0, 0, 0), (0, 0, 0)), "normal is zero"),
        (lambda: mb.Ball((0, 0), 1).contains(POINTS), r"shape \(n, 2\)"),
        (lambda: mb.Cylinder((0, 0, 0), (0, 0, 0), 1), "axis is zero"),
        (lambda: mb.Cylinder((0, 0), (1, 0, 1), 1), r"axis must be \(x, y\)"),
        (lambda: mb.Cylinder((0, 0, 0), (1, 0, 1), 0), "radius must be positive"),
        (lambda: mb.Voxels([1, 2], 1), r"image \(z, y, x\) or \(y, x\)"),
        (lambda: mb.Voxels([[1, np.nan]], 1), "holds nan"),
        (lambda: mb.Voxels("mask.tif", 1), "must hold numbers"),
        (lambda: mb.Voxels([[[1]]], (1, 1)), r"spacing must be .* \(z, y, x\)"),
        (lambda: mb.Voxels([[1]], 0), "spacing must be one positive"),
        (lambda: mb.Ball((0, 0), 1) & mb.Ball((0, 0, 0), 1), "planar and the other is not"),
        (lambda: mb.Ball((0, 0), 1) | 3, "not with int"),
    ],
)
def test_bad_regions(make, message):
    with pytest.raises(mb.InputError, match=message):
        make()


def tracked(region, t_end, dt, shape=None):
    model = mb.Model(shape or mb.shapes.box(4.0, resolution=1))
    model.add_species("A", 0.0)
    model.add_particles("A", 1)
    model.add_reaction("A ->", 1.0, region=region)
    return model._prepare(t_end, dt)[0].regions[0]


@pytest.mark.parametrize(
    ("region", "message"),
    [
        (mb.Ball((0, 0, 0), lambda t: -1.0 if t == 37 else 1.0), "radius at t = 37 is negative"),
        (mb.Ball(lambda t: (0, 0) if t == 37 else (0, 0, 0), 1), "coordinates at t = 37"),
        (mb.Box((0, 0, 0), lambda t: (1, -1 if t == 37 else 1, np.inf)), "t = 37 must exceed"),
        (mb.HalfSpace((0, 0, 0), lambda t: (float(t != 37), 0, 0)), "normal at t = 37 is zero"),
        (mb.Cylinder((0, 0, 0), lambda t: (0, 0, float(t != 37)), 1), "axis at t = 37 is zero"),
    ],
)
def test_a_fault_at_one_step_is_named(region, message):
    with pytest.raises(mb.InputError, match=message):
        tracked(region, 100.0, 1.0)


def test_a_pulse_that_falls_between_steps_warns():
    with pytest.warns(mb.ModelWarning, match="empty at every step"):
        tracked(mb.Ball((0, 0, 0), lambda t: float(3.2 < t < 3.8)), 10.0, 1.0)


def test_planar_regions_hold_the_plane():
    track = tracked(mb.Box((0, -np.inf), (1, 2)), 1.0, 0.1, mb.shapes.circle(3.0))
    low, high = track.values[0].reshape(2, 3)
    assert track.shape == Shape.BOX
    assert (low[2], high[2]) == (-FAR, FAR)
    assert np.isfinite(high - low).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda x: mb.Cylinder((x, x, 0), (1, -1, 0.3), 0.1),
        lambda x: mb.Voxels([[0, 1, 0]], 0.1, origin=(x - 0.1, 0)),
        lambda x: mb.Ball((x, 0, 0), 0.1) & ~mb.Ball((9, 0, 0), 1) | mb.Ball((0, 9, 0), 1),
    ],
)
def test_a_region_clear_of_the_boundary_warns(make, recwarn):
    tracked(make(1.9), 1.0, 0.1, mb.shapes.sphere(2.0, resolution=1))
    assert not recwarn
    with pytest.warns(mb.ModelWarning, match="lies clear of the boundary"):
        tracked(make(2.5), 1.0, 0.1, mb.shapes.sphere(2.0, resolution=1))


def test_rois_lie_where_imagej_has_them(tmp_path):
    from roifile import ROI_TYPE, ImagejRoi, roiwrite

    rois = [
        ImagejRoi(roitype=ROI_TYPE.RECT, left=4, top=10, right=7, bottom=12, name="box"),
        ImagejRoi(roitype=ROI_TYPE.OVAL, left=20, top=30, right=30, bottom=36, name="spot"),
        ImagejRoi(roitype=ROI_TYPE.LINE, x2=5, y2=5, name="line"),
        ImagejRoi(roitype=ROI_TYPE.RECT, right=900, bottom=1, name="box"),
    ]
    roiwrite(tmp_path / "RoiSet.zip", rois, name=list("abcd"))
    with pytest.warns(mb.ModelWarning) as caught:
        found = mb.read_rois(tmp_path / "RoiSet.zip", (3.0, 0.5, 0.25))
    assert list(found) == ["box", "spot", "box-1"]
    assert ["'line'" in str(caught[0].message), "'box-1'" in str(caught[1].message)] == [True, True]

    x, y = np.random.default_rng(1).uniform(0, 40, (2, 200_000))  # in pixels
    points = np.column_stack([0.25 * x, 0.5 * y, 100 * x])
    assert np.array_equal(found["box"].contains(points), (abs(x - 5) < 1.5) & (abs(y - 10.5) < 1))
    assert np.array_equal(found["box-1"].contains(points[:, :2]), y < 0.5)
    radius = np.hypot((x - 24.5) / 5, (y - 32.5) / 3)
    clear = abs(radius - 1) > 0.005
    assert np.array_equal(found["spot"].contains(points)[clear], radius[clear] < 1)
