"""The tree's answers against brute force, trimesh and solid angles."""

import numpy as np
import pytest
import trimesh
from accounting import winding_numbers
from awkward import rough_ball, split_ring
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from movbound_mesh.mesh.bvh.grid import with_grid
from movbound_mesh.mesh.bvh.paths import PATHS, survey_all
from movbound_mesh.mesh.bvh.queries import NO_FACE, Probe, closest, survey, winding
from movbound_mesh.mesh.bvh.scratch import BLOCK
from movbound_mesh.mesh.bvh.tree import build_tree
from movbound_mesh.mesh.locator import Locator
from movbound_mesh.mesh.surface import Surface
from movbound_mesh.mesh.triangle import Triangle, may_sweep
from movbound_mesh.mesh.vec import ZERO, row


def surface_of(vertices, faces):
    return Surface(np.array(vertices, float), np.array(faces), np.zeros(len(faces), int))


def brute_distance(triangles, points):
    """The least over every face's three edges, and over its plane where the foot falls inside."""
    offsets = points[:, None, None] - triangles
    edges = np.roll(triangles, -1, axis=1) - triangles
    along = np.clip((offsets * edges).sum(-1) / np.maximum((edges**2).sum(-1), 1e-300), 0, 1)
    to_edges = np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(axis=2)
    normals = np.cross(edges[:, 0], edges[:, 1])
    over = ((np.cross(edges, offsets) * normals[:, None]).sum(-1) > 0).all(axis=2)
    to_plane = abs((offsets[:, :, 0] * normals).sum(-1)) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    return np.where(over & (np.linalg.norm(normals, axis=1) > 1e-13), to_plane, to_edges).min(axis=1)


def slivers():
    vertices, faces = rough_ball(1, 2)
    for k, (a, b, c) in enumerate(faces[::9]):
        vertices[a] = vertices[b] if k % 2 else (vertices[b] + vertices[c]) / 2 + 1e-9
    return vertices, faces


def folded():
    vertices, faces = rough_ball(2, 2, 0.02)
    vertices[::7] += np.random.default_rng(2).normal(0, 0.3, vertices[::7].shape)
    return vertices, faces


def needle():
    mesh = trimesh.creation.cylinder(0.01, 5.0, sections=40)
    return mesh.vertices, mesh.faces


def cube():
    mesh = trimesh.creation.box().subdivide().subdivide()
    return mesh.vertices, mesh.faces


SHAPES = [lambda: rough_ball(0, 2), lambda: split_ring(0.01), slivers, folded, needle, cube]


def probes(triangles, rng, count=120):
    """Beside vertices, edges and faces, at distances from a hair to far away."""
    weights = rng.dirichlet([1, 1, 1], count) * (rng.random((count, 3)) < 0.6) + [1e-300, 0, 0]
    on_wall = np.einsum("nc,ncx->nx", weights / weights.sum(1, keepdims=True), rng.choice(triangles, count))
    return on_wall + rng.normal(size=(count, 3)) * 10 ** rng.uniform(-5, 1, (count, 1))


@given(st.sampled_from(SHAPES), st.integers(0, 999), st.sampled_from([(1, 0), (1e-6, 0), (1, 1e4), (1e5, 0)]))
def test_closest_point_and_winding_match_brute_force(shape, seed, placement):
    (vertices, faces), (scale, shift) = shape(), placement
    triangles = np.array(vertices)[faces]
    points = probes(triangles, np.random.default_rng(seed))
    locator = Locator(surface_of((vertices + shift) * scale, faces))
    found = locator.closest((points + shift) * scale, signed=True)
    turns = np.rint(winding_numbers(triangles, points))
    np.testing.assert_allclose(abs(found.distance) / scale, brute_distance(triangles, points), atol=1e-8)
    np.testing.assert_allclose(
        np.einsum("nc,ncx->nx", found.weights, triangles[found.faces]),
        found.points / scale - shift,
        atol=1e-9,
    )
    np.testing.assert_array_equal(locator.winding((points + shift) * scale), turns)
    np.testing.assert_array_equal(found.distance < 0, turns > 0)


@pytest.mark.parametrize("shape", [rough_ball, cube])
def test_agrees_with_trimesh(shape):
    mesh = trimesh.Trimesh(*shape())
    points = np.random.default_rng(0).uniform(-1, 1, (500, 3)) * mesh.extents * 0.6
    distance = Locator(surface_of(*shape())).signed_distance(points)
    np.testing.assert_allclose(abs(distance), trimesh.proximity.closest_point(mesh, points)[1], atol=1e-7)
    np.testing.assert_array_equal(distance < 0, mesh.contains(points))


def test_points_in_line_with_a_lattice_of_edges():
    points = np.stack(np.meshgrid(*[np.arange(-7, 8) / 8] * 3), axis=-1).reshape(-1, 3)
    points = points[abs(points).max(axis=1) != 0.5]
    np.testing.assert_array_equal(
        Locator(surface_of(*cube())).contains(points), abs(points).max(axis=1) < 0.5
    )


