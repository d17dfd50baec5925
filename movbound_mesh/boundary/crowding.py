"""Keeping bodies out of each other, when each was interpolated on its own."""

import numpy as np

from .._arrays import Floats, Ints
from ..mesh.contour import contour
from ..mesh.rows import unit
from ..mesh.surface import Surface
from .coarsen import coarsen
from .mapping import unfold
from .relax import inflate
from .skin import Skin, select

_GIVE = (0.5, 0.7, 1.0)  # the share of an overlap that a body gives up, round by round
_MAX_NODES = 500_000


def keep_apart(surfaces: list[Surface], movable: list[bool], gap: float) -> list[Surface]:
    """Flatten the surfaces where they come within `gap` of each other, and keep their volumes."""
    skins = [Skin(surface) for surface in surfaces]
    for give in _GIVE:
        before = list(skins)
        for i in np.flatnonzero(movable):
            pressed = skins[i]
            # All give way at once in the first round, so that walls meet half-way.
            for j, other in enumerate(before if give == _GIVE[0] else skins):
                if j != i:
                    pressed = retreat(pressed, other, gap, give)
            if pressed is not skins[i]:
                skins[i] = (
                    Skin(inflate(pressed.surface, surfaces[i].volume, 8 * gap)) if give < 1 else pressed
                )
        if skins == before:
            break
    else:
        for i in np.flatnonzero(movable):
            for other in skins[:i] + skins[i + 1 :]:
                if _enters(skins[i], other) or _enters(other, skins[i]):
                    skins[i] = _carved(skins[i], other, gap)
    return [skin.surface for skin in skins]


def retreat(skin: Skin, wall: Skin, gap: float, give: float = 1.0, *, within: bool = False) -> Skin:
    """Move what is less than `gap` outside `wall` to that distance; or inside it, if `within`."""
    near = _near(skin.vertices, wall, np.inf if within else gap)
    if not len(near):
        return skin
    points = skin.vertices[near]
    foot = wall.locator.closest(points, signed=True)
    clearance, outward = (-foot.distance, -foot.normals) if within else (foot.distance, foot.normals)
    if clearance.min() > 0.8 * gap:
        return skin
    away = np.sign(clearance)[:, None] * unit(points - foot.points)
    away = np.where((np.abs(clearance) < 1e-3 * gap)[:, None], outward, away)
    lacking = np.maximum(gap - clearance, 0.0)
    shift = np.zeros_like(skin.vertices)
    shift[near] = give * lacking[:, None] * away
    return Skin(skin.surface.moved_to(skin.vertices + unfold(skin, shift)))


def _enters(skin: Skin, other: Skin) -> bool:
    return bool(other.locator.contains(skin.vertices[_near(skin.vertices, other, 0.0)]).any())


def _near(points: Floats, skin: Skin, margin: float) -> Ints:
    low, high = skin.vertices.min(axis=0) - margin, skin.vertices.max(axis=0) + margin
    return np.flatnonzero(((points > low) & (points < high)).all(axis=1))


def _carved(skin: Skin, other: Skin, gap: float) -> Skin:
    """With `other` cut out of it. Slow, but it also parts rims that have passed right through each other."""
    surface, size = skin.surface, np.ptp(skin.vertices, axis=0)
    cell = max((8 if surface.dim == 3 else 2) * gap, (size.prod() / _MAX_NODES) ** (1 / surface.dim))
    origin, shape = skin.vertices.min(axis=0) - 1.4 * cell, tuple((size / cell).astype(int) + 4)
    nodes = origin + cell * np.indices(shape).reshape(surface.dim, -1).T
    field, near = skin.locator.signed_distance(nodes), _near(nodes, other, 2 * cell)
    near = near[field[near] < 2 * cell]
    field[near] = np.maximum(field[near], 1.5 * gap - other.locator.signed_distance(nodes[near]))
    rest = contour(field.reshape(shape), origin, cell)
    if rest is None or rest.n_bodies < surface.n_bodies:
        return skin
    rest = select(rest, np.isin(rest.bodies, np.argsort(-rest.body_volumes)[: surface.n_bodies]))[0]
    return Skin(rest if surface.dim == 2 else coarsen(rest, 2 * cell, gap / 2))


def gathered(skin: Skin, gap: float) -> Surface:
    """The bodies slid towards the largest, until each is `gap` from one that is already there."""
    order = np.argsort(-skin.surface.body_volumes, kind="stable")
    bodies = [skin.part((int(body),)) for body in order]
    vertices, placed = skin.vertices.copy(), bodies[:1]
    for body in bodies[1:]:
        heading = unit(bodies[0].surface.centroid - body.surface.centroid)
        for _ in range(20):
            room = min(other.locator.closest(vertices[body.index]).distance.min() for other in placed) - gap
            ahead = (bodies[0].surface.centroid - vertices[body.index].mean(axis=0)) @ heading
            vertices[body.index] += max(min(room, ahead), 0.0) * heading
        placed.append(Skin(body.surface.moved_to(vertices[body.index])))
    return skin.surface.moved_to(vertices)
