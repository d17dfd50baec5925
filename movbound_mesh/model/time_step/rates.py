"""The limits on a step that come of the rates."""

import math
from collections.abc import Iterator

from ...engine.plan import Kind
from ..calibration.family import pair_rate
from ..calibration.unary import outflow
from ..calibration.walls import textbook
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from .shape import Limit

SHARE = 0.02  # of a species, that may react in a step; the error is about half of that
TEXTBOOK = 0.5  # the probability at a hit that a reversible channel, or a crowd of partners, may need
RADIUS = 1 / 20  # of the compartment's size


def rate_limits(network: Network, t_end: float) -> Iterator[Limit]:
    model, space = network.model, network.space
    for r in (r for r in network.reactions if r.rate and r.reactants):
        why = f"{r.name!r} has the rate {r.rate:g}"
        if r.kind == Kind.UNARY and _lags(network, r):
            yield Limit(SHARE / max(outflow(network, r), r.rate), why)
        by_hits_alone = network.backs[r] or not r.absorbs or r.kind == Kind.CROSSING
        if r.hits and not r.paired and by_hits_alone and r.rate < math.inf:
            yield Limit((TEXTBOOK / textbook(r, network.species, 1.0)) ** 2, why)
        for place in r.places if r.paired else ():
            home = space.beside(place // 2, place % 2 == 1)
            homes = [place // 2 if model.species[i].surface else home for i in r.reactants]
            counts = [_most(network, index, at, t_end) for index, at in zip(r.reactants, homes, strict=True)]
            extent, membrane = space.extent(home), space.extent(place // 2).membrane
            measure = membrane if model.species[r.reactants[0]].surface else extent.volume
            if max(counts):
                yield Limit(SHARE * measure / (pair_rate(r) * max(counts)), why)
            size = space.at_start[min(place // 2, len(space.names) - 1)].radius
            if r.hits:
                disc = (2.0, math.pi)[space.dim - 2] * (2 * RADIUS * size) ** (space.dim - 1)
                area = min(disc, membrane / max(counts[1], 1))
                yield Limit((TEXTBOOK * area / textbook(r, network.species, 1.0)) ** 2, why)
            else:
                yield Limit(2 * (RADIUS * size) ** (space.dim - r.at_wall) / pair_rate(r), why)


def _lags(network: Network, r: Reaction) -> bool:
    """A particle reacts once in a step, so what is made during the run lasts a step at least.

    That does no harm to a bleach, to what is never made, or to two states that only turn into each other.
    """
    if (r.region or r.profile is not None or r.timing.windows) and not network.backs[r]:
        return False
    makers = [
        other
        for other in network.reactions
        if r.reactants[0] in other.products and other.kind != Kind.CROSSING
    ]
    involved = {*r.reactants, *r.products}
    alone = all(
        other is r or other in network.backs[r]
        for other in network.reactions
        if involved & {*other.reactants}
    )
    return bool(makers) and not (
        alone and all(other.kind <= Kind.UNARY and other in network.backs[r] for other in makers)
    )


def _most(network: Network, species: int, home: int, t_end: float) -> float:
    """Roughly the most of a species that there will be: what is placed of it, or of what it is made from."""
    model, space = network.model, network.space
    found = {species}
    for _ in model.species:
        found |= {i for r in network.reactions if found & {*r.products} - {*r.reactants} for i in r.reactants}
    extent = space.extent(home)
    counts = [model.count(index, home) for index in found]
    counts += [part.concentration * extent.volume for part in model.reservoirs if part.species in found]
    for r in (r for r in network.reactions if not r.reactants and found & {*r.products}):
        decay = max(
            (
                outflow(network, o)
                for o in network.reactions
                if o.kind == Kind.UNARY and o.reactants[0] in r.products
            ),
            default=0.0,
        )
        counts.append(r.rate * (extent.membrane if r.at_wall else extent.volume) / max(decay, 1 / t_end))
    return max(counts)
