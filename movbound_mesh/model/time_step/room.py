"""How wide the space is that particles have.

The width at a point of a wall is that of the largest ball that touches it there and crosses no wall.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...mesh.geometry import join
from ...mesh.locator import Locator
from ...mesh.rows import dot, length
from ...mesh.surface import Surface
from ..compartments import spread_over

WIDEST = 0.6  # of the size: balls of a larger radius are slow to place, and what holds them is not thin
SAMPLES = 1500  # points that stand for the walls
BULK = 0.05  # the share of the volume that thin parts must hold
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
    """depth: how far it is from there to a space twice as wide. For a neck, which lies `near` a point, it is
    its length, up to its width.
    """

    width: float = math.inf
    depth: float = 0.0
    near: Floats | None = None


class Room:
    """The space inside `around`, if that is given, and outside all of `within`.

    Parts that are wider than `reach` may be taken as infinitely wide, which saves time.
    """

    def __init__(self, around: Surface | None, within: Sequence[Surface], reach: float) -> None:
        turned = [Surface(each.vertices, each.faces[:, ::-1].copy(), each.bodies) for each in within]
        self.walls, self.closed = join([around, *turned] if around else turned), around is not None
        self.size = max(each.radius for each in ([around] if around else within))
        self.locator, self.reach = Locator(self.walls), min(reach or math.inf, WIDEST * self.size)

    def contains(self, points: Floats) -> Bools:
        return self.locator.winding(points) >= self.closed

    def feet(self, points: Floats) -> tuple[Floats, Floats]:
        """The closest points of the walls, and their normals into the room."""
        found = self.locator.closest(points)
        return found.points, -found.normals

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
        balls = self.balls(*self.feet(points))
        width = _quantile(widths := self._widths(balls), share)
        centers = balls.centers[widths <= width]
        # A small body leads to no wider space, but is no deeper than it is large.
        volumes = np.abs(self.walls.body_volumes)
        sizes = self.size * (volumes / volumes.sum()) ** (1 / self.walls.dim)
        own = sizes[self.walls.bodies[self.locator.closest(centers).faces]]
        return Thin(width, float(np.minimum(self._depths(centers, width), own).mean()))

    @cached_property
    def _spread(self) -> Balls:
        points, normals = spread_over(self.walls, SAMPLES)
        return self.balls(points, -normals)

    def _widths(self, balls: Balls) -> Floats:
        return np.where(balls.facing & (balls.widths > TOUCHING * self.size), balls.widths, np.inf)

    def _depths(self, points: Floats, width: float) -> Floats:
        """How far each point is from a ball of twice that width."""
        from scipy.spatial.distance import cdist

        wide = self._spread.widths >= 2 * width
        gaps = cdist(points, self._spread.centers[wide]) - self._spread.widths[wide] / 2
        return gaps.min(axis=1, initial=np.inf).clip(0)

    def balls(self, feet: Floats, normals: Floats, wanted: Bools | bool = True) -> Balls:
        """Each shrinks to pass through its foot and the wall point nearest to its centre, until none is
        nearer (Ma, Bae and Choi, 2012). Those that are not wanted have no width."""
        radii = np.full(len(feet), self.reach, float) * wanted
        live = np.flatnonzero(radii)
        contacts, across = np.full(len(feet), -1), np.full(len(feet), np.inf)
        for _ in range(ROUNDS):
            found = self.locator.closest(centers := feet[live] + radii[live, None] * normals[live])
            depths = dot(found.normals, found.points - centers)
            square = np.abs(depths) > (1 - FACETS / 5) * found.distance
            chords = found.points - feet[live]
            rises = dot(chords, normals[live])
            # A centre beyond a thin gap is far from the walls too. But what lies ahead is no facet.
            ahead = rises > length(chords) / 2 + ROUNDING * self.size
            blocked = ahead | (depths < 0) | (found.distance < (1 - FACETS) * radii[live])
            shrinks = blocked & (dot(chords, chords) < 2 * rises * radii[live] * (1 - FACETS / 5))
            live, chords, rises = live[shrinks], chords[shrinks], rises[shrinks]
            radii[live] = dot(chords, chords) / (2 * rises)
            contacts[live] = np.where(square, found.faces, -1)[shrinks]
            across[live] = np.where(rises > (1 + FACING) * radii[live], radii[live], across[live])
        centers = feet + radii[:, None] * normals
        # A ball may slip out past a sharp edge. And where membranes cross, a part of each bounds no room.
        there = self.contains(centers)
        return Balls(centers, 2 * radii * there, contacts, there & (radii > (1 - 2 * FACETS) * across))


def _quantile(widths: Floats, share: float) -> float:
    return float(np.quantile(widths, share, method="higher"))
