"""The limits on a step that come of regions: of their size and speed, and of how narrow the space is
there."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats
from ...engine.plan import ANY, Kind
from ...results.regions import RegionTrack, Shape
from ..chemistry.reaction import Reaction
from ..placement import Placement
from ..regions import Field, Region, Voxels
from ..tracks import track
from ..zones import Barrier, LocalDiffusion, Reservoir
from .limit import SPELL, WITH_SIGMA, Limit, step_of
from .motion import SURVEYS, UNRESOLVED, Travel, edge_shifts, survey_clock
from .patches import POINTS, Patch
from .shape import reach_for, sweep_limits, thin_limit
from .survey import Site, Survey

# The longest σ over the radius, as measured against finite volumes: for a reaction of order 0 or 1, for any
# other, and for each kind of zone.
OF_SPOT, OF_PATCH, OF_ZONE = 1 / 5, 1 / 15, {Barrier: 1 / 10, Reservoir: 1 / 10, LocalDiffusion: 1 / 20}
# A sink is looked for at the ends of steps, so a perfect one seems smaller by -ζ(1/2) / sqrt(2π) = 0.58 σ.
# One of rate k seems smaller by less than dt sqrt(2 D k) / 6. Either is to be 1% of its radius.
OF_SINK, OF_WEAK_SINK = 0.01 / 0.58, 0.01 * 6
# How far a region and the particles may pass each other in a step: a share of its radius, so that each gets
# its dose over twenty steps; and of the model's size, since a front is half a step late.
PASSING, FRONT = 1 / 10, 1 / 50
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
        return Patch(lambda points: self.values(points, t), own.clip(*box))


class Spot(NamedTuple):
    """speed: at which its edge and the particles pass each other. limits: of its changes, and of its
    place."""

    radius: float
    speed: float
    limits: list[Limit]


def place_limits(survey: Survey, dt: float) -> Iterator[Limit]:
    """Limits above `dt` may be left out."""
    model, homes = survey.model, survey.network.whereabouts.homes
    for r in survey.network.reactions:
        if (r.rate or r.radius) and all(homes[index] for index in r.reactants):
            yield from _reaction_limits(survey, r, dt)
    for zone in (zone for zone in model.zones if zone.region is not None and homes[zone.species]):
        yield from _zone_limits(survey, zone, dt)
    for part in (part for part in model.placements if part.count and part.time < survey.t_end):
        yield from _placement_limits(survey, part, dt)


def _region(survey: Survey, region: Region) -> Where:
    def tracked(steps: int) -> RegionTrack:
        return track(region, survey_clock(survey.t_end, steps), survey.space.size, distance=False)

    return Where(region._label, region.contains, cache(tracked))


def _field(field: Field, name: str, weights: RegionTrack) -> Where:
    values = field.at if isinstance(field, Voxels) else field
    return Where(name, lambda points, _: values(points), lambda _: weights)


def _placement_limits(survey: Survey, part: Placement, dt: float) -> Iterator[Limit]:
    """Particles that start in a thin part have to pass it, though it may lead nowhere else."""
    on_wall, reach = survey.model.species[part.species].surface, reach_for(survey.diffusion(part.species), dt)
    patches = []
    if part.region is not None:
        box = track(
            part.region, survey_clock(part.time or survey.t_end, 1), survey.space.size, distance=False
        )
        patches.append(Where("", part.region.contains, lambda _: box).patch(part.time, survey.box))
    if part.density is not None:
        patches.append(
            Patch(part.density.at if isinstance(part.density, Voxels) else part.density, survey.box)
        )
    for home in range(len(survey.boundaries)) if reach and (patches or part.positions is not None) else ():
        if part.compartment in (ANY, home):
            site = Site(home) if on_wall else survey.compartment(home)
            room = survey.room(site, part.time, reach)
            clouds = [patch._replace(room=room, on_wall=on_wall).points() for patch in patches]
            if part.positions is not None:
                points = part.positions[:: 1 + part.count // POINTS]
                clouds.append(points if on_wall else points[room.contains(points)])
            for points in clouds:
                yield thin_limit(survey, site, [part.species], room.around(points, HELD), part.time)


def _reaction_limits(survey: Survey, r: Reaction, dt: float) -> Iterator[Limit]:
    species = r.reactants or r.products
    diffusion, homes = survey.diffusion(*species), sorted({place // 2 for place in r.places})
    sites = [Site(home) if r.at_wall else survey.compartment(home) for home in homes]
    stated = [] if r.region is None else [_region(survey, r.region)]
    stated += [] if r.weights is None else [_field(r.profile, f"the profile of {r.name!r}", r.weights)]
    for where in stated:
        radius, _, limits = _spot(survey, where, species, sites, r.at_wall, dt)
        reason = f"{r.name!r} is confined to a radius of about {radius:.2g}"
        yield from limits
        if r.kind > Kind.UNARY:
            yield Limit(step_of(OF_PATCH * radius, diffusion), reason, WITH_SIGMA)
        else:
            yield Limit(step_of(OF_SPOT * radius, diffusion), reason)
        if r.kind == Kind.UNARY and diffusion:
            weak = OF_WEAK_SINK * radius / math.sqrt(2 * diffusion * r.rate)
            yield Limit(max(weak, step_of(OF_SINK * radius, diffusion)), reason, WITH_SIGMA)


def _zone_limits(survey: Survey, zone: Barrier | LocalDiffusion | Reservoir, dt: float) -> Iterator[Limit]:
    assert zone.region is not None
    rule, held = survey.model.species[zone.species], isinstance(zone, Reservoir)
    sites = [Site(zone.compartment)] if isinstance(zone, Reservoir) else list(survey.sites(zone.species))
    # An edge has two sides, and either may be the small one.
    sides = [_region(survey, side) for side in ([zone.region] if held else [zone.region, ~zone.region])]
    spots = [_spot(survey, side, [zone.species], sites, held or rule.surface, dt) for side in sides]
    radius, what = min(spot.radius for spot in spots), f"a zone of {rule.name!r}"
    yield from (limit for spot in spots for limit in spot.limits)
    sigma = OF_ZONE[type(zone)] * radius
    yield Limit(
        step_of(sigma, survey.diffusion(zone.species)),
        f"{what} has a radius of about {radius:.2g}",
        WITH_SIGMA,
    )
    if isinstance(zone, Barrier):  # it gathers particles as a wall does
        width, slowest = (
            2 * min(radius, survey.space.size),
            min(survey.model.diffusion_constants(zone.species), default=0.0),
        )
        speed = spots[0].speed
        reason = f"the edge of {what} meets it at a speed of {speed:.2g}"
        yield from sweep_limits(speed, slowest, width, 0.0 if zone.permeability else width, reason)


def _spot(
    survey: Survey, where: Where, species: Sequence[int], sites: list[Site], on_wall: bool, dt: float
) -> Spot:
    limits, radius, speed, times = [], math.inf, 0.0, [0.0, survey.t_end / 2, survey.t_end]
    for k, part in enumerate(where.parts(SURVEYS[0])):
        own, on = _own_radius(survey, part)
        radius = min(radius, own)
        if len(part.times) > 1 and on:
            own_speed, spell = _motion(survey, where, k, min(own, survey.space.size))
            limits.append(Limit(SPELL * spell, f"{where.name} changes within {spell:.2g}"))
            speed, times = max(speed, own_speed), on
    free, cut, reach = [], [], reach_for(survey.diffusion(*species), dt)
    for site in (site for site in sites if site.around is not None):
        for t in times if len(where.track(SURVEYS[0]).times) > 1 else {survey.moment(site, t) for t in times}:
            patch = where.patch(t, survey.box)
            confined = patch._replace(room=(room := survey.room(site, t, reach)), on_wall=on_wall)
            if len(points := confined.points()):
                free.append(patch.radius(patch.points()))
                cut.append(confined.radius(points))
                limits.append(thin_limit(survey, site, species, room.around(points, HELD), t))
    if free:
        radius = min(radius, max(free), max(*cut, SLIVER * survey.space.size))
    shift = min(PASSING * radius, FRONT * survey.space.size)
    speed += _carrying(survey, species, sites, shift)
    if speed and radius < math.inf:
        limits.append(Limit(shift / speed, f"{where.name} and the particles pass each other at {speed:.2g}"))
    return Spot(radius, speed, limits)


def _motion(survey: Survey, where: Where, k: int, radius: float) -> tuple[float, float]:
    """The speed of a part's edge, and the least time between its jumps, or from one to an end of the run."""
    for steps in SURVEYS:
        part, dt = where.parts(steps)[k], survey.t_end / steps
        there = _half_widths(survey, part, part.times) > 0
        between = _half_widths(survey, part, (part.times[1:] + part.times[:-1]) / 2) > 0
        shifts = edge_shifts(part, *survey.box) * (there[1:] | there[:-1] | between)
        jumps = (np.diff(part.times) < 1.5 * dt) & (shifts > PASSING * radius / 2)
        # One in the first step or the last only decides whether that instant counts.
        edges = part.times[1:][jumps]
        spell = np.diff([0.0, *edges[(edges > 1.5 * dt) & (edges < survey.t_end - dt)], survey.t_end]).min()
        if spell > UNRESOLVED * dt:
            break
    return Travel.of(part.times, shifts * ~jumps).speed(PASSING * radius)[0], float(spell)


def _carrying(survey: Survey, species: Sequence[int], sites: list[Site], distance: float) -> float:
    """The speed at which any of them drifts, or rides with a wall."""
    rules = survey.model.species
    riding = max((survey.whole[b].speed(distance)[0] for site in sites for b in site.boundaries), default=0.0)
    return max(survey.drifts[i] + riding * (rules[i].surface or rules[i].carried) for i in species)


def _half_widths(survey: Survey, part: RegionTrack, times: Floats) -> Floats:
    """Of a solid at each time: 0 where it is switched off or far away, and infinite if it has no width."""
    low, high = survey.box
    boxes = part.boxes(times)[..., : len(low)]
    sides, there = (
        (boxes[:, 1] - boxes[:, 0]).min(axis=1),
        ((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(axis=1),
    )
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
