"""How wide the space is that particles have: in its necks, and where they are.

The width at a point of a wall is that of the largest ball that touches it there and crosses no wall.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...mesh.geometry import join
from ...mesh.locator import Locator
from ...mesh.rows import dot, length, unit
from ...mesh.surface import Surface
from ...mesh.topology import components, find_edges
from ..compartments import spread_over

SAMPLES = 1500  # points that stand for the walls
BULK = 0.05  # the share of the volume that thin parts must hold
CHAMBER = 1.5  # how much wider than a neck the spaces on both its sides are
FACING = 0.9  # the cosine between a ball's two contacts that makes a slab or a tube, and not a corner
FACETS = 0.05  # the share of its radius by which a ball may cut into the facets around its foot
TOUCHING = 1e-4  # of the size: walls that are closer leave no room at all
ROUNDS = 12  # of shrinking a ball


class Balls(NamedTuple):
    """contacts: the face that stops each, or -1. facing: it lies opposite the ball's foot."""

    centers: Floats
    widths: Floats
    contacts: Ints
    facing: Bools


class Thin(NamedTuple):
    """depth: how far it is from there to a space twice as wide; 0 for a neck, which lies `near` a point."""

    width: float = math.inf
    depth: float = 0.0
    near: Floats | None = None


class Room:
    """The space inside `around`, if that is given, and outside all of `within`.

    Parts that are wider than `reach` may be taken as infinitely wide, which saves time.
    """

    def __init__(self, around: Surface | None, within: Sequence[Surface], reach: float) -> None:
        turned = [Surface(each.vertices, each.faces[:, ::-1].copy(), each.bodies) for each in within]
        self.walls, self._closed = join([around, *turned] if around else turned), around is not None
        self.size = max(each.radius for each in ([around] if around else within))
        self._locator, self._reach = Locator(self.walls), min(reach or math.inf, CHAMBER * self.size)

    def contains(self, points: Floats) -> Bools:
        return self._locator.winding(points) >= self._closed

    def feet(self, points: Floats) -> tuple[Floats, Floats]:
        """The closest points of the walls, and their normals into the room."""
        found = self._locator.closest(points)
        return found.points, -found.normals

    def neck(self) -> Thin:
        """The narrowest place that must be passed to get from one wider space to another, of any size."""
        balls, links = self._network()
        for width, center, ends in _mergers(balls, links, self.walls):
            if width > TOUCHING * self.size and self._parts(balls, links, width, center, ends):
                return Thin(width, near=center)
        return Thin()

    def bulk(self) -> Thin:
        """The thinnest slabs and tubes that hold a share of the volume."""
        widths = self._widths(self._spread)
        held = np.cumsum(np.sort(widths)) * self.walls.area / SAMPLES / 2
        return self._thin(self._spread, float((held < BULK * self.walls.volume).mean()))

    def lining(self, share: float) -> Thin:
        """The thinnest slabs and tubes that have a share of the walls."""
        return self._thin(self._spread, share)

    def around(self, points: Floats, share: float) -> Thin:
        """The thinnest slabs and tubes that hold a share of the points."""
        return self._thin(self._balls(*self.feet(points)), share) if len(points) else Thin()

    @cached_property
    def _spread(self) -> Balls:
        points, normals = spread_over(self.walls, SAMPLES)
        return self._balls(points, -normals)

    def _widths(self, balls: Balls) -> Floats:
        return np.where(balls.facing & (balls.widths > TOUCHING * self.size), balls.widths, np.inf)

    def _thin(self, balls: Balls, share: float) -> Thin:
        from scipy.spatial import KDTree

        widths = self._widths(balls)
        if (width := float(np.quantile(widths, share, method="higher"))) == math.inf:
            return Thin()
        wide = self._spread.centers[self._spread.widths >= 2 * width]
        depth = KDTree(wide).query(balls.centers[widths <= width])[0].mean() if len(wide) else math.inf
        # A small body has no wider space, and no more depth than it is large.
        volumes = np.abs(self.walls.body_volumes)
        size = self.size * (volumes / volumes.sum()) ** (1 / self.walls.dim)
        return Thin(width, min(float(depth), size[self.walls.bodies[balls.contacts[widths <= width]]].mean()))

    def _balls(self, feet: Floats, normals: Floats) -> Balls:
        """Each shrinks to pass through its foot and the wall point nearest to its centre, until none is
        nearer (Ma, Bae and Choi, 2012)."""
        radii, live = np.full(len(feet), self._reach), np.arange(len(feet))
        contacts, across = np.full(len(feet), -1), np.full(len(feet), np.inf)
        for _ in range(ROUNDS):
            found = self._locator.closest(feet[live] + radii[live, None] * normals[live])
            chords = found.points - feet[live]
            rises = dot(chords, normals[live])
            # A centre that lies beyond a thin gap is far from the walls too, but sees one from behind.
            blocked = (found.distance < (1 - FACETS) * radii[live]) | (dot(found.normals, normals[live]) > 0)
            shrinks = blocked & (dot(chords, chords) < 2 * rises * radii[live] * (1 - FACETS / 5))
            live, chords, rises = live[shrinks], chords[shrinks], rises[shrinks]
            radii[live], contacts[live] = dot(chords, chords) / (2 * rises), found.faces[shrinks]
            across[live] = np.where(rises > (1 + FACING) * radii[live], radii[live], across[live])
        centers = feet + radii[:, None] * normals
        # Where membranes cross, or bodies overlap, a part of a wall bounds no room.
        there = self.contains(centers) if self.walls.n_bodies > 1 else np.ones(len(feet), bool)
        return Balls(centers, 2 * radii * there, contacts, there & (radii > (1 - 2 * FACETS) * across))

    def _network(self) -> tuple[Balls, Ints]:
        """A ball on each face, and on each edge that juts into the room; and which lie next to each other."""
        walls = self.walls
        if walls.dim == 3:
            edges = find_edges(walls.faces)
            pairs, first = edges.twins // 3, edges.twins[:, 0]
            middles = (walls.vertices[edges.tail[first]] + walls.vertices[edges.head[first]]) / 2
        else:
            pairs = np.argsort(walls.faces, axis=0)
            middles = walls.vertices[walls.faces[pairs[:, 0], 0]]
        normals = -unit(walls.area_vectors)
        juts = dot(walls.face_centers[pairs[:, 1]] - middles, normals[pairs[:, 0]]) < -1e-9 * self.size
        between = unit(normals[pairs[juts]].sum(axis=1))
        balls = self._balls(np.vstack([walls.face_centers, middles[juts]]), np.vstack([normals, between]))
        on_edges, stopped = len(normals) + np.arange(juts.sum()), np.flatnonzero(balls.contacts >= 0)
        # A face is no wider than a gap that it is the other side of, so a large one does not bridge a neck.
        gaps = np.flatnonzero(balls.facing)
        np.minimum.at(balls.widths, balls.contacts[gaps], balls.widths[gaps])
        links = [pairs[~juts], np.column_stack([stopped, balls.contacts[stopped]])]
        return balls, np.vstack([*links, *(np.column_stack([side, on_edges]) for side in pairs[juts].T)])

    def _parts(self, balls: Balls, links: Ints, width: float, center: Floats, ends: Ints) -> bool:
        """Whether no wider way leads straight between the spaces on the two sides of a ball. One does if the
        ball lies in a corner, which parts two walls but not the room."""
        groups = components(len(balls.widths), links[balls.widths[links].min(axis=1) > width])
        apart = np.where(balls.widths >= CHAMBER * width, length(balls.centers - center), np.inf)
        first, last = (balls.centers[np.where(groups == groups[end], apart, np.inf).argmin()] for end in ends)
        way = np.linspace(first, last, 65)
        clearance = self._locator.closest(way).distance.min() - math.dist(way[0], way[1]) / 2
        return bool(2 * clearance < math.sqrt(CHAMBER) * width)


