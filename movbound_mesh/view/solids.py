"""Surfaces and regions as PyVista meshes. A planar model lies in z = 0."""

import numpy as np
import pyvista as pv

from .._arrays import Floats
from .._jit import lean_kernel
from ..engine.state.regions import Regions, pack_regions
from ..engine.transport.regions import VOXEL_FIELD, field_value, signed_distance
from ..mesh.space import in_space
from ..mesh.surface import Surface
from ..mesh.vec import row
from ..results.regions import FAR, RegionTrack, Shape

_SAMPLES = {2: 400, 3: 72}  # along each axis, for a region that is drawn as a contour


def membrane(surface: Surface) -> pv.PolyData:
    if surface.dim == 2:
        return pv.PolyData(in_space(surface.vertices), lines=np.insert(surface.faces, 0, 2, axis=1))
    mesh = pv.PolyData.from_regular_faces(surface.vertices, surface.faces.astype(int))
    return mesh.compute_normals(
        cell_normals=False, consistent_normals=False, split_vertices=True, feature_angle=50
    )


def region(track: RegionTrack, t: float, low: Floats, high: Floats, dim: int) -> pv.PolyData:
    """A region at time t. All but a ball is cut to the view, which runs from `low` to `high`."""
    shape, values = track.shape, track.at(np.array([t]))[0]
    first, second = values[:3], values[3:6]
    if shape == Shape.BALL:
        if dim == 2:
            return pv.Disc(center=first, inner=0, outer=second[0], c_res=64)
        return pv.Sphere(radius=second[0], center=first, theta_resolution=32, phi_resolution=24)
    if shape == Shape.CYLINDER and dim == 3:
        return _tube(first, second / np.linalg.norm(second), values[6], low, high)
    box = track.boxes(np.array([t]))[0]
    low, high = np.maximum(low, box[0]), np.minimum(high, box[1])
    if (low[:dim] >= high[:dim]).any():
        return pv.PolyData()
    if shape not in (Shape.BOX, Shape.HALF_SPACE):
        return _contour(track, t, low[:dim], high[:dim])
    if dim == 2:
        corners = [(low[0], low[1]), (high[0], low[1]), (high[0], high[1]), (low[0], high[1])]
        block = pv.PolyData(in_space(np.array(corners)), faces=[4, 0, 1, 2, 3])
    else:
        block = pv.Box(np.column_stack([low, high]).ravel())
    if shape == Shape.BOX:
        return block
    # In space only the plane is drawn, as a filled half would veil the cell.
    return block.clip(second, origin=first, invert=False) if dim == 2 else _section(block, first, second)


def _section(block: pv.PolyData, point: Floats, normal: Floats) -> pv.PolyData:
    rim = block.slice(normal, origin=point)
    return rim.triangulate_contours() if rim.n_points > 2 else pv.PolyData()


def _tube(point: Floats, axis: Floats, radius: float, low: Floats, high: Floats) -> pv.PolyData:
    if radius == 0:
        return pv.PolyData()
    middle = point + axis * (((low + high) / 2 - point) @ axis)
    length = float(np.linalg.norm(high - low))
    tube = pv.Cylinder(center=middle, direction=axis, radius=radius, height=length, capping=False)
    for normal in np.eye(3):
        for corner, invert in ((low, False), (high, True)):
            tube = tube.clip(normal, origin=corner, invert=invert) if tube.n_cells else tube
    return tube


def _contour(track: RegionTrack, t: float, low: Floats, high: Floats) -> pv.PolyData:
    """The edge of a region, or where a field is half of its maximum. In the plane it is filled."""
    dim = len(low)
    step = (high - low) / (_SAMPLES[dim] - 2)  # the outer samples lie just beyond, which closes the surface
    grid = pv.ImageData(
        dimensions=(*[_SAMPLES[dim]] * dim, 1)[:3], spacing=(*step, 1)[:3], origin=(*(low - step / 2), 0)[:3]
    )
    levels = np.empty(grid.n_points)
    _levels(pack_regions([track], FAR), t, np.array(grid.points, dtype=np.float64), levels)
    if track.shape < Shape.VOXEL_FIELD:
        levels = np.clip(levels / step.max(), -2, 2)  # a mask may know only which side a point is on
    if not (levels < 0).any():
        return pv.PolyData()
    if dim == 2:
        n = _SAMPLES[dim]
        squares = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, n + 1, n])
        sheet = pv.PolyData.from_regular_faces(grid.points, squares)
        sheet["level"] = levels
        mesh = sheet.clip_scalar(scalars="level", value=0.0)
    else:
        grid["level"] = levels
        mesh = grid.contour([0.0], "level", compute_normals=True, method="flying_edges")
    mesh.point_data.active_scalars_name = None
    return mesh


@lean_kernel
def _levels(regions: Regions, t: float, points: Floats, levels: Floats) -> None:
    """Negative within the first of the regions."""
    for i in range(len(points)):
        if regions.table[0].shape >= VOXEL_FIELD:
            levels[i] = 0.5 - field_value(regions, 0, row(points, i))
        else:
            levels[i] = signed_distance(regions, 0, t, row(points, i))
