"""The "nearest" rule: where each vertex of one surface goes on the next.

A smooth part moves along its normal. A crease or corner has no one normal, and its nearest point would round
it off, so it goes to where the walls that meet in it have gone.
"""

import numpy as np

from ..._arrays import Bools, Floats
from ...mesh.geometry import Geometry, scatter
from ...mesh.locator import Closest
from ...mesh.rows import dot, length, unit
from ...mesh.surface import Surface

_ALIKE = 0.7  # cosine between normals that belong to the same wall
_MAX_UNFOLDINGS = 30


def same_faces(a: Surface, b: Surface) -> bool:
    return a.faces is b.faces or np.array_equal(a.faces, b.faces)


def moves_normally(source: Geometry, target: Geometry) -> bool:
    """Whether taking vertex i to vertex i is itself the nearest mapping, as on a sphere that shrinks."""
    if not same_faces(source.surface, target.surface):
        return False
    shift = target.vertices - source.vertices
    if length(shift).max() <= 1e-9 * source.surface.radius:
        return True
    slip = max(length(shift - _across(geometry, shift)).max() for geometry in (source, target))
    return bool(slip <= 2e-3 * length(shift).max()) and not flipped(source.surface, shift).any()


def nearest_shift(source: Geometry, target: Geometry, guide: Floats | None = None) -> Floats:
    """(V, dim): what takes each vertex onto `target`. `guide` does so too, but may also slide along it."""
    here, normals = source.vertices, source.normals
    start = here if guide is None else here + _across(source, guide)
    foot = target.locator.closest(start, normals=normals)
    # The mean of the normals at both ends follows the normal flow to second order. The nearest point alone is
    # first order, and is also thrown sideways by the target's facets.
    heading = unit(normals + _smooth_normals(target, foot))
    slope = dot(heading, foot.normals)
    along = dot(foot.points - here, foot.normals) / np.maximum(slope, _ALIKE)
    aim = np.where((slope > _ALIKE)[:, None], here + along[:, None] * heading, foot.points)
    sharp = source.features.sharp
    if sharp.any():
        aim[sharp] = _meeting_of_walls(source, target, foot.points) if guide is None else start[sharp]
    shift = target.locator.closest(aim, normals=normals).points - here
    # A sliver that looks the wrong way finds its like far off. Such a stray takes the plain nearest point.
    size = length(shift)
    strays = np.flatnonzero(size > 2 * np.quantile(size, 0.99))
    if guide is None and len(strays):
        plain = target.locator.closest(here[strays])
        nearer = plain.distance < size[strays] / 2
        shift[strays[nearer]] = (plain.points - here[strays])[nearer]
    return shift


def match_volume(source: Geometry, shift: Floats, volume: float, limit: float) -> Floats:
    """Lift the moving vertices, to restore the volume that chords of a curved surface cut off."""
    moved, size = Geometry(source.surface.moved_to(source.vertices + shift)), length(shift)
    if not size.any():
        return shift
    lift = moved.mean_normals * np.minimum(size / size.mean(), 1.0)[:, None]
    if source.features.sharp.mean() < 0.3:  # creases were put in place, and are not to blame
        lift[source.features.sharp] = 0.0
    gain = dot(source.surface.moved_to(lift).face_centers, moved.surface.area_vectors).sum()
    return (
        shift + np.clip((volume - moved.surface.volume) / gain, -limit, limit) * lift if gain > 0 else shift
    )


def unfold(source: Geometry, shift: Floats, guide: Floats | None = None) -> Floats:
    """Where faces would turn over or collapse, fall back on the guide, or even out the motion around them."""
    shift, suspects = shift.copy(), source.surface
    for attempt in range(_MAX_UNFOLDINGS):
        folded = suspects.faces[flipped(suspects, shift)]
        if not len(folded):
            break
        near = np.zeros(len(shift), bool)
        near[folded] = True
        if guide is not None:
            shift[near] = guide[near]
        elif attempt % 3 == 2:  # a sliver turns over at the least difference between its corners
            shift[folded] = shift[folded].mean(axis=1, keepdims=True)
        else:
            for _ in range(attempt // 9):
                near |= source.averaging @ near > 0
            shift[near] = (shift[near] + 2 * (source.averaging @ shift)[near]) / 3
        touched = np.unique(np.flatnonzero(near[source.faces]) // source.surface.dim)
        suspects = Surface(source.vertices, source.faces[touched], source.surface.bodies[touched])
    return shift


def lay_on(source: Geometry, target: Geometry, tolerance: float) -> Geometry:
    """The mesh of `source` in the shape of `target`, as nearly as it can be without folding."""
    shift = match_volume(source, nearest_shift(source, target), target.surface.volume, tolerance / 2)
    return Geometry(source.surface.moved_to(source.vertices + unfold(source, shift)))


def flipped(surface: Surface, shift: Floats) -> Bools:
    """(F,): the faces that end up turned over, or with next to no area."""
    before, after = surface.area_vectors, surface.moved_to(surface.vertices + shift).area_vectors
    return dot(before, after) < 0.1 * length(before) * np.maximum(length(after), 0.2 * length(before))


def _across(geometry: Geometry, shift: Floats) -> Floats:
    """The part of `shift` that changes the shape, and does not just slide along it."""
    sharp, tangents = geometry.features
    normal = dot(shift, geometry.normals)[:, None] * geometry.normals
    return np.where(sharp[:, None], shift - dot(shift, tangents)[:, None] * tangents, normal)


def _smooth_normals(geometry: Geometry, foot: Closest) -> Floats:
    corners = geometry.faces.take(foot.faces, axis=0)
    smooth = foot.weights * ~geometry.features.sharp[corners]
    normals = np.einsum("ij,ijk->ik", smooth, geometry.normals.take(corners, axis=0))
    return unit(normals + (1 - np.einsum("ij->i", smooth))[:, None] * foot.normals)


def _meeting_of_walls(source: Geometry, target: Geometry, nearest: Floats) -> Floats:
    """For each sharp vertex, the point that best fits the planes onto which the faces around it go."""
    sharp, dim = source.features.sharp, source.surface.dim
    face, corner = np.nonzero(sharp[source.faces])
    vertex = source.faces[face, corner]
    own = source.face_normals[face]
    wall = target.locator.closest(source.surface.face_centers[face], normals=own)
    planes = wall.normals * (dot(own, wall.normals) > _ALIKE)[:, None]
    # How far each wall moves, not where its plane lies: on a curved wall that plane misses the vertex.
    advance = dot(wall.points - source.surface.face_centers[face], planes)
    heights = advance - dot((nearest - source.vertices)[vertex], planes)
    matrix = scatter(vertex, (planes[:, :, None] * planes[:, None]).reshape(len(face), -1), len(sharp))
    pull = scatter(vertex, heights[:, None] * planes, len(sharp))[sharp]
    stiffness, axes = np.linalg.eigh(matrix[sharp].reshape(-1, dim, dim))
    firm = stiffness > 0.04 * stiffness[:, -1:]
    steps = np.einsum("nij,ni->nj", axes, pull) * firm / np.where(firm, stiffness, 1.0)
    return nearest[sharp] + np.einsum("nij,nj->ni", axes, steps)