@njit
def ask(tree, phase, starts, ends):
    answers = np.empty((len(starts), 4))
    for i in range(len(starts)):
        seen = survey(tree, 0, phase, row(starts, i), row(ends, i), Probe(0.0, 0.0, 0.0, 0.0, 1.0))
        answers[i, 0] = closest(tree, 0, phase, row(ends, i), np.inf, ZERO).distance
        answers[i, 1] = winding(tree, 0, phase, row(ends, i), 0)[0]
        answers[i, 2], answers[i, 3] = seen.fraction, seen.clearance
    return answers


@njit
def _ask_block(tree, phase, paths, count):
    survey_all(tree, phase, paths[0], count, Probe(0.0, 0.0, 0.0, 0.0, 0.0), True)


def ask_block(tree, phase, starts, ends):
    """The fraction and the clearance of each path."""
    paths, count = np.zeros(1, PATHS), len(starts)
    paths["start"][0, :, :count], paths["end"][0, :, :count], paths["left"] = starts.T, ends.T, NO_FACE
    _ask_block(tree, phase, paths, count)
    return paths["fraction"][0, :count], paths["clearance"][0, :count]


def brute_first_hit(triangles, starts, ends):
    """Solves start + s (end − start) = a + u (b − a) + v (c − a) for every pair."""
    columns = np.broadcast_arrays(
        (starts - ends)[:, None], *(triangles[:, k] - triangles[:, 0] for k in (1, 2))
    )
    solved = np.linalg.solve(np.stack(columns, axis=-1), (starts[:, None] - triangles[:, 0])[..., None])
    s, u, v = np.moveaxis(solved[..., 0], -1, 0)
    return np.where((s >= 0) & (s <= 1) & (u >= 0) & (v >= 0) & (u + v <= 1), s, 2.0).min(axis=1)


@given(
    st.integers(0, 999), st.floats(0, 1), st.sampled_from([0.01, 0.1, 1.0]), st.sampled_from([0.0, 0.1, 0.5])
)
def test_one_tree_and_grid_serve_every_moment_of_a_motion(seed, phase, wildness, step):
    rng, (vertices, faces) = np.random.default_rng(seed), rough_ball(seed, 3)
    shifts = vertices @ rng.normal(0, 0.7, (3, 3)) + rng.normal(0, 0.1, vertices.shape) + (3, 0, 0)
    surface, shifts = surface_of(vertices, faces), shifts * wildness
    parts, extents = [surface_of(vertices / 3, faces), surface], np.outer([-0.4, 0.4, -1.2, 2], [1, 1, 1])
    tree = build_tree(surface, shifts, np.ones((1, 1)))
    tree = with_grid(tree, parts, extents.reshape(2, 2, 3), [seed % 2], step)
    triangles = (vertices + phase * shifts)[faces]
    ends = probes(triangles, rng, 60)
    starts = ends + rng.normal(size=ends.shape) * 10 ** rng.uniform(-3, 0.5, (len(ends), 1))
    distance, turns, *alone = ask(tree, phase, starts, ends).T
    np.testing.assert_allclose(distance, brute_distance(triangles, ends), atol=1e-9)
    np.testing.assert_array_equal(turns, np.rint(winding_numbers(triangles, ends)))
    first_hits = brute_first_hit(triangles, starts, ends)
    for fraction, clearance in (alone, ask_block(tree, phase, starts, ends)):
        np.testing.assert_allclose(fraction, first_hits, atol=1e-7)
        assert (clearance <= distance).all()


def test_a_full_block_of_paths_that_each_meet_many_boxes():
    vertices, faces = rough_ball(0, 6, 0.3)
    tree = build_tree(surface_of(vertices, faces), np.zeros_like(vertices), np.ones((1, 1)))
    starts = np.random.default_rng(0).normal((-3.0, -2.9, -2.1), 0.1, (BLOCK, 3))
    ends = 0.1 - starts
    fractions = ask_block(tree, 0.0, starts, ends)[0]
    np.testing.assert_array_equal(fractions, ask(tree, 0.0, starts, ends)[:, 2])
    assert fractions[:3] == pytest.approx(brute_first_hit(vertices[faces], starts[:3], ends[:3]))


@njit
def ask_sweep(first, last):
    ends = [Triangle(row(corners, 0), row(corners, 1), row(corners, 2)) for corners in (first, last)]
    return may_sweep(ends[0], ends[1], ZERO, 0.0)


def test_no_plane_sweeps_over_a_point_unnoticed():
    """Among them are some that sweep over it twice, and so end on the side where they began."""
    first, last = np.random.default_rng(0).normal(size=(2, 2000, 3, 3))
    volumes = np.linalg.det(first + np.linspace(0, 1, 50)[:, None, None, None] * (last - first))
    swept = (volumes.min(axis=0) < 0) & (volumes.max(axis=0) > 0)
    noticed = np.array([ask_sweep(*ends) for ends in zip(first, last, strict=True)])
    assert (swept & (volumes[0] * volumes[-1] > 0)).any()
    assert noticed[swept].all()
    assert noticed[~swept].mean() < 0.7
