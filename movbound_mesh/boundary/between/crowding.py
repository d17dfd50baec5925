"""Keeping bodies out of each other, when each was interpolated on its own."""

import numpy as np

from ..._arrays import Floats, Ints
from ...mesh.contour import contour
from ...mesh.geometry import Geometry, select
from ...mesh.repair.coarsen import coarsen
from ...mesh.rows import unit
from ...mesh.space import near_pairs
from ...mesh.surface import Surface
from .mapping import unfold
from .relax import inflate

_GIVE = (0.5, 0.7, 1.0)  # the share of an overlap that a body gives up, round by round
_MAX_NODES = 500_000


def keep_apart(surfaces: list[Surface], movable: list[bool], gap: float) -> list[Surface]:
    """Flatten the surfaces where they come within `gap` of each other, and keep their volumes."""
    geometries = [Geometry(surface) for surface in surfaces]
    neighbors = [np.flatnonzero(row) for row in near_pairs(surfaces, 20 * gap)]
    changed = np.ones(len(surfaces), bool)
    for give in _GIVE:
        before = list(geometries)
        for i in np.flatnonzero(movable):
            pressed = geometries[i]
            # All give way at once in the first round, so that walls meet half-way.
            for j in neighbors[i]:
                if changed[i] or changed[j] or geometries[j] is not before[j]:
                    pressed = retreat(pressed, (before if give == _GIVE[0] else geometries)[j], gap, give)
            if pressed is not geometries[i]:
                geometries[i] = (
                    Geometry(inflate(pressed.surface, surfaces[i].volume, 8 * gap)) if give < 1 else pressed
                )
        changed = np.array([new is not old for new, old in zip(geometries, before, strict=True)])
        if not changed.any():
            break
    else:
        for i in np.flatnonzero(movable):
            for j in neighbors[i]:
                other = geometries[j]
                if (changed[i] or changed[j]) and (
                    _enters(geometries[i], other) or _enters(other, geometries[i])
                ):
                    geometries[i] = _carved(geometries[i], other, gap)
    return [geometry.surface for geometry in geometries]


def retreat(
    geometry: Geometry, wall: Geometry, gap: float, give: float = 1.0, *, within: bool = False
) -> Geometry:
    """Move what is less than `gap` outside `wall` to that distance; or inside it, if `within`."""
    near = _near(geometry.vertices, wall, np.inf if within else gap)
    if not len(near):
        return geometry
    points = geometry.vertices[near]
    foot = wall.locator.closest(points, signed=True)
    clearance, outward = (-foot.distance, -foot.normals) if within else (foot.distance, foot.normals)
    if clearance.min() > 0.8 * gap:
        return geometry
    away = np.sign(clearance)[:, None] * unit(points - foot.points)
    away = np.where((np.abs(clearance) < 1e-3 * gap)[:, None], outward, away)
    lacking = np.maximum(gap - clearance, 0.0)
    shift = np.zeros_like(geometry.vertices)
    shift[near] = give * lacking[:, None] * away
    return Geometry(geometry.surface.moved_to(geometry.vertices + unfold(geometry, shift)))


def _enters(geometry: Geometry, other: Geometry) -> bool:
    return bool(other.locator.contains(geometry.vertices[_near(geometry.vertices, other, 0.0)]).any())


def _near(points: Floats, geometry: Geometry, margin: float) -> Ints:
    low, high = geometry.surface.bounds[0] - margin, geometry.surface.bounds[1] + margin
    return np.flatnonzero(((points > low) & (points < high)).all(axis=1))


def _carved(geometry: Geometry, other: Geometry, gap: float) -> Geometry:
    """With `other` cut out of it. Slow, but it also parts rims that have passed right through each other."""
    surface, size = geometry.surface, np.ptp(geometry.vertices, axis=0)
    cell = max((8 if surface.dim == 3 else 2) * gap, (size.prod() / _MAX_NODES) ** (1 / surface.dim))
    origin, shape = geometry.vertices.min(axis=0) - 1.4 * cell, tuple((size / cell).astype(int) + 4)
    nodes = origin + cell * np.indices(shape).reshape(surface.dim, -1).T
    field, near = geometry.locator.signed_distance(nodes), _near(nodes, other, 2 * cell)
    near = near[field[near] < 2 * cell]
    field[near] = np.maximum(field[near], 1.5 * gap - other.locator.signed_distance(nodes[near]))
    rest = contour(field.reshape(shape), origin, cell)
    if rest is None or rest.n_bodies < surface.n_bodies:
        return geometry
    rest = select(rest, np.isin(rest.bodies, np.argsort(-rest.body_volumes)[: surface.n_bodies]))[0]
    return Geometry(rest if surface.dim == 2 else coarsen(rest, 2 * cell, gap / 2))


def gathered(geometry: Geometry, gap: float) -> Surface:
    """The bodies slid towards the largest, until each is `gap` from one that is already there."""
    order = np.argsort(-geometry.surface.body_volumes, kind="stable")
    bodies = [geometry.part((int(body),)) for body in order]
    vertices, placed = geometry.vertices.copy(), bodies[:1]
    for body in bodies[1:]:
        heading = unit(bodies[0].surface.centroid - body.surface.centroid)
        for _ in range(20):
            clearance = (
                min(other.locator.closest(vertices[body.index]).distance.min() for other in placed) - gap
            )
            ahead = (bodies[0].surface.centroid - vertices[body.index].mean(axis=0)) @ heading
            vertices[body.index] += max(min(clearance, ahead), 0.0) * heading
        placed.append(Geometry(body.surface.moved_to(vertices[body.index])))
    return geometry.surface.moved_to(vertices)
