"""Surfaces and regions as PyVista meshes. A planar model lies in z = 0."""

import numpy as np
import pyvista as pv

from .._arrays import Floats
from ..mesh.space import in_space
from ..mesh.surface import Surface

_BALL, _BOX = 0, 1  # the third shape is the half-space


def membrane(surface: Surface) -> pv.PolyData:
    if surface.dim == 2:
        return pv.PolyData(in_space(surface.vertices), lines=np.insert(surface.faces, 0, 2, axis=1))
    mesh = pv.PolyData.from_regular_faces(surface.vertices, surface.faces.astype(int))
    return mesh.compute_normals(
        cell_normals=False, consistent_normals=False, split_vertices=True, feature_angle=50
    )


def region(track: tuple[int, Floats, Floats], t: float, low: Floats, high: Floats, dim: int) -> pv.PolyData:
    """A region at time t. Boxes and half-spaces are cut to the view, which runs from `low` to `high`."""
    shape, times, values = track
    first, second = np.array([np.interp(t, times, column) for column in values.T]).reshape(2, 3)
    if shape == _BALL:
        if dim == 2:
            return pv.Disc(center=first, inner=0, outer=second[0], c_res=64)
        return pv.Sphere(radius=second[0], center=first, theta_resolution=32, phi_resolution=24)
    if shape == _BOX:
        low, high = np.maximum(low, first), np.minimum(high, second)
        if (low[:dim] >= high[:dim]).any():
            return pv.PolyData()
    if dim == 2:
        corners = [(low[0], low[1]), (high[0], low[1]), (high[0], high[1]), (low[0], high[1])]
        block = pv.PolyData(in_space(np.array(corners)), faces=[4, 0, 1, 2, 3])
    else:
        block = pv.Box(np.column_stack([low, high]).ravel())
    if shape == _BOX:
        return block
    # In space only the plane is drawn, as a filled half would veil the cell.
    return block.clip(second, origin=first, invert=False) if dim == 2 else _section(block, first, second)


def _section(block: pv.PolyData, point: Floats, normal: Floats) -> pv.PolyData:
    rim = block.slice(normal, origin=point)
    return rim.triangulate_contours() if rim.n_points > 2 else pv.PolyData()
