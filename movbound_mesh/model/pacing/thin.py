"""Where the walls of a run are too narrow for a long step, as a few balls for each stretch of time."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..._arrays import Bools, Floats
from ...engine.state.rules import NEAR_WALL
from ...mesh.rows import length
from ...mesh.space import in_space
from ...mesh.surface import Surface
from ..time_step.necks import Lining, all_necks, lining_of
from ..time_step.room import MOUTH, TOUCHING, Room
from ..time_step.shape import OF_BODY, OF_CHAMBER, body_sizes, longest_sigma
from ..time_step.survey import Site, Survey

MOST_BALLS = 64  # each costs every step a fifth of a nanosecond
# How far the walls move before they are measured again: a share of the narrowest width, within these shares
# of the radius. The last is as far as the longest step goes.
REMEASURED, LEAST_MOVE, MOST_MOVE = 1 / 3, 1 / 12, 2 * OF_BODY
SMALL = 0.8  # of the size for which flights are chosen: at that, their error has grown by half
AROUND = 0.75  # of a neck's width: the walls this near to its middle belong to it


def faces_to_measure(survey: Survey) -> float:
    """Over the whole run, at the least."""
    return sum(
        sum(len(survey.boundaries[b]._surface_at(0.0).faces) for b in site.boundaries)
        * (1 + survey.moved(site, 0.0, survey.t_end) / (MOST_MOVE * survey.space.size))
        for site in _sites(survey)
    )


def thin_parts(survey: Survey, shortest: float, longest: float) -> tuple[Floats, list[Floats]]:
    """The times at which epochs end, and for each the rows of `Pacing.thin`, for σ between these two.

    The walls are measured at both ends of an epoch. A point is never further from where it is at one of them
    than half of its way.
    """
    sites, size = _sites(survey), survey.space.size
    walls = Site.of_all(sites)
    times, found = [0.0], [_measure(survey, sites, 0.0, longest)]
    while times[-1] < survey.t_end:
        narrowest = found[-1][:, 5].min(initial=math.inf)
        move = min(max(REMEASURED * narrowest, LEAST_MOVE * size), MOST_MOVE * size)
        times.append(survey.has_moved(walls, times[-1], move))
        still = survey.moved(walls, *times[-2:]) == 0
        found.append(found[-1][:0] if still else _measure(survey, sites, times[-1], longest))
    ways = (survey.moved(walls, *ends) / 2 for ends in pairwise(times))
    balls = [_cover(np.vstack(ends), way, shortest) for ends, way in zip(pairwise(found), ways, strict=True)]
    return np.array(times[1:]), balls


def _sites(survey: Survey) -> dict[Site, bool]:
    """Each with whether its slabs count. Outside a membrane they are mere folds, to what is on it.

    The inside of an obstacle counts too, since one that is thinner than a step scatters it too much.
    """
    found: dict[Site, bool] = {}
    for index, rule in enumerate(survey.model.species):
        for site in survey.sites(index) if survey.diffusion(index) else ():
            found[site] = found.get(site, False) or site.around is not None or not rule.surface
            found |= {Site(b): True for b in site.within}
    return found


def _measure(survey: Survey, sites: dict[Site, bool], t: float, longest: float) -> Floats:
    radius = max((rule.radius for rule in survey.model.species if not rule.surface), default=0.0)
    feet = [_thin_feet(survey.room(site, t, math.inf), radius, slabs) for site, slabs in sites.items()]
    for b in Site.of_all(sites).boundaries:
        feet += _small_bodies(survey.boundaries[b]._surface_at(t), SMALL * longest / OF_BODY)
    found = np.vstack([np.zeros((0, 6)), *feet])
    if (found[:, 4] < longest).any():  # steps will differ along the walls, so all else is a chamber too
        found = np.vstack(
            [found, _chamber(survey.box.mean(axis=0), math.dist(*survey.box), longest / OF_BODY)]
        )
    return found[found[:, 4] < longest]


def _thin_feet(room: Room, radius: float, slabs: bool) -> Floats:
    """Rows of a point of the walls, how far its face or edge reaches, the σ that it allows, and the width.

    Only a step that meets a wall can err: anywhere in a slab or a tube, and most at a neck or a mouth.
    """
    lining = lining_of(room)
    balls, count = lining.balls, len(room.walls.faces)
    widths = np.where(slabs & balls.facing & (balls.widths > TOUCHING * room.size), balls.widths, np.inf)
    sigmas = longest_sigma(widths, math.inf, radius)
    edges = np.arange(count, len(widths))
    beside = np.column_stack([edges, lining.sides])
    narrowest = beside[edges - count, widths[beside].argmin(axis=1)]
    centers = balls.centers[narrowest] + lining.feet[edges] - lining.feet[narrowest]
    widths[edges] = widths[narrowest]
    rims = edges[_opens(lining, centers, widths[edges])]
    sigmas[rims] = longest_sigma(widths[rims], widths[rims], radius)
    chambers, bodies = [], room.walls.bodies[np.r_[:count, lining.sides[:, 0]]]
    for neck, middles, sizes in all_necks(room, lining):
        assert neck.near is not None
        around = length(lining.feet - neck.near) - lining.extents < AROUND * neck.width
        if slabs or len(np.unique(bodies[around])) == 1:
            rims = edges[around[edges]]
            sigmas[rims] = np.minimum(sigmas[rims], longest_sigma(neck.width, neck.depth, radius))
            widths[rims] = np.minimum(widths[rims], neck.width)
            chambers += [_chamber(*each) for each in zip(middles, sizes, sizes, strict=True) if slabs]
    return np.vstack([np.column_stack([in_space(lining.feet), lining.extents, sigmas, widths]), *chambers])


def _chamber(point: Floats, extent: float, width: float) -> Floats:
    return np.r_[in_space(point[None])[0], extent, OF_CHAMBER * width, width]


def _small_bodies(surface: Surface, below: float) -> Iterator[Floats]:
    sizes = body_sizes(surface)
    for body in np.flatnonzero((sizes > 0) & (sizes < below)):
        points = surface.vertices[surface.faces[surface.bodies == body].ravel()]
        center = (points.min(axis=0) + points.max(axis=0)) / 2
        yield _chamber(center, length(points - center).max(), sizes[body])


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
    """Balls that hold all the feet, wherever they are within `way`. Each holds feet that allow a like σ.

    No step is longer within `NEAR_WALL` σ of a ball, so it need not grow by that much.
    """
    feet = feet[np.argsort(feet[:, 4], kind="stable")]
    feet[:, 4] = np.maximum(feet[:, 4], shortest)
    feet[:, 3] += np.maximum(way - NEAR_WALL * feet[:, 4], 0.0)
    tolerance = 2.0
    while True:  # it ends once a ball holds all feet of a like σ
        left = feet
        balls: list[list[float]] = []
        while len(left) and len(balls) < MOST_BALLS:
            reach = left[0, 3] + tolerance * left[0, 4]
            held = (length(left[:, :3] - left[0, :3]) + left[:, 3] <= reach) & (left[:, 4] < 2 * left[0, 4])
            points, extents = left[held, :3], left[held, 3]
            center = (points.min(axis=0) + points.max(axis=0)) / 2
            balls.append([*center, (length(points - center) + extents).max(), left[0, 4]])
            left = left[~held]
        if not len(left):
            return np.reshape(balls, (-1, 5))
        tolerance *= 1.5
