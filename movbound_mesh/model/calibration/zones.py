"""Barriers, local diffusion constants and reservoirs, as a plan has them."""

from collections.abc import Callable, Iterator

from ...engine.plan import ANY, Channel, Kind, Zone
from ..regions import Region
from ..statement import Statement

Numbering = Callable[[Region | None], int]


def zones(model: Statement, number: Numbering) -> list[Zone]:
    """In order of species."""
    space, found = model.space, []
    places = range(2 * len(space.names) + 1)
    for part in model.diffusions:
        here = [p for p in places if part.compartment in (ANY, space.beside(p // 2, p % 2 == 1))]
        found.append(Zone(part.species, number(part.region), tuple(here), part.diffusion))
    for barrier in model.barriers:
        found.append(Zone(barrier.species, number(barrier.region), (), None, barrier.permeability))
    return sorted(found, key=lambda zone: zone.species)


def reservoir_channels(model: Statement, number: Numbering) -> Iterator[Channel]:
    for part in model.reservoirs:
        name, made = f"reservoir of {model.names[part.species]}", (part.species,)
        for outside in model.reservoir_sides(part):
            places, region = (2 * part.compartment + outside,), number(part.region)
            yield Channel(
                Kind.SOURCE, name, (), made, places, region=region, rate=part.concentration, reservoir=True
            )