def _mergers(balls: Balls, links: Ints, walls: Surface) -> Iterator[tuple[float, Floats, Ints]]:
    """Join the balls from the widest down. Where that joins two chambers, it gives the width and the centre
    of the ball that does, and the widest ball of each chamber; the narrowest first."""
    widths, narrower = balls.widths, balls.widths[links].min(axis=1)
    wide = narrower > widths.max() / CHAMBER  # no neck is as wide, so these are joined at once
    groups, rising = components(len(widths), links[wide]), np.argsort(widths)
    peaks = np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(peaks, groups[rising], np.arange(len(rising)))
    peaks, count = rising[peaks], len(walls.faces)
    heights, roots, found = widths[peaks].tolist(), list(range(len(peaks))), []
    faces, areas = (
        np.bincount(groups[:count], each, len(peaks)).tolist() for each in (None, walls.face_areas)
    )

    def is_chamber(group: int, width: float) -> bool:
        """It has walls around it, which a ball on a stray face or edge has not."""
        walled = faces[group] >= walls.dim and areas[group] >= heights[group] ** (walls.dim - 1)
        return walled and heights[group] >= CHAMBER * width

    order = np.flatnonzero(~wide)[np.argsort(-narrower[~wide])]
    for k, pair, width in zip(order, groups[links[order]].tolist(), narrower[order].tolist(), strict=True):
        low, high = sorted((_root(roots, group) for group in pair), key=heights.__getitem__)
        if low != high:
            if is_chamber(low, width) and is_chamber(high, width):
                found.append((width, balls.centers[links[k, widths[links[k]].argmin()]], peaks[[low, high]]))
            roots[low], faces[high], areas[high] = high, faces[low] + faces[high], areas[low] + areas[high]
    return reversed(found)


def _root(roots: list[int], item: int) -> int:
    while roots[item] != item:
        roots[item] = roots[roots[item]]
        item = roots[item]
    return item
