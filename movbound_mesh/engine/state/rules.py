"""A plan's species and reactions as tables that kernels read, in units of one step."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints, Records
from ..plan import MAX_CARGO, Kind, Plan
from .channels import (
    DEPLETES,
    PAIR,
    WALL,
    WALL_PAIR,
    pack_channels,
    pack_media,
    pack_schedules,
    pack_scopes,
    range_of,
)
from .particle import NONE
from .regions import Regions, pack_regions

# A particle reacts once in a step at most. `_saturated` counts the reactions of pairs that this held back,
# beside those that happened. `_flights` is the work that was done in flight.
TALLIES = ("squeezed", "stalled", "_paired", "_saturated", "_flights", "trapped")
SQUEEZED, STALLED, PAIRED, SATURATED, FLIGHTS, TRAPPED = range(6)

# In steps. A path whose ends are both this far from a wall touches it 4 times in a million, and 995 in 1,000
# of those that touch it end within this depth.
NEAR_WALL = 2.5

# Ranges are (first, last + 1) into `Rules.channels`.
SPECIES = np.dtype(
    [
        ("sigma", "f8"),
        ("drift", "f8", 3),
        ("radius", "f8"),
        ("core", "f8"),  # its radius if it excludes others, or 0
        ("margin", "f8"),  # nearer to a wall than this, a step needs a closer look
        ("trigger", "i8"),  # out of 2**32: at least the chance that a unary channel fires
        ("wall_chance", "f8"),  # at least the chance that a wall channel fires at a hit
        ("wall_reach", "f8"),  # how far from a hit it finds surface partners
        ("unary", "i4", 2),
        ("wall", "i4", 2),
        ("zones", "i4", 2),
        ("barriers", "i4"),  # the bits of those that hold it
        ("layer", "f8"),  # how far from a reservoir a step that has touched it can end; 0 if it has none
        ("grid_low", "f8", 3),
        ("grid_pace", "f8", 3),
        ("grid_shape", "i4", 3),
        ("grid_start", "i4"),  # in `Rules.drifts`, or NONE
        ("n_cargo", "i2"),
        ("cargo", "i2", MAX_CARGO),
        ("surface", "?"),
        ("carried", "?"),
        ("drifts", "?"),  # it has a drift, or flows
        ("flows", "?"),  # its drift depends on where it is
        ("varies", "?"),  # its diffusion constant does
        ("zoned", "?"),  # it has zones, and so steps by `zoned_step`
        ("reacts_at_wall", "?"),
        ("grazes", "?"),
        ("receptor", "?"),  # a surface species that hits look for
        ("inert", "?"),  # nothing but the wall or a partner that moves can change it
        ("listed", "?"),  # in the neighbour grid
        ("seeks", "?"),  # looks for partners in the grid
    ],
    align=True,
)
# `chance` is at least that of all of a pair's channels together. `lift` is as in `contact.separation`.
PAIRING = np.dtype(
    [*((name, "f8") for name in ("reach", "contact", "lift", "chance")), ("channels", "i4", 2)]
)
# A barrier has a `bit`. Its textbook probability is `passage` over the step beside it.
ZONE = np.dtype([("sigma", "f8"), ("passage", "f8"), ("species", "i4"), ("region", "i4"), ("bit", "i8")])


class Rules(NamedTuple):
    """pairs: (species, species). tallies: (replicates, TALLIES). outward: (rows, boundaries).

    scopes, schedules: as `pack_scopes` and `pack_schedules` give them.
    """

    species: Records
    channels: Records
    pairs: Records
    zones: Records
    media: Records
    scopes: Ints
    outward: Ints
    schedules: Floats
    regions: Regions
    drifts: Floats
    tallies: Ints
    # The channels are sorted: sources, unary ones and pairs; those of walls; those of wall pairs.
    n_sources: int
    n_reservoirs: int
    first_wall: int
    first_wall_pair: int
    dt: float
    t_end: float
    n_steps: int
    stride: int  # the steps of dt that one step under these rules stands for
    duration: float  # of such a step; less than dt for a short last step
    reflection: float
    key: np.uint64
    first_replicate: int


def pack_rules(plan: Plan, duration: float, first_replicate: int, tallies: Ints) -> Rules:
    """The triggers are left for `set_triggers`."""
    channels = pack_channels(plan, duration)
    scopes, zones = pack_scopes(plan, channels), _pack_zones(plan, duration)
    species, drifts = _pack_species(plan, duration, channels, scopes[: len(channels)], zones)
    pairs = _pack_pairs(species, channels)
    species["inert"] = _find_inert(species, pairs)
    return Rules(
        species=species,
        channels=channels,
        pairs=pairs,
        zones=zones,
        media=pack_media(plan, duration),
        scopes=scopes,
        outward=np.array(plan.outward, np.int8).reshape(-1, len(plan.boundaries)),
        schedules=pack_schedules(plan),
        regions=pack_regions(plan.regions),
        drifts=drifts,
        tallies=tallies,
        n_sources=int(np.sum(channels["kind"] == Kind.SOURCE)),
        n_reservoirs=int(np.sum(channels["reservoir"])),
        first_wall=int(np.sum(channels["kind"] < WALL)),
        first_wall_pair=int(np.sum(channels["kind"] < WALL_PAIR)),
        dt=float(plan.dt),
        t_end=float(plan.t_end),
        n_steps=plan.n_steps,
        stride=1,
        duration=float(duration),
        reflection=float(plan.reflection),
        key=np.random.SeedSequence(plan.seed).generate_state(1, np.uint64)[0],
        first_replicate=first_replicate,
    )


def set_triggers(rules: Rules, active: Ints) -> None:
    """`active` says which of the plan's channels are on, so that a pulse costs nothing while it is off."""
    for row in rules.species:
        own = rules.channels[slice(*row["unary"])]
        own = own[active[own["given"]] > 0]
        growth = min(-np.minimum(own["loss"] * own["rate"], 0.0).sum(), 100.0)
        most = (own["boost"] * own["rate"]).sum() * (math.expm1(growth) / growth if growth else 1.0)
        row["trigger"] = np.ceil(min(most, 1.0) * 2**32)


