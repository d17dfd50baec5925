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
MOUTH = 0.25  # of its width: how near a ball twice as wide comes to a thin part that opens abruptly
FACING = 0.9  # the cosine between a ball's two contacts that makes a slab or a tube, and not a corner
FACETS = 0.05  # the share of its radius by which a ball may cut into the facets around its foot
TOUCHING = 1e-4  # of the size: walls that are closer leave no room at all
ROUNDING = 1e-9  # of the size
ROUNDS = 12  # of shrinking a ball


class Balls(NamedTuple):
    """contacts: the face on which each rests besides its foot; -1 if it is free, or rests on an edge.
    facing: what stops it lies opposite its foot.
    """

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
        narrowest = Thin()
        for width, center, peaks in _mergers(balls, links, self.walls):
            if width >= narrowest.width:
                break
            width = max(width, self._straight_way(balls, links, width, center, peaks))
            if TOUCHING * self.size < width <= min(narrowest.width, balls.widths[peaks].min() / CHAMBER):
                narrowest = Thin(width, near=center)
        return narrowest

    def bulk(self) -> Thin:
        """The thinnest slabs and tubes that hold a share of the volume."""
        balls, widths = self._spread, self._widths(self._spread)
        held = np.cumsum(np.sort(widths)) * self.walls.area / SAMPLES / 2
        width = _quantile(widths, float((held < BULK * self.walls.volume).mean()))
        depths = self._depths(balls.centers[widths <= width], width)
        # If no wide ball reaches into them, they widen gradually and have no mouth.
        return Thin(width, float(depths.mean()) if depths.min() < MOUTH * width else math.inf)

    def lining(self, share: float) -> Thin:
        """The thinnest slabs and tubes that have a share of the walls, whatever their depth."""
        return Thin(_quantile(self._widths(self._spread), share), math.inf)

    def around(self, points: Floats, share: float) -> Thin:
        """The thinnest slabs and tubes that hold a share of the points."""
        if not len(points):
            return Thin()
        balls = self._balls(*self.feet(points))
        width = _quantile(widths := self._widths(balls), share)
        centers = balls.centers[widths <= width]
        # A small body leads to no wider space, but is no deeper than it is large.
        volumes = np.abs(self.walls.body_volumes)
        sizes = self.size * (volumes / volumes.sum()) ** (1 / self.walls.dim)
        own = sizes[self.walls.bodies[self._locator.closest(centers).faces]]
        return Thin(width, float(np.minimum(self._depths(centers, width), own).mean()))

    @cached_property
    def _spread(self) -> Balls:
        points, normals = spread_over(self.walls, SAMPLES)
        return self._balls(points, -normals)

    def _widths(self, balls: Balls) -> Floats:
        return np.where(balls.facing & (balls.widths > TOUCHING * self.size), balls.widths, np.inf)

    def _depths(self, points: Floats, width: float) -> Floats:
        """How far each point is from a ball of twice that width."""
        from scipy.spatial.distance import cdist

        wide = self._spread.widths >= 2 * width
        gaps = cdist(points, self._spread.centers[wide]) - self._spread.widths[wide] / 2
        return gaps.min(axis=1, initial=np.inf).clip(0)

    def _balls(self, feet: Floats, normals: Floats) -> Balls:
        """Each shrinks to pass through its foot and the wall point nearest to its centre, until none is
        nearer (Ma, Bae and Choi, 2012)."""
        radii, live = np.full(len(feet), self._reach, float), np.arange(len(feet))
        contacts, across = np.full(len(feet), -1), np.full(len(feet), np.inf)
        for _ in range(ROUNDS):
            found = self._locator.closest(centers := feet[live] + radii[live, None] * normals[live])
            square = np.abs(dot(found.normals, found.points - centers)) > (1 - FACETS / 5) * found.distance
            chords = found.points - feet[live]
            rises = dot(chords, normals[live])
            # A centre that lies beyond a thin gap is far from the walls too, but no facet lies straight
            # ahead.
            ahead = rises > length(chords) / 2 + ROUNDING * self.size
            blocked = ahead | (found.distance < (1 - FACETS) * radii[live])
            shrinks = blocked & (dot(chords, chords) < 2 * rises * radii[live] * (1 - FACETS / 5))
            live, chords, rises = live[shrinks], chords[shrinks], rises[shrinks]
            radii[live], contacts[live] = (
                dot(chords, chords) / (2 * rises),
                np.where(square, found.faces, -1)[shrinks],
            )
            across[live] = np.where(rises > (1 + FACING) * radii[live], radii[live], across[live])
        centers = feet + radii[:, None] * normals
        # A ball may slip out past a sharp edge. And where membranes cross, a part of each bounds no room.
        there = self.contains(centers)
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
        juts = dot(walls.face_centers[pairs[:, 1]] - middles, normals[pairs[:, 0]]) < -ROUNDING * self.size
        between = unit(normals[pairs[juts]].sum(axis=1))
        balls = self._balls(np.vstack([walls.face_centers, middles[juts]]), np.vstack([normals, between]))
        on_edges, stopped = len(normals) + np.arange(juts.sum()), np.flatnonzero(balls.contacts >= 0)
        # One ball may be found from both of its contacts.
        twice = np.column_stack([stopped, balls.contacts[stopped]])
        apart = length(np.diff(balls.centers[twice], axis=1)[:, 0])
        links = [pairs[~juts], twice[2 * apart < balls.widths[twice].max(axis=1)]]
        # A face is no wider than a gap that it is the other side of, so a large one does not bridge a neck.
        gaps = stopped[(balls.facing & (CHAMBER * balls.widths < balls.widths[balls.contacts]))[stopped]]
        np.minimum.at(balls.widths, balls.contacts[gaps], balls.widths[gaps] * (1 - ROUNDING))
        return balls, np.vstack([*links, *(np.column_stack([side, on_edges]) for side in pairs[juts].T)])

    def _straight_way(self, balls: Balls, links: Ints, width: float, center: Floats, peaks: Ints) -> float:
        """A width that is free along a line between the chambers on the two sides of a ball. It is large if
        the ball lies in a corner, which parts two walls but not the room."""
        groups = components(len(balls.widths), links[balls.widths[links].min(axis=1) > width])
        wide = balls.widths >= (1 - 2 * FACETS) * balls.widths[peaks].min()
        apart = np.where(wide, length(balls.centers - center), np.inf)
        first, last = (balls.centers[np.where(groups == groups[k], apart, np.inf).argmin()] for k in peaks)
        way = np.linspace(first, last, 129)
        return float(2 * self._locator.closest(way).distance.min() - math.dist(way[0], way[1]))


def _quantile(widths: Floats, share: float) -> float:
    return float(np.quantile(widths, share, method="higher"))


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
