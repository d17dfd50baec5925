"""The media in which a model's reactions can happen: how their reactants diffuse, and what holds them."""

from collections.abc import Iterator

from ...engine.plan import ANY, Medium
from ...errors import InputError
from ..regions import Region
from .network import Network

MOST_MEDIA = 1024


def localities(network: Network) -> Iterator[tuple[Network, tuple[Medium, ...]]]:
    """The network `within` each compartment and its membrane, in each medium that may be found there; with
    what tells that medium from the others."""
    for site in sorted({place // 2 for r in network.reactions for place in r.places}):
        media = _media(network, site)
        for medium in media:
            marks = tuple(part for k, part in enumerate(medium) if any(part != other[k] for other in media))
            yield network.within(site, medium), marks


def _media(network: Network, site: int) -> list[tuple[Medium, ...]]:
    """That outside all regions comes first."""
    model, space = network.model, network.space
    keys = sorted(
        {
            (index, place & -2 if model.species[index].surface else place)
            for r in network.reactions
            for place in r.places
            for index in r.reactants
            if place // 2 == site and (r.paired or r.hits)
        }
    )

    def last_parts(region: Region | None) -> list[int]:
        """For each key, the last local diffusion constant and the last reservoir with this region; or -1."""
        found = []
        for index, place in keys:
            home = space.beside(site, place % 2 == 1)
            diffusions = [
                d.compartment in (ANY, home) and d.species == index and d.region == region
                for d in model.diffusions
            ]
            reservoirs = [
                (r.compartment, r.species, r.region) == (site, index, region)
                and place % 2 in model.reservoir_sides(r)
                for r in model.reservoirs
            ]
            found += [
                max((k for k, here in enumerate(parts) if here), default=-1)
                for parts in (diffusions, reservoirs)
            ]
        return found

    states = [tuple(last_parts(None))]
    for part in model.zones:
        added = last_parts(part.region)
        states = list(dict.fromkeys([*states, *(tuple(map(max, state, added)) for state in states)]))
        if len(states) > MOST_MEDIA:
            raise InputError(
                f"the regions of add_diffusion and add_reservoir can overlap in more than {MOST_MEDIA:,} "
                "ways, for each of which reactions are calibrated; join those of one value with |"
            )
    constants = [[*(part.diffusion for part in model.diffusions), rule.diffusion] for rule in model.species]
    media = (
        tuple(
            Medium(i, place, constants[i][state[2 * k]], state[2 * k + 1] >= 0)
            for k, (i, place) in enumerate(keys)
        )
        for state in states
    )
    return list(dict.fromkeys(media))
