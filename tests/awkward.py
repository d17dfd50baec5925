"""Synthetic meshes that are hard on a particle tracker."""

import numpy as np
import trimesh


def rough_ball(seed=0, subdivisions=3, roughness=0.08):
    mesh = trimesh.creation.icosphere(subdivisions)
    radii = 1 + roughness * np.random.default_rng(seed).normal(size=(len(mesh.vertices), 1))
    return np.array(mesh.vertices) * radii * (1.3, 1.0, 0.8), np.array(mesh.faces)


def two_boxes(gap):
    """Unit cubes to the left and right of x = 0."""
    cube = trimesh.creation.box()
    shift = np.array([0.5 + gap / 2, 0, 0])
    return np.vstack([cube.vertices - shift, cube.vertices + shift]), np.vstack([cube.faces, cube.faces + 8])


def split_ring(gap, sectors=24):
    """One body: a square tube bent into a ring, whose two ends face each other across y = 0 at x > 0."""
    angles = np.linspace(0, 2 * np.pi, sectors + 1)
    section = np.array([(1.0, -0.4), (2.0, -0.4), (2.0, 0.4), (1.0, 0.4)])
    rings = np.array([[(r * np.cos(a), r * np.sin(a), z) for r, z in section] for a in angles])
    rings[0, :, 1], rings[-1, :, 1] = gap / 2, -gap / 2
    end = 4 * sectors
    quads = [
        (i + j, i + 4 + j, i + 4 + (j + 1) % 4, i + (j + 1) % 4) for i in range(0, end, 4) for j in range(4)
    ]
    quads = np.array([*quads, (0, 1, 2, 3), (end + 3, end + 2, end + 1, end)])
    return rings.reshape(-1, 3), np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def budded_sphere(reach):
    """A field for a unit sphere with a lobe on a neck, `reach` of the way out."""

    def field(x, y, z):
        lobe = np.sqrt((x - 1.6 * reach) ** 2 + y * y + z * z) - 0.45
        neck = np.sqrt((x - np.clip(x, 0, 1.6 * reach)) ** 2 + y * y + z * z) - 0.2
        return np.minimum(np.sqrt(x * x + y * y + z * z) - 1, np.minimum(lobe, neck))

    return field
