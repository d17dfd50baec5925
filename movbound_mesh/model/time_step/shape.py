"""The limits on a step that come of a shape's thin parts, of its speed, and of drift."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._checks import place
from ...mesh.surface import Surface
from ..compartments import moments
from .limit import FEWEST_STEPS, NEVER, Limit, step_of
from .necks import lasting, narrowest_neck
from .room import BULK, Thin
from .survey import Site, Survey

# The longest σ, as a share of each length. They are measured, by benchmarks/step.py. A step hardly errs
# between smooth walls, but a mouth into a wider space seems to lie about σ further away. That counts for less
# in a deep slab or tube, until steps hit both walls.
OF_SIZE, OF_NECK, OF_DEPTH, OF_SLAB = 1 / 25, 1 / 10, 1 / 40, 0.3
# Of the diameter, for a flight. In or on a sphere, steps spread particles too fast by about (σ / R)² / 5, or
# 0.8% at the first. Where they differ along a wall, the density errs by 1.6 times that: 0.65% at the second.
OF_BODY, OF_CHAMBER = 1 / 10, 1 / 14
SIZE_SLACK, THIN_SLACK = 25.0, 4.0  # at which the error is about 3%
ALIKE = 0.1  # of the narrowest width: walls that have moved less are not measured again
LINING = 0.2  # the share of the walls that a gap must have, to count for what reacts there
# What a wall or a drift may move in a step, as a share of the thickness, and of σ. Unless the wall reacts,
# the layer that gathers there need not be resolved once it is thinner than a share of the size.
OF_WIDTH, OF_SIGMA, THIN_LAYER = 1 / 100, 1 / 10, 1 / 2000
LAYER_SLACK = 20.0


def shape_limits(survey: Survey, dt: float) -> Iterator[Limit]:
    """For the species that can reach each wall. Limits above `dt` may be left out."""
    found: dict[Site, list[int]] = {}
    for index in range(len(survey.model.species)):
        for site in survey.sites(index):
            found.setdefault(site, []).append(index)
    for site, species in found.items():
        yield from _limits(survey, site, species, dt)
    if found:
        yield from _flight_limits(survey, Site.of_all(found))


def reach_for(diffusion: float, dt: float) -> float:
    """The radius up to which a `Room` must be known: that of a chamber beside the widest neck that counts."""
    return 2 * math.sqrt(2 * diffusion * dt) / OF_NECK


def longest_sigma(width: Floats | float, depth: Floats | float, radius: float) -> Floats:
    """In a part that is as `Thin`, for a particle of that radius."""
    width = np.maximum(
        width - 2 * radius, width / 4
    )  # its centre's room. If it hardly fits, it hardly passes
    short = OF_NECK * (width + np.minimum(depth, width)) / 2  # a mere hole is all mouth
    return np.minimum(np.maximum(OF_DEPTH * depth, short), OF_SLAB * width)


def thin_limit(survey: Survey, site: Site, species: Sequence[int], thin: Thin, t: float) -> Limit:
    def longest(index: int) -> tuple[float, int]:
        rule = survey.model.species[index]
        sigma = longest_sigma(thin.width, thin.depth, 0.0 if rule.surface else rule.radius)
        return step_of(float(sigma), survey.diffusion(index)), index

    dt, index = min(map(longest, species))
    what = f"the thin parts of {survey.name(site)!r} are {thin.width:.2g} across"
    if thin.near is not None:
        what += f", as near {place(thin.near.round(1 - math.floor(math.log10(thin.width))))}"
    return Limit(dt, f"{_diffuses(survey, index)}, and at t = {t:.3g} {what}", THIN_SLACK)


def sweep_limits(speed: float, diffusion: float, width: float, size: float, reason: str) -> Iterator[Limit]:
    """Of a wall that runs into particles, or a drift into a wall. `size` is 0 if the wall reacts."""
    if speed:
        yield Limit(OF_WIDTH * width / speed, reason)
    if speed and diffusion:
        outruns = 2 * diffusion * (OF_SIGMA / speed) ** 2
        yield Limit(max(outruns, THIN_LAYER * size / speed), reason, LAYER_SLACK)


def _diffuses(survey: Survey, index: int) -> str:
    return f"{survey.model.names[index]!r} diffuses at {survey.diffusion(index):g}"


def _limits(survey: Survey, site: Site, species: list[int], dt: float) -> Iterator[Limit]:
    model = survey.model
    times = sorted({survey.moment(site, t) for t in moments(survey.t_end)})
    sizes = [(_size(survey.boundaries[b]._surface_at(t)), b, t) for b in site.boundaries for t in times]
    (size, smallest, when), fastest = min(sizes), max(species, key=survey.diffusion)
    what = f"at t = {when:.3g} {survey.space.names[smallest]!r} is {size:.2g} across"
    own = step_of(OF_SIZE * size, survey.diffusion(fastest))
    yield Limit(own, f"{_diffuses(survey, fastest)}, and {what}", SIZE_SLACK)

    free = [index for index in species if not model.species[index].surface]
    reactive = {r.reactants[0] for r in survey.network.reactions if r.hits and r.rate}
    reactive = (reactive | {part.species for part in model.reservoirs}) & {*free}
    speeds = [survey.across[b].speed(OF_WIDTH * size)[0] for b in site.boundaries]
    dt = min(dt, own * SIZE_SLACK / THIN_SLACK)  # no longer one is taken, or passes without a warning
    shift = dt * max(*speeds, *(survey.drifts[index] for index in species))
    reach, width = max(reach_for(survey.diffusion(fastest), dt), shift / OF_WIDTH), size
    necks: list[tuple[Thin, float]] = []
    for t in times if reach else ():
        if necks and survey.moved(site, necks[-1][1], t) < ALIKE * min(width, 2 * reach, necks[-1][0].width):
            necks.append(necks[-1])
            continue
        room = survey.room(site, t, reach)
        necks.append((narrowest_neck(room), t))
        if site.around is not None:
            width = min(width, (bulk := room.bulk()).width)
            yield thin_limit(survey, site, species, bulk, t)
        if reactive:
            yield thin_limit(survey, site, sorted(reactive), room.lining(LINING), t)
    if necks:
        neck, t = lasting(necks)
        width = min(width, neck.width)
        yield thin_limit(survey, site, species, neck, t)

    for index in species:
        rule, slowest = model.species[index], min(model.diffusion_constants(index), default=0.0)
        layer = 0.0 if index in reactive else size
        reason = f"{rule.name!r} drifts at {survey.drifts[index]:.2g}"
        drifting = sweep_limits(survey.drifts[index], slowest, width, layer, reason)
        yield from (replace(limit, flier=index) for limit in drifting)
        swept = slowest if index in reactive or not (rule.surface or rule.carried) else 0.0
        for b in site.boundaries:
            speed, t = survey.across[b].speed(OF_WIDTH * width)
            reason = f"at t = {t:.3g} the wall of {survey.space.names[b]!r} moves at {speed:.2g}"
            for reached, when in survey.across[b].spells(speed):
                for limit in sweep_limits(reached, swept, width, layer, reason):
                    yield replace(limit, when=when, flier=index, at_wall=True)


def body_sizes(surface: Surface) -> Floats:
    """The diameter of each body, if it were round."""
    volumes = np.abs(surface.body_volumes)
    return 2 * surface.radius * (volumes / volumes.sum()) ** (1 / surface.dim)


def _size(surface: Surface) -> float:
    """That of the smallest body. Specks that hold little in all do not count."""
    sizes = np.sort(body_sizes(surface))
    held = np.cumsum(sizes**surface.dim)
    return float(sizes[np.searchsorted(held, BULK * held[-1])])


def _flight_limits(survey: Survey, walls: Site) -> Iterator[Limit]:
    """By the least of the large bodies. The others bound only the flights near them."""
    model, size = survey.model, math.inf
    for t in {survey.moment(walls, t) for t in moments(survey.t_end)}:
        sizes = np.concatenate([body_sizes(survey.boundaries[b]._surface_at(t)) for b in walls.boundaries])
        size = min(size, sizes[sizes > sizes.max() / 2].min())
    edged = {zone.species for zone in model.zones if zone.region is not None}
    edged |= {r.reactants[0] for r in model.reactions if r.hits and r.region is not None}
    for index in (index for index in range(len(model.species)) if survey.network.whereabouts.homes[index]):
        if model.species[index].surface and survey.moved(walls, 0.0, survey.t_end):
            # A step takes the membrane as it is half-way through, and it may stretch without changing shape.
            yield Limit(survey.t_end / FEWEST_STEPS, f"the run lasts {survey.t_end:g}", NEVER, flier=index)
        sigma = (OF_CHAMBER if index in edged else OF_BODY) * float(size)
        yield Limit(
            step_of(sigma, survey.diffusion(index)), f"bodies are {size:.2g} across", NEVER, flier=index
        )
