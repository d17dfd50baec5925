"""Where the walls of a run are too narrow for a long step, as a few balls for each stretch of time."""

import math
from itertools import pairwise

import numpy as np

from ..._arrays import Bools, Floats
from ...mesh.rows import length
from ...mesh.space import in_space
from .necks import Lining, all_necks, lining_of
from .room import MOUTH, TOUCHING, Room
from .shape import OF_NECK, longest_sigma
from .survey import Site, Survey

MOST_BALLS = 64  # each costs every step a fifth of a nanosecond
# How far the walls move before they are measured again: a share of the narrowest width, within these shares of
# the radius. The last is as far as the longest step goes.
REMEASURED, LEAST_MOVE, MOST_MOVE = 1 / 3, 1 / 12, 2 * OF_NECK


def measurements_needed(survey: Survey) -> float:
    """In faces, at the least."""
    return sum(
        sum(len(survey.boundaries[b]._surface_at(0.0).faces) for b in site.boundaries)
        * (1 + survey.moved(site, 0.0, survey.t_end) / (MOST_MOVE * survey.space.size))
        for site in _sites(survey)
    )


def thin_parts(survey: Survey, shortest: float) -> tuple[Floats, list[Floats]]:
    """The times at which epochs end, and for each the rows of `Pacing.thin`. No σ is below `shortest`.

    The walls are measured at both ends of an epoch. A point is never further from where it is at one of them
    than half of its way.
    """
    sites, size = _sites(survey), survey.space.size
    walls = Site(None, tuple(sorted({b for site in sites for b in site.boundaries})))
    times, found = [0.0], [_measure(survey, sites, 0.0)]
    while times[-1] < survey.t_end:
        narrowest = found[-1][:, 5].min(initial=math.inf)
        move = min(max(REMEASURED * narrowest, LEAST_MOVE * size), MOST_MOVE * size)
        times.append(survey.has_moved(walls, times[-1], move))
        still = survey.moved(walls, *times[-2:]) == 0
        found.append(found[-1][:0] if still else _measure(survey, sites, times[-1]))
    ways = (survey.moved(walls, *ends) / 2 for ends in pairwise(times))
    balls = [_cover(np.vstack(ends), way, shortest) for ends, way in zip(pairwise(found), ways, strict=True)]
    return np.array(times[1:]), balls


def _sites(survey: Survey) -> list[Site]:
    mobile = (index for index in range(len(survey.model.species)) if survey.diffusion(index))
    return list(dict.fromkeys(site for index in mobile for site in survey.sites(index)))


def _measure(survey: Survey, sites: list[Site], t: float) -> Floats:
    radius = max((rule.radius for rule in survey.model.species if not rule.surface), default=0.0)
    return np.vstack([np.zeros((0, 6)), *(_thin_feet(survey.room(site, t, math.inf), radius) for site in sites)])


def _thin_feet(room: Room, radius: float) -> Floats:
    """Rows of a point of the walls, how far its face or edge reaches, the σ that it allows, and the width.

    Only a step that meets a wall can err: anywhere in a slab or a tube, and most where a neck or a mouth juts.
    """
    lining = lining_of(room)
    balls, count = lining.balls, len(room.walls.faces)
    widths = np.where(balls.facing & (balls.widths > TOUCHING * room.size), balls.widths, np.inf)
    sigmas = longest_sigma(widths, math.inf, radius)
    edges = np.arange(count, len(widths))
    beside = np.column_stack([edges, lining.sides])
    narrowest = beside[edges - count, widths[beside].argmin(axis=1)]
    centers = balls.centers[narrowest] + lining.feet[edges] - lining.feet[narrowest]
    widths[edges] = widths[narrowest]
    rims = edges[_opens(lining, centers, widths[edges])]
    sigmas[rims] = longest_sigma(widths[rims], widths[rims], radius)
    for neck in all_necks(room, lining):
        rims = edges[length(lining.feet[edges] - neck.near) - lining.extents[edges] < neck.width * 0.75]
        sigmas[rims] = np.minimum(sigmas[rims], longest_sigma(neck.width, neck.depth, radius))
        widths[rims] = np.minimum(widths[rims], neck.width)
    rows = np.column_stack([in_space(lining.feet), lining.extents, sigmas, widths])
    return rows[sigmas < 2 * OF_NECK * room.size]


def _opens(lining: Lining, centers: Floats, widths: Floats) -> Bools:
    """Whether a ball twice as wide comes near each of these."""
    from scipy.spatial import KDTree

    balls, found = lining.balls, np.zeros(len(widths), bool)
    wide = np.flatnonzero(balls.widths >= 2 * widths.min(initial=math.inf))
    sizes = np.floor(2 * np.log2(balls.widths[wide]))
    for size in np.unique(sizes):  # among balls of like size, the nearest centre has about the nearest edge
        own = wide[sizes == size]
        asked = np.flatnonzero(~found & (2 * widths <= balls.widths[own].max()))
        apart, nearest = KDTree(balls.centers[own]).query(centers[asked], eps=0.1)
        found[asked] = apart - balls.widths[own[nearest]] / 2 < MOUTH * widths[asked]
    return found


def _cover(feet: Floats, way: float, shortest: float) -> Floats:
    """Balls that hold all the feet, wherever they are within `way`. Each holds feet that allow a like σ."""
    feet = feet[np.argsort(feet[:, 4], kind="stable")]
    feet[:, 4] = np.maximum(feet[:, 4], shortest)
    tolerance = 2.0
    while True:  # it ends once a ball holds all feet of a like σ
        left, balls = feet, []
        while len(left) and len(balls) < MOST_BALLS:
            reach = left[0, 3] + tolerance * max(left[0, 4], way / 2)
            held = (length(left[:, :3] - left[0, :3]) + left[:, 3] <= reach) & (left[:, 4] < 2 * left[0, 4])
            points, extents = left[held, :3], left[held, 3]
            center = (points.min(axis=0) + points.max(axis=0)) / 2
            balls.append([*center, (length(points - center) + extents).max() + way, left[0, 4]])
            left = left[~held]
        if not len(left):
            return np.reshape(balls, (-1, 5))
        tolerance *= 1.5
