"""Drift, and an interior that is carried along with its boundary."""

import numpy as np
import pytest
from kinetics import assert_near, model_of
from scipy.spatial.transform import Rotation

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def settled(shape, dt, *, count=4000, **options):
    """(frames, particles, dim), with D = 1 and after the start is forgotten."""
    model = mb.Model(shape)
    model.add_species("A", 1.0, **options)
    model.add_particles("A", count)
    settling = 2.0 if options.get("surface") else 0.5
    result = model.run(4 * settling, dt, record_every=settling / 8, seed=1, threads=1, progress=False)
    return np.array([result.positions("A", frame) for frame in range(8, 33)])


@pytest.mark.parametrize("planar", [False, True])
def test_exponential_profile_under_constant_drift(planar):
    square = mb.MovingBoundary.from_outlines([[(-0.5, -2), (0.5, -2), (0.5, 2), (-0.5, 2)]])
    shape = square if planar else shapes.box((1.0, 4.0, 4.0), resolution=1)
    x = settled(shape, 1e-3, count=14_000, drift=(2.0, 0, 0)[: shape.dim])[..., 0]
    edges = np.linspace(-0.5, 0.5, 5)
    for low, share in zip(edges, np.diff(np.exp(2 * edges)) / (2 * np.sinh(1)), strict=False):
        assert_near(((low <= x) & (x < low + 0.25)).mean(axis=0), share)


@pytest.mark.parametrize("as_grid", [False, True])
def test_a_restoring_field_gives_a_gaussian_on_each_axis(as_grid):
    stiffness = np.array([5.0, 10.0, 20.0])
    nodes = np.stack(np.meshgrid(*(np.linspace(-3, 3, n) for n in (2, 3, 4)), indexing="ij"), axis=-1)
    drift = mb.VelocityGrid((-3,) * 3, (3,) * 3, -stiffness * nodes) if as_grid else lambda p: -stiffness * p
    points = settled(shapes.box(5.0, resolution=1), 5e-4, count=6000, drift=drift)
    for axis in range(3):
        assert_near((points[..., axis] ** 2).mean(axis=0), 1 / stiffness[axis])


@pytest.mark.parametrize("drift", [(0, 0, 3.0), lambda p: np.tile([0, 0, 3.0], (len(p), 1))])
def test_drift_on_a_membrane_gives_the_langevin_function(drift):
    z = settled(shapes.sphere(1.0, resolution=3), 4e-3, count=1000, drift=drift, surface=True)[..., 2]
    assert_near(z.mean(axis=0), 1 / np.tanh(3) - 1 / 3)


@pytest.mark.parametrize("motion", ["nearest", "tracked"])
def test_a_carried_interior_keeps_up_with_a_crawling_cell(motion):
    cell = shapes.sphere(1.0, [0, 1], center=[(0, 0, 0), (2, 0, 0)], resolution=3, motion=motion)
    model = mb.Model(cell)
    for name in ("carried", "left"):
        model.add_species(name, 0.05, carried=name == "carried")
        model.add_particles(name, 5000)
    result = model.run(1.0, 2e-3, seed=1)
    assert_near(result.positions("carried")[:, 0], 2.0)
    assert_near(((result.positions("carried") - (2, 0, 0)) ** 2).sum(axis=1), 3 / 5)
    assert result.positions("left")[:, 0].mean() < 1.5


def test_a_carried_interior_stretches_with_its_cell():
    cell = shapes.ellipsoid([(1, 1, 1), (2, 1, 0.5)], [0, 1], resolution=3, motion="tracked")
    model = model_of(cell, {"A": 0.0}, carried=True)
    model.add_particles("A", 500)
    result = model.run(1.0, 2e-3, seed=1)
    assert result.positions("A") == pytest.approx(result.positions("A", 0) * (2, 1, 0.5), abs=0.01)


def test_a_carried_interior_turns_with_a_tracked_cell():
    mesh = shapes.sphere(1.0, resolution=2).mesh_at(0)

    def turned(points, t):
        return Rotation.from_rotvec((0, 0, t)).apply(np.array(points))

    cell = mb.MovingBoundary.from_function(
        lambda t: (turned(mesh.vertices, t), mesh.faces), np.linspace(0, 1, 11), motion="tracked"
    )
    model = model_of(cell, {"A": 0.0}, carried=True)
    model.add_particles("A", 200)
    result = model.run(1.0, 2e-3, seed=1)
    assert result.positions("A") == pytest.approx(turned(result.positions("A", 0), 1), abs=0.01)
