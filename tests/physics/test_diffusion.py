"""Diffusion in and on a wall against exact results.

A tolerance of four standard errors fails by chance 6 times in 100,000; a p-value of 0.001, once in 1,000.
"""

import numpy as np
import pytest
import trimesh
from awkward import rough_ball
from scipy import stats
from scipy.spatial.transform import Rotation

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")


def diffuse(boundary, diffusion, start, t_end, dt, *, reflection=2.0, **options):
    """`start` is a count or positions."""
    model = mb.Model(boundary)
    model.add_species("A", diffusion, **options)
    model.add_particles("A", **{"count" if np.isscalar(start) else "positions": start})
    return model.run(t_end, dt, seed=1, reflection=reflection, progress=False)


def assert_mean(values, expected, bias=0.0):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values)) + bias


@pytest.mark.parametrize(
    ("diffusion", "dt", "reflection", "expected"),
    [
        (5.0, 2e-3, 2.0, (0.1183, 0.4986, 0.8513)),
        (0.5, 2e-3, 2.0, (0.0655, 0.3756, 0.7887)),
        (0.05, 2e-3, 2.0, (0.0270, 0.1140, 0.3894)),
        (0.05, 2e-3, 1.8, (0.0270, 0.1140, 0.3894)),
    ],
)
def test_radial_distribution_in_a_shrinking_sphere(diffusion, dt, reflection, expected):
    """The reference is by finite volumes. The standard error is at most 0.0025."""
    result = diffuse(mb.shapes.sphere([5, 3], [0, 5]), diffusion, 40_000, 5, dt, reflection=reflection)
    radii = np.linalg.norm(result.positions("A"), axis=1)
    shares = [(radii < 3 * share).mean() for share in (0.5, 0.8, 0.95)]
    print(np.round(shares, 4))
    np.testing.assert_allclose(shares, expected, atol=0.01)


def moving_cube(side, travel, duration, motion, turn):
    """A cube that moves along its own x axis. Upright ones have a shortcut, so tilted ones are tested too."""
    cube = trimesh.creation.box((side, side, side)).subdivide().subdivide()
    meshes = [((cube.vertices + np.array([x, 0, 0])) @ turn, cube.faces) for x in (0, travel)]
    return mb.MovingBoundary.from_meshes(meshes, [0, duration], motion=motion)


turns = pytest.mark.parametrize(
    "turn",
    [np.eye(3), Rotation.random(None, np.random.default_rng(1)).as_matrix()],
    ids=["upright", "tilted"],
)


@turns
@pytest.mark.parametrize("motion", ["nearest", "tracked"])
def test_exponential_profile_in_a_translating_box(motion, turn):
    points = diffuse(moving_cube(1.0, 2.0, 1, motion, turn), 1.0, 20_000, 1, 1e-3).positions("A")
    x, y, _ = (points @ turn.T - (1.5, -0.5, 0)).T
    assert stats.kstest(x, stats.truncexpon(b=2, scale=0.5).cdf).pvalue > 1e-3
    assert stats.kstest(y, "uniform").pvalue > 1e-3


@turns
@pytest.mark.parametrize("reflection", [1.0, 1.5, 2.0])
@pytest.mark.parametrize("radius", [0.0, 0.2])
def test_an_overtaken_particle_goes_back_by_k_times_its_depth(reflection, radius, turn):
    box, start = moving_cube(2.0, 1.0, 10, "tracked", turn), [(-0.97 + radius, 0.1, 0.3)] @ turn
    end = diffuse(box, 0.0, start, 1, 1, reflection=reflection, radius=radius).positions("A") @ turn.T
    np.testing.assert_allclose(end, [(-0.97 + radius + 0.07 * reflection, 0.1, 0.3)], atol=1e-6)


@pytest.mark.parametrize("t_end", [0.1, 0.125])
def test_free_msd_also_with_a_short_last_step(t_end):
    result = diffuse(mb.shapes.sphere(50.0), 2.0, np.zeros((40_000, 3)), t_end, 0.05)
    squared = (result.positions("A") ** 2).sum(axis=1)
    assert result.times[-1] == t_end
    assert result.msd("A")[-1] == pytest.approx(squared.mean())
    assert_mean(squared, 6 * 2.0 * t_end)


@pytest.mark.parametrize("radii", [(5, 3), (3, 5)])
def test_mean_cosine_on_a_sphere_of_changing_radius(radii):
    sphere = mb.shapes.sphere(radii, [0, 5])
    start = np.tile(sphere.mesh_at(0).vertices[0], (20_000, 1))
    end = diffuse(sphere, 1.0, start, 5, 0.01, surface=True).positions("A")
    assert_mean(end @ start[0] / (radii[0] * radii[1]), np.exp(-2 * 5 / 15), bias=0.001)


def test_wrapped_normal_on_a_shrinking_circle():
    start = np.tile((5.0, 0.0), (20_000, 1))
    x, y = diffuse(mb.shapes.circle([5, 3], [0, 5]), 0.5, start, 5, 0.01, surface=True).positions("A").T
    assert stats.kstest(np.arctan2(y, x), stats.norm(scale=np.sqrt(5 / 15)).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("motion", "growth"), [("nearest", np.e), ("tracked", 1.0)])
