"""Barriers, local diffusion constants and reservoirs, for one time step."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ...engine.plan import ANY, Channel, Kind, Zone
from ..regions import Region
from ..statement import Statement

# Emptying a layer this many steps deep, after each step, extrapolates the concentration to zero at the wall.
LAYER = 0.6802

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


def reservoir_channels(model: Statement, dt: float, number: Numbering) -> Iterator[Channel]:
    for part in model.reservoirs:
        for outside in model.reservoir_sides(part):
            home, species = model.space.beside(part.compartment, outside), part.species
            local = [
                d
                for d in model.diffusions
                if d.species == species and d.region is None and d.compartment in (ANY, home)
            ]
            diffusion = local[-1].diffusion if local else model.species[species].diffusion
            name, places = f"reservoir of {model.names[species]}", (2 * part.compartment + outside,)
            layer = LAYER * math.sqrt(2 * diffusion * dt)
            removal = Channel(
                Kind.UNARY, name, (species,), (), places, region=number(part.region), layer=layer
            )
            yield removal
            yield replace(
                removal, kind=Kind.SOURCE, reactants=(), products=(species,), rate=part.concentration / dt
            )
