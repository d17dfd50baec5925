"""Closest points and inside tests for arrays of points."""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._jit import kernel
from .bvh import Tree, build_tree, triangle_at
from .queries import NO_FACE, closest, winding
from .surface import Surface
from .triangle import area_normal, point_on
from .vec import ZERO, put, row, unit


class Closest(NamedTuple):
    """For each query: the closest point, its distance, and its face's normal, index and barycentric weights."""

    points: Floats
    distance: Floats
    normals: Floats
    faces: Ints
    weights: Floats


class Locator:
    """Answers queries about one still surface. Points are (n, dim) and finite."""

    def __init__(self, surface: Surface) -> None:
        self._dim = surface.dim
        views = np.vstack([np.ones(surface.n_bodies, np.uint8), np.eye(surface.n_bodies, dtype=np.uint8)])
        still = np.zeros_like(surface.vertices)
        self._tree = build_tree(surface.vertices, still, surface.faces, surface.bodies, views)

    def closest(self, points: Floats, *, normals: Floats | None = None, body: int | None = None) -> Closest:
        """With `normals`, only faces that look the same way count, if there is one; with `body`, only its own."""
        points, dim, n = self._lift(points), self._dim, len(points)
        found = Closest(
            np.empty((n, 3)), np.empty(n), np.empty((n, 3)), np.empty(n, np.int64), np.empty((n, 3))
        )
        facing = np.empty((0, 3)) if normals is None else self._lift(normals)
        _closest_each(self._tree, 0 if body is None else int(body) + 1, points, facing, found)
        if dim == 2:
            found.weights[:, 1] += found.weights[:, 2]
        return found._replace(
            points=found.points[:, :dim], normals=found.normals[:, :dim], weights=found.weights[:, :dim]
        )

    def winding(self, points: Floats) -> Ints:
        turns = np.empty(len(points), np.int64)
        _winding_each(self._tree, self._lift(points), turns)
        return turns

    def contains(self, points: Floats) -> Bools:
        return self.winding(points) > 0

    def signed_distance(self, points: Floats) -> Floats:
        """Negative inside."""
        return np.where(self.contains(points), -1.0, 1.0) * self.closest(points).distance

    def _lift(self, points: Floats) -> Floats:
        lifted = np.zeros((len(points), 3))
        lifted[:, : self._dim] = points
        if not np.isfinite(lifted).all():
            raise ValueError("points must be finite")
        return lifted


@kernel
def _closest_each(tree: Tree, view: int, points: Floats, facing: Floats, found: Closest) -> None:
    for i in range(len(points)):
        foot = closest(tree, view, 0.0, row(points, i), np.inf, row(facing, i) if len(facing) else ZERO)
        if foot.face == NO_FACE:
            foot = closest(tree, view, 0.0, row(points, i), np.inf, ZERO)
        triangle = triangle_at(tree.faces[foot.face], 0.0)
        put(found.points[i], point_on(triangle, foot.u, foot.v))
        put(found.normals[i], unit(area_normal(triangle)))
        found.distance[i], found.faces[i] = foot.distance, foot.face
        found.weights[i, 0], found.weights[i, 1], found.weights[i, 2] = 1.0 - foot.u - foot.v, foot.u, foot.v


@kernel
def _winding_each(tree: Tree, points: Floats, turns: Ints) -> None:
    for i in range(len(points)):
        turns[i] = winding(tree, 0, 0.0, row(points, i), -1)[1]
