"""The narrowest place that particles have to pass, however small the space behind it is."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...mesh.rows import dot, length, unit
from ...mesh.surface import Surface
from ...mesh.topology import components, find_edges
from .room import FACETS, ROUNDING, TOUCHING, Balls, Room, Thin

CHAMBER = 1.5  # how much wider than a neck the spaces on both its sides are
ALIKE = 0.01  # the share by which widths may differ and count as one
MOST_CHECKED = 64  # mergers, since each check goes through all faces. The rest are taken for necks


class Lining(NamedTuple):
    """A ball on each face of a room, and then on each edge that juts into it.

    links: pairs that lie next to each other. places: where each one's width is found.
    feet: the middle of each face or edge. extents: how far that reaches from there.
    sides: the two faces of each edge.
    """

    balls: Balls
    links: Ints
    places: Floats
    feet: Floats
    extents: Floats
    sides: Ints


class _Merger(NamedTuple):
    """Two chambers that a `ball` of this `width` joins: the widest ball of each, and its walls' area."""

    width: float
    ball: int
    peaks: Ints
    areas: Floats


def narrowest_neck(room: Room, faces: Bools | None = None) -> Thin:
    """Along those faces of the walls, or all. A tip or a spike leads to no wider space, so it has none."""
    lining, narrowest = lining_of(room, faces), Thin()
    for merger in _mergers(lining.balls, lining.links, room.walls):
        if merger.width >= narrowest.width:
            break
        narrowest = min(_neck(room, lining, merger), narrowest, key=lambda neck: neck.width)
    return narrowest


def all_necks(room: Room, lining: Lining) -> Iterator[tuple[Thin, Floats, Floats]]:
    """Each with a point in each of its two chambers, and their widths.

    A space beyond the room's reach is a chamber beside any other, as wide as a sphere with the same walls.
    In the open, all such spaces are one.
    """
    widths, free = lining.balls.widths, lining.balls.widths >= 2 * room.reach
    lining = lining._replace(balls=lining.balls._replace(widths=np.where(free, CHAMBER * widths, widths)))
    mergers = _mergers(lining.balls, lining.links, room.walls)
    for k, merger in enumerate(each for each in mergers if room.closed or not free[each.peaks].all()):
        neck = (
            _neck(room, lining, merger)
            if k < MOST_CHECKED
            else Thin(merger.width, 0.0, lining.places[merger.ball])
        )
        if neck.near is not None:
            round_widths = free[merger.peaks] * (merger.areas / math.pi) ** (1 / (room.walls.dim - 1))
            yield neck, lining.balls.centers[merger.peaks], np.maximum(widths[merger.peaks], round_widths)


def _neck(room: Room, lining: Lining, merger: _Merger) -> Thin:
    balls, (width, ball, peaks, _) = lining.balls, merger
    free, gap = _straight_way(room, balls, lining.links, width, balls.centers[ball], peaks)
    width = max(width, free)
    parts = TOUCHING * room.size < width <= balls.widths[peaks].min() / CHAMBER
    return Thin(width, min(gap, width), lining.places[ball]) if parts else Thin()


def lasting(necks: list[tuple[Thin, float]]) -> tuple[Thin, float]:
    """Of necks with their times, the second narrowest. One that is closing gets as narrow as one likes, but
    is so too briefly to let much through."""
    return sorted(necks, key=lambda found: found[0].width)[:2][-1]


