"""Figs. 6 and 7. The static nucleus is checked against solves of ∂P/∂t = D ∇²P − k P in the spot."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def test_the_shape_its_spot_and_its_halves(figure):
    fig = figure("nucleus_shape.py")
    nucleus, (spot, mother) = fig.data, fig.regions(fig.data)
    for t in (0, 37, 150, 281, 300):
        mesh, size = nucleus.mesh_at(t), fig.sizes_at(t)
        assert mesh.volume == pytest.approx(fig.exact_volume(t), rel=0.005)
        assert np.linalg.norm(mesh.center_mass) < 1e-3

        left, right = mesh.bounds[:, 0]
        side = np.array([left + size["mother_rx"], size["mother_ry"], 0])
        assert abs(nucleus.closest_point([side], t).distance[0]) < 0.005
        around = np.vstack([np.eye(3), -np.eye(3)])
        assert spot.contains(side + 0.165 * around, t).all()
        assert not spot.contains(side + 0.175 * around, t).any()

        neck = size["daughter_rx"] * (1 + np.sqrt(1 - (size["bridge_radius"] / size["daughter_ry"]) ** 2))
        middle = right - neck - size["bridge_length"] / 2
        assert mother.contains([(middle - 0.005, 0, 0), (middle + 0.005, 0, 0)], t).tolist() == [True, False]


def survival(stiffness, mass, in_spot, t):
    """From the slowest mode, by inverse iteration. The next one has died within seconds."""
    operator, mode = (0.25 * stiffness + sparse.diags(2.0 * mass * in_spot)).tocsr(), np.ones(len(mass))
    for _ in range(2):
        mode, failed = cg(operator, mass * mode, rtol=1e-4, M=sparse.diags(1 / operator.diagonal()))
        assert not failed
    norm = mass @ mode**2
    return (mass @ mode) ** 2 / (norm * mass.sum()) * np.exp(-t * (mode @ (operator @ mode)) / norm)


def laplacian(first, second, weights, n):
    links = sparse.coo_matrix((weights, (first, second)), shape=(n, n))
    return csgraph.laplacian((links + links.T).tocsr())


def voxel_problem(size, h=0.04):
    """Finite volumes in the exact shape, with the mother's centre at the origin."""
    (a, b), (c, d) = ((size[f"{lobe}_rx"], size[f"{lobe}_ry"]) for lobe in ("mother", "daughter"))
    w = size["bridge_radius"]
    far = a * np.sqrt(1 - (w / b) ** 2) + size["bridge_length"] + c * np.sqrt(1 - (w / d) ** 2)

    def inside(points):
        x, r = points[..., 0], np.hypot(points[..., 1], points[..., 2])
        return (
            (np.hypot(x / a, r / b) < 1)
            | (np.hypot((x - far) / c, r / d) < 1)
            | ((x > 0) & (x < far) & (r < w))
        )

    points = np.stack(np.mgrid[-a : far + c + h : h, -b : b + h : h, -b : b + h : h], axis=-1) + h / 3
    kept = inside(points)
    number, pairs = np.where(kept, kept.cumsum().reshape(kept.shape) - 1, -1), []
    for axis in range(3):
        along = np.moveaxis(number, axis, 0)
        pairs.append(np.array([along[:-1], along[1:]])[:, (along[:-1] >= 0) & (along[1:] >= 0)])
    first, second = np.hstack(pairs)
    # The spot is a few voxels wide, so its voxels are weighted to give its true volume.
    fine = np.stack(np.mgrid[-0.17:0.17:100j, -0.17:0.17:100j, -0.17:0.17:100j], axis=-1)
    fine = fine[np.linalg.norm(fine, axis=-1) < 0.17]
    volume = 4 / 3 * np.pi * 0.17**3 * inside(np.add(fine, (0, b, 0))).mean()
    in_spot = np.linalg.norm(points[kept] - (0, b, 0), axis=1) < 0.17
    stiffness = laplacian(first, second, np.full(len(first), h), kept.sum())
    return stiffness, np.full(kept.sum(), h**3), in_spot * volume / (in_spot.sum() * h**3)


def surface_problem(mesh, size):
    """Linear finite elements. A ball centred on a sphere cuts π r² from it, and about that here."""
    mesh = mesh.subdivide()
    n, faces = len(mesh.vertices), mesh.faces
    weights = 0.5 / np.tan(mesh.face_angles)
    stiffness = laplacian(faces[:, [1, 2, 0]].ravel(), faces[:, [2, 0, 1]].ravel(), weights.ravel(), n)
    mass = np.bincount(faces.ravel(), np.repeat(mesh.area_faces / 3, 3))
    side = (mesh.bounds[0, 0] + size["mother_rx"], size["mother_ry"], 0)
    in_spot = np.linalg.norm(mesh.vertices - side, axis=1) < 0.17
    return stiffness, mass, in_spot * np.pi * 0.17**2 / (mass @ in_spot)


@pytest.mark.slow
def test_photobleaching(figure):
    fig = figure("photobleaching.py")
    size, times = fig.sizes_at(0), np.array([100, 200, 300])
    problems = {
        "inside": voxel_problem(size),
        "on the membrane": surface_problem(fig.mb.shapes.dividing_nucleus(**size).mesh_at(0), size),
    }
    for place, problem in problems.items():
        expected = survival(*problem, times)
        static, moving = (fig.data[place, kind].sum(axis=1) for kind in ("static", "moving"))
        print(place, "static:", static.sum(axis=0)[times // 5] / 3, "PDE:", (300 * expected).round(1))
        error = np.sqrt(expected * (1 - expected) / 900)  # four of them fail 6 times in 100,000
        assert np.all(abs(static.sum(axis=0)[times // 5] / 900 - expected) < 4 * error)

        for counts in (static, moving):
            assert counts[:, 0].sum() == 900
            assert np.all(np.diff(counts.sum(axis=0)) <= 0)
        # The growing daughter takes proteins out of the spot's reach. Counts vary less than Poisson ones.
        assert moving[1, -1] - static[1, -1] > 4 * np.sqrt(moving[1, -1] + static[1, -1])