def _pack_species(
    plan: Plan, duration: float, channels: Records, scopes: Ints, zones: Records
) -> tuple[Records, Floats]:
    table, drifts = np.zeros(len(plan.species), SPECIES), [np.empty((0, 3))]
    kinds, wall_pairs = channels["kind"], channels[channels["kind"] == WALL_PAIR]
    for index, (row, species) in enumerate(zip(table, plan.species, strict=True)):
        row["sigma"] = np.sqrt(2 * species.diffusion * duration)
        row["drift"] = np.multiply(species.drift, duration)
        row["radius"], row["surface"], row["carried"] = species.radius, species.surface, species.carried
        row["n_cargo"], row["cargo"][: len(species.cargo)] = len(species.cargo), species.cargo
        own, own_zones = channels["first"] == index, zones[zones["species"] == index]
        row["core"], row["zones"] = (
            species.radius * species.excluded_volume,
            range_of(zones["species"] == index),
        )
        near = NEAR_WALL * own_zones["sigma"].max(initial=row["sigma"])
        row["layer"] = near * np.any(channels["reservoir"] & (channels["products"][:, 0] == index))
        row["barriers"], row["varies"] = np.bitwise_or.reduce(own_zones["bit"]), not own_zones["bit"].all()
        row["zoned"] = len(own_zones) > 0
        row["unary"] = range_of(own & (kinds == Kind.UNARY))
        row["wall"] = range_of(own & (kinds >= WALL) & (kinds < WALL_PAIR))
        at_wall = channels[slice(*row["wall"])]
        row["wall_chance"] = (at_wall["boost"] * at_wall["probability"]).sum()
        layer = (scopes[:, :, index] & DEPLETES).any(axis=1)
        row["wall_reach"] = channels["radius"][(kinds == WALL_PAIR) & layer].max(initial=0.0)
        row["receptor"] = index in wall_pairs["second"]
        row["reacts_at_wall"] = row["wall_chance"] > 0 or row["wall_reach"] > 0 or row["layer"] > 0
        # Below a textbook probability of 2 the hits alone are enough.
        row["grazes"] = row["sigma"] > 0 and row["wall_chance"] > 2 and at_wall["grazes"].any()
        row["margin"] = species.radius + near * (row["grazes"] or row["layer"] > 0)
        row["grid_start"], row["flows"] = NONE, species.carried or species.drift_grid is not None
        row["drifts"] = row["flows"] or row["drift"].any()
        if grid := species.drift_grid:
            shape = np.array(grid.values.shape[:3])
            row["grid_start"], row["grid_shape"], row["grid_low"] = sum(map(len, drifts)), shape, grid.low
            row["grid_pace"] = (shape - 1) / np.where(shape > 1, grid.high - grid.low, 1.0)
            drifts.append(grid.values.reshape(-1, 3))
    return table, np.ascontiguousarray(np.vstack(drifts))


def _find_inert(species: Records, pairs: Records) -> Bools:
    fixed = species["sigma"] == 0
    restless = species["drift"].any(axis=1) | species["flows"] | species["zoned"] | species["reacts_at_wall"]
    idle = fixed & ~restless & (species["unary"][:, 0] == species["unary"][:, 1])
    return idle & ~((pairs["reach"] > 0) & idle | (pairs["contact"] > 0) & fixed).any(axis=1)


def _pack_zones(plan: Plan, duration: float) -> Records:
    """They are in order of species already."""
    regions = list(dict.fromkeys(zone.region for zone in plan.zones if zone.diffusion is None))
    table = np.zeros(len(plan.zones), ZONE)
    for index, zone in enumerate(plan.zones):
        bit = 1 << regions.index(zone.region) if zone.diffusion is None else 0
        sigma, passage = np.sqrt(2 * (zone.diffusion or 0.0) * duration), zone.permeability * duration
        table[index] = sigma, np.sqrt(2 * np.pi) * passage, zone.species, zone.region, bit
    return table


def _pack_pairs(species: Records, channels: Records) -> Records:
    cores, pairs = species["core"], np.zeros((len(species), len(species)), PAIRING)
    pairs["contact"] = (cores[:, None] + cores) * (cores[:, None] * cores > 0)
    for index in np.flatnonzero(channels["kind"] == PAIR):
        channel = channels[index]
        first, second = species[channel["first"]], species[channel["second"]]
        for a, b in {(channel["first"], channel["second"]), (channel["second"], channel["first"])}:
            pair = pairs[a, b]
            pair["contact"] = max(pair["contact"], channel["core"])
            if channel["core"] and first["surface"] != second["surface"]:
                pair["lift"] = first["radius"]
            if channel["radius"]:
                pair["reach"] = max(pair["reach"], channel["radius"])
                pair["chance"] += channel["probability"] * channel["boost"] * (1 + channel["image"])
                pair["channels"] = pair["channels"][0] if pair["channels"][1] else index, index + 1
    pairs["reach"] = np.maximum(pairs["reach"], pairs["contact"]) + pairs["lift"]
    return pairs
