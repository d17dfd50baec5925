"""Closest points and inside tests for arrays of points."""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, Records
from .._jit import lean_kernel
from .bvh.queries import NO_FACE, closest, winding
from .bvh.tree import Tree, build_tree, triangle_at
from .surface import Surface
from .triangle import area_normal, point_on
from .vec import ZERO, Vec, length, put, row, unit

INDEX_BITS = 35
INDEX = (1 << INDEX_BITS) - 1
FOOT = np.dtype([("face", "i8"), ("u", "f8"), ("v", "f8"), ("distance", "f8")])


class Closest(NamedTuple):
    """For each query: the closest point, its distance, and its face's normal, index and corner weights."""

    points: Floats
    distance: Floats
    normals: Floats
    faces: Ints
    weights: Floats


class Locator:
    """Answers queries about one still surface. Points are (n, dim) and finite."""

    def __init__(self, surface: Surface) -> None:
        self._dim = surface.dim
        views = np.ones((1, surface.n_bodies), np.uint8)
        self._tree = build_tree(surface, np.zeros_like(surface.vertices), views)

    def closest(self, points: Floats, *, normals: Floats | None = None, signed: bool = False) -> Closest:
        """With `normals`, only faces that look the same way count, if there are any.

        A `signed` distance is negative inside.
        """
        points, dim, n = self._lift(points), self._dim, len(points)
        found = Closest(
            np.empty((n, 3)), np.empty(n), np.empty((n, 3)), np.empty(n, np.int64), np.empty((n, 3))
        )
        facing = np.empty((0, 3)) if normals is None else self._lift(normals)
        keys = np.empty(n, np.int64)
        _place_keys(self._tree, points, keys)
        keys.sort()
        order, feet = keys & INDEX, np.empty(n, FOOT)
        _find_feet(self._tree, points.take(order, axis=0), order, facing, signed, feet)
        _describe_feet(self._tree, feet, found)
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
        return self.closest(points, signed=True).distance

    def _lift(self, points: Floats) -> Floats:
        if not np.isfinite(points).all():
            raise ValueError("points must be finite")
        return np.require(
            np.pad(points, ((0, 0), (0, 1))) if self._dim == 2 else points, np.float64, ["C", "W"]
        )


@lean_kernel
def _place_keys(tree: Tree, points: Floats, keys: Ints) -> None:
    """Each point's index, below its place on a Morton curve. In that order each query helps the next."""
    for i in range(len(points)):
        key = 0
        for coordinate in (row(points, i) - tree.center) * (255.0 / tree.size):
            bits = int(min(max(coordinate + 256.0, 0.0), 511.0))
            bits = (bits | bits << 16) & 0x030000FF
            bits = (bits | bits << 8) & 0x0300F00F
            bits = (bits | bits << 4) & 0x030C30C3
            key = key << 1 | (bits | bits << 2) & 0x09249249
        keys[i] = key << INDEX_BITS | i


@lean_kernel
def _find_feet(tree: Tree, queries: Floats, order: Ints, facing: Floats, signed: bool, feet: Records) -> None:
    """`queries` are the points as sorted by `order`; `facing` and `feet` are in their first order."""
    # The last points found inside and outside. One whose clear ball overlaps theirs is on the same side.
    last_inside = last_outside = on_wall = ZERO
    inside_clearance = outside_clearance = -np.inf
    for turn in range(len(order)):
        point, i = row(queries, turn), order[turn]
        limit = length(point - on_wall) * 1.0001 if turn and not len(facing) else np.inf
        foot = closest(tree, 0, 0.0, point, limit, row(facing, i) if len(facing) else ZERO)
        if foot.face == NO_FACE:
            foot = closest(tree, 0, 0.0, point, np.inf, ZERO)
        on_wall, inside = point_on(triangle_at(tree.faces[foot.face], 0.0), foot.u, foot.v), False
        if signed:
            inside = length(point - last_inside) < 0.999 * (foot.distance + inside_clearance)
            if not inside and length(point - last_outside) >= 0.999 * (foot.distance + outside_clearance):
                inside = winding(tree, 0, 0.0, point, -1)[1] > 0
            if inside:
                last_inside, inside_clearance = point, foot.distance
            else:
                last_outside, outside_clearance = point, foot.distance
        kept = feet[i]
        kept.face, kept.u, kept.v = foot.face, foot.u, foot.v
        kept.distance = -foot.distance if inside else foot.distance


@lean_kernel
def _describe_feet(tree: Tree, feet: Records, found: Closest) -> None:
    for i in range(len(feet)):
        kept = feet[i]
        triangle = triangle_at(tree.faces[kept.face], 0.0)
        put(found.points[i], point_on(triangle, kept.u, kept.v))
        put(found.normals[i], unit(area_normal(triangle)))
        put(found.weights[i], Vec(1.0 - kept.u - kept.v, kept.u, kept.v))
        found.distance[i], found.faces[i] = kept.distance, kept.face


@lean_kernel
def _winding_each(tree: Tree, points: Floats, turns: Ints) -> None:
    for i in range(len(points)):
        turns[i] = winding(tree, 0, 0.0, row(points, i), -1)[1]
