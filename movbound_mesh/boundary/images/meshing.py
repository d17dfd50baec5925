"""From the voxels of one body to a smooth surface of well-shaped faces and the voxels' volume."""

import numpy as np

from ..._arrays import Bools, Floats
from ..._checks import count
from ...errors import InputError, warn
from ...mesh.contour import contour
from ...mesh.space import rounding_stretch
from ...mesh.surface import Surface
from ...mesh.topology import drop_unused, label_bodies
from .field import Field, smooth_field
from .select import Mask

FACES = {2: 240, 3: 3000}
_FACES_PER_CELL = {2: 1.27, 3: 3.0}  # that contouring gives, per area of one grid cell
_SIDES_PER_AREA = {2: 1.27, 3: 1.5}  # the bare sides of the voxels, over the area of their smooth surface
_VOLUME_ERROR = 0.02
_ATTEMPTS = ((1, 1.0), (1, 0.7), (1.5, 0.7), (1.5, 0.5), (2.5, 0.5), (4, 0.5))  # refinement, blur
_MAX_CELLS = 3e7
_LOST = 5e-3  # share of voxels that may lie well on the wrong side
_CRUMB = 0.01  # share of the volume


def mesh_body(body: Mask, spacing: Floats, faces: int | None, where: str, repairs: list[str]) -> Surface:
    """Unless `faces` is given, the mesh is refined where the usual size would lose thin parts."""
    voxels, dim = body.voxels, len(spacing)
    stretch = _stretch_for(voxels, spacing)
    spacing = spacing * stretch
    volume, area = voxels.sum() * spacing.prod(), _bare_sides(voxels, spacing).sum() / _SIDES_PER_AREA[dim]
    pitch = (_FACES_PER_CELL[dim] * area / (faces or FACES[dim])) ** (1 / (dim - 1))
    finest = (np.prod((np.array(voxels.shape) + 6) * spacing) / _MAX_CELLS) ** (1 / dim)
    if faces is None:
        # Edges are cheap, so a large outline keeps the detail of its pixels.
        pitch = np.clip(pitch, spacing.min() / 2, 3 * spacing.max() if dim == 2 else np.inf)
    # Cells much smaller than the voxels show nothing more.
    coarsest, least = pitch, pitch if faces else min(pitch, 0.75 * spacing.min())
    for refinement, blur in _ATTEMPTS:
        pitch = max(coarsest / refinement, least, finest)
        field, surface = _with_volume(smooth_field(voxels, spacing, pitch, blur, stretch), volume)
        if surface is not None and surface.n_bodies == 1 and _lost_share(surface, voxels, spacing) <= _LOST:
            break
    else:
        repairs.append("smoothed away parts that are too thin for the mesh")
    if surface is None:
        raise InputError(
            f"{where} has a body of {count(voxels.sum(), 'voxel')}, too thin to mesh; raise faces"
        )
    if surface.n_bodies > 1:
        keep = (surface.body_volumes >= _CRUMB * surface.body_volumes.max())[surface.bodies]
        vertices, kept = drop_unused(surface.vertices, surface.faces[keep])
        surface = Surface(vertices, kept, label_bodies(vertices, kept))

    surface = _relax(surface, field)
    for _ in range(4):
        shift = np.clip((volume - surface.volume) / surface.area, -pitch / 8, pitch / 8)
        surface = surface.moved_to(surface.vertices + shift * vertex_normals(surface))
    if abs(surface.volume / volume - 1) > _VOLUME_ERROR:
        repairs.append(f"meshed a body with {surface.volume / volume:.0%} of the volume of its voxels")
        warn(f"{where}: {repairs[-1]}, as it is too thin for the mesh; raise faces")
    corner = np.array([axis.start for axis in body.box]) * spacing
    return surface.moved_to((surface.vertices + corner[::-1]) / stretch[::-1])


def _stretch_for(voxels: Bools, spacing: Floats) -> Floats:
    """A flat body is meshed stretched across; the more so if a thin lamella surrounds a thicker middle."""
    stretch = rounding_stretch(_bare_sides(voxels, spacing))
    if stretch.max() > 1:
        depths = np.count_nonzero(voxels, axis=int(stretch.argmax()))
        stretch[stretch.argmax()] *= np.clip(depths[depths > 0].mean() / np.median(depths[depths > 0]), 1, 3)
    return stretch


def _with_volume(field: Field, volume: float) -> tuple[Field, Surface | None]:
    """The field and its contour. Counting nodes misjudges the level where a wall lies along the grid."""
    low, high, level = float(field.values.min()), float(field.values.max()), 0.0
    for _ in range(12):
        field_at_level = field._replace(values=field.values - level)
        surface = contour(
            field_at_level.values.T, field.origin[::-1], np.full(len(field.origin), field.pitch)
        )
        excess = -1.0 if surface is None else surface.volume / volume - 1
        if abs(excess) < _VOLUME_ERROR:
            break
        low, high = (low, level) if excess > 0 else (level, high)
        level = (low + high) / 2
    return field_at_level, surface


def vertex_normals(surface: Surface) -> Floats:
    sums = _sum_at_vertices(surface, surface.area_vectors)
    return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), np.finfo(float).tiny)


def _sum_at_vertices(surface: Surface, values: Floats) -> Floats:
    corners, n = surface.faces.ravel(), len(surface.vertices)
    return np.column_stack([np.bincount(corners, column.repeat(surface.dim), n) for column in values.T])


def _bare_sides(voxels: Bools, spacing: Floats) -> Floats:
    """The area of the voxels' bare sides that face along each axis."""
    sides = [
        np.count_nonzero(np.diff(voxels, axis=a, prepend=False, append=False)) for a in range(voxels.ndim)
    ]
    return np.multiply(sides, spacing.prod() / spacing)


def _lost_share(surface: Surface, voxels: Bools, spacing: Floats) -> float:
    """The share of the voxels at the mask's rim that are over a voxel and a half from the surface."""
    from scipy import ndimage

    from ...mesh.locator import Locator

    rim = np.argwhere(voxels & ~ndimage.binary_erosion(voxels))
    rim = rim[:: len(rim) // 20_000 + 1, ::-1]
    in_voxels = surface.moved_to(surface.vertices / spacing[::-1])
    # On a mesh much coarser than the voxels, their noise is no thin part.
    reach = max(1.5, 0.75 * np.median(surface.face_areas) ** (1 / (surface.dim - 1)) / spacing.min())
    return float(np.mean(Locator(in_voxels).closest(rim.astype(float)).distance > reach))


def _relax(surface: Surface, field: Field) -> Surface:
    """Slide vertices over the level set towards the middle of their faces, which removes slivers."""
    from scipy import ndimage

    spline = ndimage.spline_filter(field.values, mode="nearest")

    def level(points: Floats) -> Floats:
        cells = (points[:, ::-1] - field.origin) / field.pitch
        return ndimage.map_coordinates(spline, cells.T, mode="nearest", prefilter=False)

    valence = np.bincount(surface.faces.ravel())[:, None]
    probe = 0.05 * field.pitch
    for step in range(8):
        normals = vertex_normals(surface)
        pull = _sum_at_vertices(surface, surface.face_centers) / valence - surface.vertices
        vertices = surface.vertices + pull - normals * np.sum(pull * normals, axis=1, keepdims=True)
        if step % 2:
            height = level(vertices)
            slope = np.maximum(level(vertices + probe * normals) - height, 1e-9) / probe
            vertices -= np.clip(height / slope, -4 * probe, 4 * probe)[:, None] * normals
        surface = surface.moved_to(vertices)
    return surface