def lining_of(room: Room, faces: Bools | None = None) -> Lining:
    """Only those faces of the walls get a ball, if they are given."""
    walls = room.walls
    faces = np.ones(len(walls.faces), bool) if faces is None else faces
    if walls.dim == 3:
        edges = find_edges(walls.faces)
        pairs, first = edges.twins // 3, edges.twins[:, 0]
        tails, heads = walls.vertices[edges.tail[first]], walls.vertices[edges.head[first]]
    else:
        pairs = np.argsort(walls.faces, axis=0)
        tails = heads = walls.vertices[walls.faces[pairs[:, 0], 0]]
    followed, normals = faces[pairs].all(axis=1), -unit(walls.area_vectors)
    pairs, middles, halves = (
        pairs[followed],
        (tails + heads)[followed] / 2,
        length(heads - tails)[followed] / 2,
    )
    juts = dot(walls.face_centers[pairs[:, 1]] - middles, normals[pairs[:, 0]]) < -ROUNDING * room.size
    between = unit(normals[pairs[juts]].sum(axis=1))
    feet, wanted = np.vstack([walls.face_centers, middles[juts]]), np.r_[faces, juts[juts]]
    balls = room.balls(feet, np.vstack([normals, between]), wanted)
    on_edges, stopped = len(normals) + np.arange(juts.sum()), np.flatnonzero(balls.contacts >= 0)
    # One ball may be found from both of its contacts.
    twice = np.column_stack([stopped, balls.contacts[stopped]])
    apart = length(np.diff(balls.centers[twice], axis=1)[:, 0])
    links = [pairs[~juts], twice[2 * apart < balls.widths[twice].max(axis=1)]]
    # A face is no wider than a gap that it is the other side of, so a large one does not bridge a neck.
    gaps = stopped[(balls.facing & (CHAMBER * balls.widths < balls.widths[balls.contacts]))[stopped]]
    gaps = gaps[np.argsort(balls.widths[gaps])]
    sides, narrowest = np.unique(balls.contacts[gaps], return_index=True)
    gaps, places = gaps[narrowest], balls.centers.copy()
    places[sides], balls.widths[sides] = places[gaps], balls.widths[gaps] * (1 - ROUNDING)
    links += [np.column_stack([side, on_edges]) for side in pairs[juts].T]
    arms = [length(walls.vertices[corners] - walls.face_centers) for corners in walls.faces.T]
    return Lining(
        balls, np.vstack(links), places, feet, np.r_[np.max(arms, axis=0), halves[juts]], pairs[juts]
    )


def _straight_way(
    room: Room, balls: Balls, links: Ints, width: float, center: Floats, peaks: Ints
) -> tuple[float, float]:
    """The width that is free along a line between the chambers on the two sides of a ball, and the gap
    between them. The first is large if the ball lies in a corner, which parts two walls but not the room."""
    groups = components(len(balls.widths), links[balls.widths[links].min(axis=1) > width])
    wide = balls.widths >= (1 - 2 * FACETS) * balls.widths[peaks].min()
    apart = np.where(wide, length(balls.centers - center), np.inf)
    ends = [int(np.where(groups == groups[peak], apart, np.inf).argmin()) for peak in peaks]
    first, last = balls.centers[ends]
    way = np.linspace(first, last, 129)
    free = 2 * room.locator.closest(way).distance.min() - math.dist(way[0], way[1])
    return float(free), max(
        math.dist(first, last) - float(balls.widths[ends].clip(0, 2 * room.reach).mean()), 0.0
    )


def _mergers(balls: Balls, links: Ints, walls: Surface) -> Iterator[_Merger]:
    """Join the balls from the widest down, and give where that joins two chambers; the narrowest first."""
    widths, narrower = balls.widths, balls.widths[links].min(axis=1)
    # Balls that are too wide for a neck, or alike, are joined at once.
    alike = np.floor(np.log(widths.clip(np.finfo(float).tiny)) / ALIKE)[links]
    joined = (narrower > widths.max() / CHAMBER) | (alike[:, 0] == alike[:, 1])
    groups, rising = components(len(widths), links[joined]), np.argsort(widths)
    peaks = np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(peaks, groups[rising], np.arange(len(rising)))
    peaks, count = rising[peaks], len(walls.faces)
    heights, roots, found = widths[peaks].tolist(), list(range(len(peaks))), []
    faces = np.bincount(groups[:count], minlength=len(peaks)).tolist()
    areas = np.bincount(groups[:count], walls.face_areas, len(peaks)).tolist()

    def is_chamber(group: int, width: float) -> bool:
        """It has walls around it, which a ball on a stray face or edge has not."""
        walled = faces[group] >= walls.dim and areas[group] >= heights[group] ** (walls.dim - 1)
        return walled and heights[group] >= CHAMBER * width

    order = np.flatnonzero(~joined)[np.argsort(-narrower[~joined])]
    for k, (low, high), width in zip(
        order, groups[links[order]].tolist(), narrower[order].tolist(), strict=True
    ):
        low, high = _root(roots, low), _root(roots, high)
        if low != high:
            low, high = (high, low) if heights[low] > heights[high] else (low, high)
            if is_chamber(low, width) and is_chamber(high, width):
                ball = int(links[k, widths[links[k]].argmin()])
                found.append(_Merger(width, ball, peaks[[low, high]], np.array([areas[low], areas[high]])))
            roots[low], faces[high], areas[high] = high, faces[low] + faces[high], areas[low] + areas[high]
    return reversed(found)


def _root(roots: list[int], item: int) -> int:
    while roots[item] != item:
        roots[item] = roots[roots[item]]
        item = roots[item]
    return item
