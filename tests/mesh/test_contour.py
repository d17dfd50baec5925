import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from movbound_mesh.mesh.contour import contour
from movbound_mesh.mesh.locator import Locator


@pytest.mark.parametrize("scale", [1.0, 1e-6])
def test_an_ellipsoid_has_its_axes_in_order_and_its_volume(scale):
    origin, spacing = scale * np.array([-3.5, -2.5, -1.5]), scale * np.array([0.1, 0.08, 0.05])
    x, y, z = np.moveaxis(origin + spacing * np.moveaxis(np.indices((71, 64, 61)), 0, -1), -1, 0)
    surface = contour((x / 3) ** 2 + (y / 2) ** 2 + z**2, origin, spacing, scale**2)
    assert np.ptp(surface.vertices, axis=0) / scale == pytest.approx([6, 4, 2], rel=3e-3)
    assert surface.volume / scale**3 == pytest.approx(8 * np.pi, rel=5e-3)


def test_a_ring_is_one_body_with_a_hole():
    x, y = np.indices((81, 81)) * 0.05 - 2
    surface = contour(np.abs(np.hypot(x, y) - 1.2) - 0.4, (-2, -2), 0.05)
    assert surface.n_bodies == 1
    assert surface.volume == pytest.approx(np.pi * (1.6**2 - 0.8**2), rel=2e-3)


def test_nothing_inside_gives_none():
    assert contour(np.zeros((4, 4, 4)), 0.0, 1.0) is None


def test_the_edge_of_the_grid_is_closed_half_a_cell_out():
    surface = contour(-np.ones((3, 4, 5)), 0.0, 2.0)
    assert np.array_equal(
        [surface.vertices.min(axis=0), surface.vertices.max(axis=0)], [[-1, -1, -1], [5, 7, 9]]
    )


@given(st.integers(0, 10**6), st.sampled_from(["mask", "ties", "noise"]))
def test_any_field_gives_a_closed_surface_around_its_inside_nodes(seed, kind):
    noise = np.random.default_rng(seed).normal(size=(6, 7, 5))
    field = {"mask": np.sign(noise), "ties": np.round(noise), "noise": noise}[kind]
    surface = contour(field, 0.0, 1.0)
    mesh = trimesh.Trimesh(surface.vertices, surface.faces, process=False)
    assert mesh.is_watertight and mesh.is_winding_consistent
    assert Locator(surface).contains(np.argwhere(field < 0).astype(float)).all()
