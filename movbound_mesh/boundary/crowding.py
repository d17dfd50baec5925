"""Keeping bodies out of each other, when each was interpolated on its own."""

import numpy as np

from ..mesh.surface import Surface
from .mapping import unfold
from .relax import inflate
from .skin import Skin, unit

_GIVE = (0.5, 0.7, 1.0)  # the share of an overlap that a body gives up, round by round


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
    return [skin.surface for skin in skins]


def retreat(skin: Skin, wall: Skin, gap: float, give: float = 1.0, *, within: bool = False) -> Skin:
    """Move what is less than `gap` outside `wall` to that distance; or inside it, if `within`."""
    low, high = wall.vertices.min(axis=0) - gap, wall.vertices.max(axis=0) + gap
    near = np.flatnonzero(((skin.vertices > low) & (skin.vertices < high)).all(axis=1) | within)
    if not len(near):
        return skin
    points = skin.vertices[near]
    foot = wall.locator.closest(points)
    side = np.where(wall.locator.contains(points) == within, 1.0, -1.0)
    lacking = np.maximum(gap - side * foot.distance, 0.0)
    if lacking.max() < 0.2 * gap:
        return skin
    away = side[:, None] * unit(points - foot.points)
    away = np.where((foot.distance < 1e-3 * gap)[:, None], -foot.normals if within else foot.normals, away)
    shift = np.zeros_like(skin.vertices)
    shift[near] = give * lacking[:, None] * away
    return Skin(skin.surface.moved_to(skin.vertices + unfold(skin, shift)))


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