def test_both_rules_of_motion_on_a_translating_sphere(motion, growth):
    sphere = mb.shapes.sphere(1.0, [0, 1], center=[(0, 0, 0), (1, 0, 0)], motion=motion)
    result = diffuse(sphere, 0.0, 2000, 1, 0.01, surface=True)
    first, last = result.positions("A", 0), result.positions("A") - (1, 0, 0)
    before, after = (
        np.linalg.norm(p[:, 1:], axis=1) / (np.linalg.norm(p, axis=1) + p[:, 0]) for p in (first, last)
    )
    away_from_poles = (before > 0.2) & (before < 2)
    np.testing.assert_allclose((after / before)[away_from_poles], growth, rtol=0.03 if growth > 1 else 1e-6)


@pytest.mark.parametrize(("dt", "start"), [(0.002, 30_000), (0.04, np.zeros((30_000, 3)))])
def test_uniform_in_a_rough_mesh(dt, start):
    """The mesh is star-shaped, so the cone over each face is cut into shells of known volume."""
    mesh = trimesh.Trimesh(*rough_ball(subdivisions=2, roughness=0.15))
    points = diffuse(mb.MovingBoundary.from_meshes([mesh]), 1.0, start, 60 * dt, dt).positions("A")
    inverses = np.linalg.inv(mesh.triangles)
    faces = np.concatenate([(part @ inverses).min(axis=2).argmax(axis=0) for part in np.split(points, 30)])
    heights = np.einsum("nx,nxc->n", points, inverses[faces])
    cones = np.linalg.det(mesh.triangles)
    assert stats.kstest(heights**3, "uniform").pvalue > 1e-3
    assert stats.chisquare(np.bincount(faces, minlength=320), cones / cones.sum() * 30_000).pvalue > 1e-3


@pytest.mark.parametrize(("dt", "from_a_point"), [(0.003, False), (0.03, True)])
def test_uniform_on_a_rough_mesh(dt, from_a_point):
    mesh = trimesh.Trimesh(*rough_ball(subdivisions=2, roughness=0.15))
    boundary = mb.MovingBoundary.from_meshes([mesh])
    start = np.tile(mesh.triangles_center[0], (20_000, 1)) if from_a_point else 20_000
    points = diffuse(boundary, 1.0, start, 300 * dt, dt, surface=True).positions("A")
    faces = boundary.closest_point(points, 0).faces
    weights = trimesh.triangles.points_to_barycentric(mesh.triangles[faces], points)
    expected = mesh.area_faces / mesh.area * 20_000
    assert stats.chisquare(np.bincount(faces, minlength=320), expected).pvalue > 1e-3
    assert stats.kstest((1 - 3 * weights.min(axis=1)) ** 2, "uniform").pvalue > 1e-3  # none gather on edges


@turns
def test_particles_with_a_radius_fill_the_wall_moved_in(turn):
    box = moving_cube(2.0, 0.0, 1, "tracked", turn)
    result = diffuse(box, 1.0, 20_000, 0.3, 2e-3, radius=0.3, excluded_volume=False)
    for frame in (0, -1):
        points = result.positions("A", frame) @ turn.T
        assert abs(points).max() <= 0.7
        assert stats.kstest(points.ravel(), stats.uniform(-0.7, 1.4).cdf).pvalue > 1e-3


def test_particles_with_a_radius_stay_uniform_up_to_a_curved_wall_with_long_steps():
    sphere = mb.shapes.sphere(1.0, resolution=3)
    result = diffuse(sphere, 1.0, 40_000, 0.2, 0.01, radius=0.1, excluded_volume=False)
    first, last = (-sphere.closest_point(result.positions("A", k), 0).distance for k in (0, -1))
    assert last.min() >= 0.1
    assert stats.ks_2samp(first, last).pvalue > 1e-3


def test_uniform_start_in_a_tiny_patch_of_membrane():
    model = mb.Model(mb.shapes.box(2.0, resolution=32))
    model.add_species("A", 0.0, surface=True)
    model.add_particles("A", 2000, region=mb.Ball((0, 0, 1), 0.005))
    x, y, _ = model.run(1, 1, seed=1).positions("A").T
    assert stats.kstest((x * x + y * y) / 0.005**2, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("surface", [False, True])
def test_a_moving_spot_bleaches_for_as_long_as_it_covers_a_particle(surface):
    model = mb.Model(mb.shapes.box(2.0))
    model.add_species("A", 0.0, surface=surface)
    y = 1.0 if surface else 0.0
    model.add_particles("A", positions=np.tile((0.0, y, 0.0), (20_000, 1)))
    model.add_reaction("A ->", rate=3.0, region=mb.Ball(lambda t: (t - 0.5, y, 0.0), 0.205))
    result = model.run(1.0, 0.01, seed=1)
    assert_mean(np.isin(result.ids("A", 0), result.ids("A")), np.exp(-3.0 * 0.41))
    assert len(result.events) + result.counts("A")[0, -1] == 20_000
    assert result.events["time"][[0, -1]] == pytest.approx([0.3, 0.7])
