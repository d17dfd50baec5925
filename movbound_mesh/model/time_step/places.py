"""The limits on a step that come of where reactions, zones and placements are confined to."""

import math
from collections.abc import Iterator

from ...engine.plan import ANY, Kind
from ..chemistry.reaction import Reaction
from ..placement import Placement
from ..regions.fields import values_of
from ..tracks import track
from ..zones import Barrier, LocalDiffusion, Reservoir
from .gaps import gap_limits
from .limit import NEVER, WITH_SIGMA, Limit, step_of, while_on
from .motion import survey_clock
from .patches import POINTS, Patch
from .shape import reach_for, sweep_limits, thin_limit
from .spots import HELD, Where, measure_spot, of_field, of_region
from .survey import Site, Survey

# The longest σ over the radius, as measured: for order 0 or 1, other reactions, and each kind of zone.
OF_SPOT, OF_PATCH, OF_ZONE = 1 / 5, 1 / 15, {Barrier: 1 / 10, Reservoir: 1 / 10, LocalDiffusion: 1 / 20}
# A sink is looked for at the ends of steps, so a perfect one seems smaller by -ζ(1/2) / sqrt(2π) = 0.58 σ.
# In the steady state of Gaussian steps, one of rate k seems smaller by dt sqrt(2 D k) / 8 at most. Either is
# to be 1% of its radius.
OF_SINK, OF_WEAK_SINK = 0.01 / 0.58, 0.01 * 8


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
    for species in range(len(model.species)):
        yield from gap_limits(survey, species, dt)


def _placement_limits(survey: Survey, part: Placement, dt: float) -> Iterator[Limit]:
    """Particles that start in a thin part have to pass it, though it may lead nowhere else."""
    on_wall, reach = survey.model.species[part.species].surface, reach_for(survey.diffusion(part.species), dt)
    patches = []
    if part.region is not None:
        clock = survey_clock(part.time or survey.t_end, 1)
        tracked = track(part.region, clock, survey.space.size, distance=False)
        patches.append(Where("", part.region.contains, lambda _: tracked).patch(part.time, survey.box))
    if part.density is not None:
        patches.append(Patch(values_of(part.density), survey.box))
    if not reach or not (patches or part.positions is not None):
        return
    for home in range(len(survey.boundaries)) if part.compartment == ANY else [part.compartment]:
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
    stated = [] if r.region is None else [of_region(survey, r.region)]
    stated += [] if r.weights is None else [of_field(r.profile, f"the profile of {r.name!r}", r.weights)]
    for where in stated:
        spot = measure_spot(survey, where, species, sites, r.at_wall, dt)
        yield from spot.narrow  # what a pulse has made or taken there still has to pass
        yield from while_on(r, [*spot.limits, *_size_limits(survey, r, spot.radius, diffusion)])


def _size_limits(survey: Survey, r: Reaction, radius: float, diffusion: float) -> Iterator[Limit]:
    reason = f"{r.name!r} is confined to a radius of about {radius:.2g}"
    if r.kind > Kind.UNARY:
        yield Limit(step_of(OF_PATCH * radius, diffusion), reason, WITH_SIGMA)
    else:
        yield Limit(step_of(OF_SPOT * radius, diffusion), reason)
    if r.kind == Kind.UNARY and diffusion:
        weak = OF_WEAK_SINK * radius / math.sqrt(2 * diffusion * r.rate)
        strong = step_of(OF_SINK * radius, diffusion)
        # A pulse draws no more from its surroundings than diffuses in while it lasts.
        brief = survey.network.duration(r, 0.0) < strong * WITH_SIGMA
        yield Limit(max(weak, strong), reason, NEVER if brief else WITH_SIGMA)


def _zone_limits(survey: Survey, zone: Barrier | LocalDiffusion | Reservoir, dt: float) -> Iterator[Limit]:
    assert zone.region is not None
    rule, held = survey.model.species[zone.species], isinstance(zone, Reservoir)
    sites = [Site(zone.compartment)] if isinstance(zone, Reservoir) else list(survey.sites(zone.species))
    # An edge has two sides, and either may be the small one.
    sides = [of_region(survey, side) for side in ([zone.region] if held else [zone.region, ~zone.region])]
    spots = [measure_spot(survey, side, [zone.species], sites, held or rule.surface, dt) for side in sides]
    radius, what = min(spot.radius for spot in spots), f"a zone of {rule.name!r}"
    yield from (limit for spot in spots for limit in (*spot.limits, *spot.narrow))
    reason = f"{what} has a radius of about {radius:.2g}"
    yield Limit(step_of(OF_ZONE[type(zone)] * radius, survey.diffusion(zone.species)), reason, WITH_SIGMA)
    if isinstance(zone, Barrier):  # it gathers particles as a wall does
        width, speed = 2 * min(radius, survey.space.size), spots[0].speed
        slowest = min(survey.model.diffusion_constants(zone.species), default=0.0)
        reason = f"the edge of {what} meets it at a speed of {speed:.2g}"
        yield from sweep_limits(speed, slowest, width, 0.0 if zone.permeability else width, reason)
