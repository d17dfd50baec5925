"""Rough numbers of particles, from what is placed and made. They choose steps and give warnings; no chance
reads them."""

import math

import numpy as np

from ..._arrays import Floats
from ...engine.plan import ANY, Kind
from ..calibration.encounter import ball_volume
from ..compartments import moments, spread_over
from ..regions.fields import values_of
from .graphs import closure
from .network import Network
from .reaction import Reaction, hard_core

POINTS = 20_000  # at which a region is measured
SPARING = 1 / 3  # a reaction that acts on a smaller share of space and time is a bleach


def homes(network: Network, r: Reaction) -> list[int]:
    """The compartment or membrane of each reactant, for a reaction that has one place."""
    site, outside = divmod(min(r.places), 2)
    return [
        site if network.species[i].surface else network.space.beside(site, bool(outside)) for i in r.reactants
    ]


def measure(network: Network, r: Reaction, reactant: int = 0) -> float:
    """The volume or area that a reactant has there."""
    return _measure(network, r.reactants[reactant], homes(network, r)[reactant])


def crowds(
    network: Network, r: Reaction, t_end: float, spread: float = math.inf, *, confined: bool = True
) -> tuple[float, float]:
    """The `_density` of each reactant of a pair. That on a membrane is as a volume partner meets it, which is
    as if it were spread over that volume."""
    first, second = (
        _density(network, i, home, t_end, spread, confined)
        for i, home in zip(r.reactants, homes(network, r), strict=True)
    )
    return first, second * measure(network, r, 1) / measure(network, r)


def filled(network: Network, r: Reaction, t_end: float) -> float:
    """The share of its space that a reactant is kept out of: by its partners at contact, and by hard
    spheres."""
    shares = [0.0, 0.0]
    for k, (own, home) in enumerate(zip(r.reactants, homes(network, r), strict=True)):
        rule, dim = network.species[own], network.space.dim - network.species[own].surface
        shares[1 - k] += _density(network, own, home, t_end, math.inf) * ball_volume(dim, r.contact)
        for index, other in enumerate(network.species):
            if other.surface == rule.surface and index != r.reactants[1 - k]:
                crowd = network.model.count(index, home) / _measure(network, index, home)
                shares[k] += crowd * ball_volume(dim, hard_core(rule, other))
    return max(shares)


def _measure(network: Network, species: int, home: int) -> float:
    extent = network.space.extent(home)
    return extent.membrane if network.species[species].surface else extent.volume


def decay(network: Network, species: int, *, by_any: bool = False) -> float:
    """The rate at which first-order reactions use it up; by default only those that do so for good, and are
    no bleach."""
    own = (r for r in network.reactions if r.kind == Kind.UNARY and r.reactants == (species,) and r.consumes)
    return sum(r.rate for r in own if by_any or not (network.backs[r] or is_bleach(network, r)))


def is_bleach(network: Network, r: Reaction) -> bool:
    """Whether it spares most of the run, or most of the model."""
    t_end, share = network.clock.t_end if network.clock else 0.0, 1.0
    if r.schedule is not None:
        share = np.interp(np.linspace(0, t_end, 1001), r.schedule.times, r.schedule.values).mean()
    if r.region is not None or r.profile is not None:
        points = _scattered(network)[0][: POINTS // 10]
        inner = points[network.space.within(points, 0.0)]
        points = np.vstack([inner, *(spread_over(s, 100)[0] for s in network.space.at_start)])
        if r.region is not None:
            share *= np.mean([r.region.contains(points, t).mean() for t in moments(t_end)])
        if r.profile is not None:
            with np.errstate(all="ignore"):
                values = np.asarray(values_of(r.profile)(points), float)
            share *= np.nanmean(values) / (np.nanmax(values) or 1.0)
    return bool(share < SPARING)


def _density(
    network: Network, species: int, home: int, t_end: float, spread: float, confined: bool = True
) -> float:
    """About the highest that a species will have: that of what is placed of it, or of what it is made from.

    What is placed in a region has diffused for the time `spread`, unless a barrier holds it. A source in a
    region counts as if nothing left that region, and only if `confined`.
    """
    model, rule, whole = network.model, network.species[species], _measure(network, species, home)
    found = closure(
        species,
        lambda made: (
            i
            for r in network.reactions
            if made in r.products and made not in r.reactants
            for i in r.reactants
        ),
    )
    extent, counts = network.space.extent(home), [model.count(index, home) for index in found]
    counts += [part.concentration * extent.volume for part in model.reservoirs if part.species in found]
    for r in (r for r in network.reactions if not r.reactants and found & {*r.products}):
        fastest = max(decay(network, product, by_any=True) for product in r.products)
        if confined or r.region is r.profile is None:
            counts.append(
                r.rate * (extent.membrane if r.at_wall else extent.volume) / max(fastest, 1 / t_end)
            )
    densities, reached = [max(counts) / whole], 0.0
    if rule.diffusion and all(barrier.species != species for barrier in model.barriers):
        reached = (4 * math.pi * rule.diffusion * spread) ** ((network.space.dim - rule.surface) / 2)
    for part in model.placements if reached < whole else ():
        if part.region is not None and part.species in found and part.compartment in (ANY, home):
            points, size = _scattered(network, home if rule.surface else ANY)
            size *= max(int(part.region.contains(points, part.time).sum()), 1) / POINTS
            densities.append(part.count / min(size + reached, whole))
    return max(densities)


def _scattered(network: Network, membrane: int = ANY) -> tuple[Floats, float]:
    """Points over a membrane, or in the box around the model; and its area or volume."""
    if membrane != ANY:
        return spread_over(network.space.at_start[membrane], POINTS)[0], network.space.at_start[membrane].area
    low, high = network.space.bounds(0.0)
    return np.random.default_rng(0).uniform(low, high, (POINTS, len(low))), float(np.prod(high - low))
