"""Small meshes and outlines for the tests of moving boundaries."""

import numpy as np
import trimesh
from skimage.measure import marching_cubes


def ball(radius=1.0, center=(0, 0, 0), subdivisions=3):
    return trimesh.creation.icosphere(subdivisions, radius).apply_translation(center)


def together(*meshes):
    return trimesh.util.concatenate(meshes)


def hollow_ball(radius, cavity_radius, cavity_center):
    cavity = ball(cavity_radius, cavity_center)
    cavity.invert()
    return together(ball(radius), cavity)


def ball_with_lobe(neck=0.15, lobe=0.45, reach=1.8, cell=0.08):
    """A unit ball, with a lobe on a neck along x."""
    axis = np.arange(-1.2, reach + lobe + 0.2, cell) + 0.003
    x, y, z = np.meshgrid(axis, axis[axis < 1.2], axis[axis < 1.2], indexing="ij")
    across = np.hypot(y, z)
    parts = (
        np.hypot(x, across) - 1,
        np.hypot(x - np.clip(x, 0, reach), across) - neck,
        np.hypot(x - reach, across) - lobe,
    )
    vertices, faces, *_ = marching_cubes(np.min(parts, axis=0), 0.0)
    return trimesh.Trimesh(axis[0] + cell * vertices, faces)


def polar_outline(radius_at, points=120, center=(0, 0)):
    angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
    return center + np.reshape(radius_at(angles), (-1, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def disc(radius=1.0, center=(0, 0)):
    return polar_outline(lambda angles: radius, center=np.array(center))
