"""Reduce a model to the plan of one run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.plan import ANY, Channel, Kind, Plan, Schedule, Seeding, Zone
from ..engine.state.particle import MOST_INDICES
from ..errors import InputError, warn
from ..mesh.space import in_space
from ..results.regions import RegionTrack
from .calibration.channels import calibrate, merged
from .chemistry.network import Network
from .placement import Placement
from .reaction_advice import advise_reactions
from .regions import Region
from .statement import Statement
from .tracks import track

MOST_STEPS = 1e13
SMALLEST_REGION = 1e-6  # as a share of its compartment, for telling that a source is absurd


def compile_plan(
    model: Statement, *, t_end: float, dt: float, seed: int, reflection: float, max_particles: int
) -> tuple[Plan, Network]:
    _check_runnable(model, t_end, dt, max_particles)
    clock = Plan(dict(model.space.boundaries), model.space.parents, (), (), (), (), t_end, dt, seed)
    network, tables = Network(model, clock), _Tables(model, clock)
    network.whereabouts.advise()
    seedings = tuple(tables.seeding(part) for part in model.placements if _in_time(part, model, t_end))
    numbers: list[dict[str, Any]] = [
        {
            "region": tables.region(r.region),
            "profile": _append(tables.regions, r.weights),
            "schedule": _append(tables.schedules, r.schedule),
        }
        for r in network.reactions
    ]
    parts = calibrate(network, dt)
    advise_reactions(network, parts, dt)
    channels = tuple(replace(channel, **numbers[channel.label]) for channel in merged(parts))
    if len(channels) >= MOST_INDICES:
        raise InputError(
            f"the reactions have {len(channels):,} forms in the model's compartments and zones, and the "
            f"limit is {MOST_INDICES:,}; use fewer different diffusion constants"
        )
    channels += tuple(_reservoirs(model, tables))
    species = (
        replace(rule, cargo=cargo)
        for rule, cargo in zip(model.species, network.whereabouts.cargo, strict=True)
    )
    plan = replace(
        clock,
        zones=tuple(_zones(model, tables)),
        species=tuple(species),
        channels=channels,
        regions=tuple(tables.regions),
        seedings=seedings,
        schedules=tuple(tables.schedules),
        outward=network.whereabouts.outward,
        layers=network.layers,
        reflection=reflection,
        max_particles=max_particles,
    )
    return plan, network


class _Tables:
    """Numbers regions, fields and schedules as they are first used."""

    def __init__(self, model: Statement, clock: Plan) -> None:
        self._model, self._clock = model, clock
        self._numbers: list[tuple[Region, int]] = []
        self.regions: list[RegionTrack] = []
        self.schedules: list[Schedule] = []

    def region(self, region: Region | None) -> int:
        if region is None:
            return ANY
        if not any(known == region for known, _ in self._numbers):
            edged = any(region == part.region for part in self._model.zones)
            tracked = track(region, self._clock, self._model.space.size, distance=edged)
            self._numbers.append((region, _append(self.regions, tracked)))
        return next(number for known, number in self._numbers if known == region)

    def seeding(self, part: Placement) -> Seeding:
        space, density = self._model.space, None
        if part.density is not None:
            what = f"the density of {self._model.names[part.species]!r}"
            density = space.sampled(part.density, what, self._clock.t_end)[0]
        return Seeding(
            part.species,
            part.count,
            None if part.positions is None else in_space(part.positions),
            self.region(part.region),
            part.compartment,
            _append(self.regions, density),
            int(self._clock.nearest_steps(np.array([part.time]))[0]),
        )


def _zones(model: Statement, tables: _Tables) -> list[Zone]:
    """In order of species."""
    space, found = model.space, []
    places = range(2 * len(space.names) + 1)
    for part in model.diffusions:
        here = [p for p in places if part.compartment in (ANY, space.beside(p // 2, p % 2 == 1))]
        found.append(Zone(part.species, tables.region(part.region), tuple(here), part.diffusion))
    for barrier in model.barriers:
        found.append(Zone(barrier.species, tables.region(barrier.region), (), None, barrier.permeability))
    return sorted(found, key=lambda zone: zone.species)


def _reservoirs(model: Statement, tables: _Tables) -> Iterator[Channel]:
    for part in model.reservoirs:
        name, made = f"reservoir of {model.names[part.species]}", (part.species,)
        for outside in model.reservoir_sides(part):
            places, region = (2 * part.compartment + outside,), tables.region(part.region)
            yield Channel(
                Kind.SOURCE, name, (), made, places, region=region, rate=part.concentration, reservoir=True
            )


def _append(table: list, entry: object) -> int:
    if entry is None:
        return ANY
    table.append(entry)
    return len(table) - 1


def _in_time(part: Placement, model: Statement, t_end: float) -> bool:
    if late := part.time > t_end * (1 + 1e-9):
        warn(
            f"{model.names[part.species]!r} is released at t = {part.time:g}, after the run ends at {t_end:g}"
        )
    return not late


def _check_runnable(model: Statement, t_end: float, dt: float, max_particles: int) -> None:
    if not model.species:
        raise InputError("the model has no species; call add_species and add_particles before run")
    if (
        max(len(model.species), len(model.reactions), sum(s.n_bodies for s in model.space.at_start))
        >= MOST_INDICES
    ):
        raise InputError(
            f"a model can have fewer than {MOST_INDICES:,} each of species, reactions and bodies"
        )
    if dt > t_end * (1 + 1e-9):
        raise InputError(f"dt = {dt:g} is longer than t_end = {t_end:g}; the order is run(t_end, dt)")
    if t_end / dt > MOST_STEPS:
        raise InputError(f"t_end / dt is {t_end / dt:.2g} steps, which would never finish; raise dt")
    count = sum(part.count for part in model.placements)
    if count > max_particles:
        raise InputError(
            f"the model starts with {count:,} particles, more than max_particles = {max_particles:,}; "
            "raise that if the memory is there"
        )
    for source in (r for r in model.reactions if r.kind == Kind.SOURCE):
        extent = model.space.extent(min(source.places) // 2 if len(source.places) == 1 else ANY)
        on_membrane = any(model.species[index].surface for index in source.products)
        births = source.rate * dt * (extent.membrane if on_membrane else extent.volume)
        if births * (1.0 if source.region is source.profile is None else SMALLEST_REGION) > 2 * max_particles:
            raise InputError(
                f"{source.name!r} would pass max_particles = {max_particles:,} in its first step; its rate "
                f"is per time and per {'area' if on_membrane else 'volume'}, so check the units"
            )
