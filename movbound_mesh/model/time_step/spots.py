"""How large a region or a profile is, as particles meet it, and how fast it changes."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats
from ...results.regions import RegionTrack, Shape
from ..regions import Field, Region
from ..regions.fields import values_of
from ..tracks import track
from .limit import SPELL, Limit
from .motion import SURVEYS, UNRESOLVED, Travel, edge_shifts, survey_clock
from .patches import Patch
from .shape import reach_for, thin_limit
from .survey import Site, Survey

# How far a region and the particles may pass each other in a step: a share of its radius, so that each gets
# its dose over twenty steps; and of the model's size, since a front is half a step late.
PASSING, FRONT = 1 / 10, 1 / 50
CUT = 0.7  # a radius is sampled to a tenth, so one below this share shows that a wall cuts the region
SLIVER = 1 / 20  # of the model's size: where a wall cuts a region down to less, it only grazes it
HELD = 0.25  # the share of a region that must lie in thin parts


class Where(NamedTuple):
    """A region or a profile. values: at points and a time. track: as a run of that many steps has it."""

    name: str
    values: Callable[[Floats, float], Any]
    track: Callable[[int], RegionTrack]

    def parts(self, steps: int) -> Sequence[RegionTrack]:
        return self.track(steps).parts or [self.track(steps)]

    def patch(self, t: float, box: Floats) -> Patch:
        own = self.track(SURVEYS[0]).boxes(np.array([t]))[0, :, : box.shape[1]]
        # A user's function may be defined in the box alone.
        return Patch(lambda points: self.values(points.clip(*box), t), own.clip(*box))


class Spot(NamedTuple):
    """speed: at which its edge and the particles pass each other.
    limits: those that come of its changes. narrow: those of the space there, which particles have to leave.
    """

    radius: float
    speed: float
    limits: list[Limit]
    narrow: list[Limit]


def of_region(survey: Survey, region: Region) -> Where:
    def tracked(steps: int) -> RegionTrack:
        return track(region, survey_clock(survey.t_end, steps), survey.space.size, distance=False)

    return Where(region._label, region.contains, cache(tracked))


def of_field(field: Field, name: str, weights: RegionTrack) -> Where:
    return Where(name, lambda points, _: values_of(field)(points), lambda _: weights)


def measure_spot(
    survey: Survey, where: Where, species: Sequence[int], sites: list[Site], on_wall: bool, dt: float
) -> Spot:
    limits, radius, speed, times = [], math.inf, 0.0, [0.0, survey.t_end / 2, survey.t_end]
    for k, part in enumerate(where.parts(SURVEYS[0])):
        own, on = _own_radius(survey, part)
        radius = min(radius, own)
        if len(part.times) > 1 and on:
            own_speed, spell = _motion(survey, where, k, min(own, survey.space.size))
            limits.append(Limit(SPELL * spell, f"{where.name} changes within {spell:.2g}", blind=spell))
            speed, times = max(speed, own_speed), on
    free, cut, narrow, reach = [], [], [], reach_for(survey.diffusion(*species), dt)
    solid = where.track(SURVEYS[0]).shape < Shape.MASK
    for site in (site for site in sites if site.around is not None):
        for t in times if len(where.track(SURVEYS[0]).times) > 1 else {survey.moment(site, t) for t in times}:
            patch = where.patch(t, survey.box)
            confined = patch._replace(room=(room := survey.room(site, t, reach)), on_wall=on_wall)
            if len(points := confined.points()):
                free.append(radius if solid else patch.radius(patch.points()))
                cut.append(confined.radius(points))
                narrow.append(thin_limit(survey, site, species, room.around(points, HELD), t))
    radius = min(radius, max(free, default=math.inf))
    if max(cut, default=math.inf) < CUT * radius:
        radius = min(radius, max(*cut, SLIVER * survey.space.size))
    shift = min(PASSING * radius, FRONT * survey.space.size)
    speed += _carrying(survey, species, sites, shift)
    if speed and radius < math.inf:
        reason = f"{where.name} and the particles pass each other at {speed:.2g}"
        limits.append(Limit(shift / speed, reason, blind=2 * radius / speed))
    return Spot(radius, speed, limits, narrow)


def _motion(survey: Survey, where: Where, k: int, radius: float) -> tuple[float, float]:
    """The speed of a part's edge, and the least time between its jumps, the run's ends among them."""
    for steps in SURVEYS:
        part, dt = where.parts(steps)[k], survey.t_end / steps
        there = _half_widths(survey, part, part.times) > 0
        between = _half_widths(survey, part, (part.times[1:] + part.times[:-1]) / 2) > 0
        shifts = edge_shifts(part, *survey.box) * (there[1:] | there[:-1] | between)
        jumps = (np.diff(part.times) < 1.5 * dt) & (shifts > PASSING * radius / 2)
        # One in the first step or the last only decides whether that instant counts.
        edges = part.times[1:][jumps]
        edges = edges[(edges > 1.5 * dt) & (edges < survey.t_end - dt)]
        on = _half_widths(survey, part, np.array([dt, survey.t_end - dt])) > 0
        spell = np.diff(np.union1d(edges, np.array([0.0, survey.t_end])[on])).min(initial=math.inf)
        if spell > UNRESOLVED * dt:
            break
    return Travel.of(part.times, shifts * ~jumps).speed(PASSING * radius)[0], float(spell)


def _carrying(survey: Survey, species: Sequence[int], sites: list[Site], distance: float) -> float:
    """The speed at which any of them drifts, or rides with a wall."""
    rules = survey.model.species
    riding = max((survey.whole[b].speed(distance)[0] for site in sites for b in site.boundaries), default=0.0)
    return max(survey.drifts[i] + riding * (rules[i].surface or rules[i].carried) for i in species)


def _half_widths(survey: Survey, part: RegionTrack, times: Floats) -> Floats:
    """Of a solid at each time: 0 where it is switched off or far away, and vast for a half-space."""
    low, high = survey.box
    boxes = part.boxes(times)[..., : len(low)]
    sides = (boxes[:, 1] - boxes[:, 0]).min(axis=1)
    there = ((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(axis=1)
    return there * (part.at(times)[:, 6] if part.shape == Shape.CYLINDER else sides / 2)


def _own_radius(survey: Survey, part: RegionTrack) -> tuple[float, list[float]]:
    """Its usual radius while it is there, and three times from then."""
    edges = np.union1d(part.times, np.linspace(0, survey.t_end, 257))
    times = (edges[1:] + edges[:-1]) / 2
    radii = _half_widths(survey, part, times)
    if not (spells := np.diff(edges) * (radii > 0)).any():
        return math.inf, []
    return (
        float(np.quantile(radii, 0.5, weights=spells, method="inverted_cdf")),
        np.quantile(times, [1 / 6, 1 / 2, 5 / 6], weights=spells, method="inverted_cdf").tolist(),
    )
