"""A plan's channels as a table that kernels read, with where and when each applies."""

from typing import Any

import numpy as np

from ..._arrays import Bools, Floats, Ints, Records
from ..plan import ANY, MAX_CARGO, MAX_PRODUCTS, Channel, Kind, Plan
from .particle import NONE

SOURCE, UNARY, PAIR, WALL, CROSSING, WALL_PAIR = map(int, Kind)
IN_PLACE, MIDDLE, APART = range(3)
APPLIES, DEPLETES = 1, 2  # the bits of a scope

_COPIED_REALS = "rate boost radius core probability cap image headroom spacing weight youth prompt".split()  # noqa: SIM905
_COPIED_INDICES = ("label", "kind", "region", "profile", "link")
_COPIED_FLAGS = ("consumes", "absorbs", "spaced", "reservoir")
_DEPLETION_REALS = ("share", "length", "diffusion", "lifetime")
# Ranges are (first, last + 1), into this table or into that of the schedules or the media.
CHANNEL = np.dtype(
    [
        *((name, "f8") for name in (*_COPIED_REALS, *_DEPLETION_REALS)),
        ("loss", "f8"),  # how many of a lone reactant it uses up, net
        *((name, "i4") for name in (*_COPIED_INDICES, "dim", "placement")),
        ("given", "i4"),  # its index in the plan
        ("compartment", "i4"),  # of its only place, or ANY
        ("first", "i4"),
        ("second", "i4"),
        ("schedule", "i4", 2),
        ("medium", "i4", 2),
        ("family", "i4", 2),
        ("undone", "i4", 2),  # holds the channels that it undoes
        ("undoes", "i4"),  # their kind, or NONE
        ("n_products", "i4"),
        ("products", "i4", MAX_PRODUCTS),
        ("sites", "i4", MAX_PRODUCTS),  # the reactant, 0 or 1, at whose place each product starts
        ("apart", "i4", 2),  # these start at the place of the first, which is the surface one if just one is
        ("routes", "i2", (MAX_PRODUCTS, MAX_CARGO)),
        ("keeps", "u1", MAX_PRODUCTS),  # whether it also takes over that reactant's id
        ("survives", "u1", 2),  # whether a product takes over each reactant's id
        ("at_wall", "?"),  # it happens on a membrane
        ("at_hit", "?"),  # a wall pair's region is tested at the hit, and not at the surface partner
        ("uniform", "?"),  # it has no region, profile, schedule or medium
        ("balanced", "?"),  # it sets down a pair where the reverse could have found one
        ("grazes", "?"),
        *((name, "?") for name in _COPIED_FLAGS),
    ],
    align=True,
)
MEDIUM = np.dtype([("sigma", "f8"), ("species", "i4"), ("place", "i4"), ("held", "i8")])


def range_of(chosen: Bools) -> tuple[int, int]:
    found = np.flatnonzero(chosen)
    return (found[0], found[-1] + 1) if len(found) else (0, 0)


def pack_channels(plan: Plan, duration: float) -> Records:
    def order(index: int) -> tuple[int, ...]:
        channel = plan.channels[index]
        return WALL if channel.kind == CROSSING else channel.kind, channel.family, *sorted(channel.reactants)

    indices = sorted(range(len(plan.channels)), key=order)
    given, table = [plan.channels[index] for index in indices], np.zeros(len(indices), CHANNEL)
    families = np.array([channel.family for channel in given])
    stops = np.cumsum([0, *(len(schedule.times) for schedule in plan.schedules)])
    media = np.cumsum([0, *(len(channel.medium) for channel in plan.channels)])
    for row, index, channel in zip(table, indices, given, strict=True):
        _copy(row, channel, duration, plan.dt)
        row["given"], row["family"] = index, range_of((families == channel.family) & (families != ANY))
        row["schedule"] = stops[channel.schedule :][:2] if channel.schedule != ANY else 0
        row["medium"] = media[index : index + 2]
        undone = [
            channel.link == other.link != ANY and sorted(other.reactants) == sorted(channel.products)
            for other in given
        ]
        row["undone"] = range_of(np.array(undone))
        row["undoes"] = given[row["undone"][0]].kind if any(undone) else NONE
        row["balanced"] = row["undoes"] in (PAIR, WALL_PAIR) and len(channel.reactants) < 2
        _assign_sites(row, channel, [species.surface for species in plan.species])
    return table


def pack_media(plan: Plan, duration: float) -> Records:
    media = (medium for channel in plan.channels for medium in channel.medium)
    return np.array(
        [(np.sqrt(2 * m.diffusion * duration), m.species, m.place, m.held) for m in media], MEDIUM
    )


def pack_scopes(plan: Plan, channels: Records) -> Ints:
    """(channels, places, species): whether a channel applies there, and whether it depletes that species.

    After those of the channels come the rows of the zones.
    """
    scopes = np.zeros(
        (len(channels) + len(plan.zones), 2 * len(plan.boundaries) + 2, len(plan.species)), np.int8
    )
    layers = np.transpose(plan.layers)
    for scope, index in zip(scopes, channels["given"], strict=False):
        channel = plan.channels[index]
        mixed = len({plan.species[reactant].surface for reactant in channel.reactants}) == 2
        for place in channel.places:
            scope[place] |= APPLIES
            if channel.kind >= WALL or mixed:
                scope[layers == layers[place, channel.reactants[0]]] |= DEPLETES
            else:
                scope[place] |= DEPLETES
    for scope, zone in zip(scopes[len(channels) :], plan.zones, strict=True):
        scope[list(zone.places)] = APPLIES
    return scopes


def pack_schedules(plan: Plan) -> Floats:
    """Rows of a time, the value then, and the integral of the value up to it."""
    rows = [np.column_stack([s.times, s.values, s.integrals]) for s in plan.schedules]
    return np.ascontiguousarray(np.vstack([np.empty((0, 3)), *rows]))


def _copy(row: Any, channel: Channel, duration: float, dt: float) -> None:
    for name in (*_COPIED_REALS, *_COPIED_INDICES, *_COPIED_FLAGS):
        row[name] = getattr(channel, name)
    for name in (*_DEPLETION_REALS, "dim"):
        row[name] = getattr(channel.depletion, name)
    row["first"], row["second"] = (*channel.reactants, NONE, NONE)[:2]
    row["n_products"], row["loss"] = len(channel.products), 1 - channel.products.count(row["first"])
    row["compartment"] = channel.places[0] // 2 if len({place // 2 for place in channel.places}) == 1 else ANY
    row["uniform"] = channel.region == channel.profile == channel.schedule == ANY and not channel.medium
    row["grazes"] = channel.kind == WALL and channel.link == ANY and channel.absorbs
    for slot, route in enumerate(channel.routes):
        row["routes"][slot, : len(route)] = route
    row["rate"] *= 1.0 if channel.reservoir else duration
    # Hits on a wall already fall off as the root of a shorter step.
    row["probability"] *= (duration / dt) ** (1.0 if channel.kind == PAIR else 0.5)


def _assign_sites(row: Any, channel: Channel, surface: list[bool]) -> None:
    """Say where each product starts, and whether it is an old particle going on."""
    reactants, products = channel.reactants, channel.products
    free = list(range(len(reactants)))
    for slot, product in enumerate(products):
        row["products"][slot] = product
        same = [site for site in free if reactants[site] == product or len(reactants) == len(products) == 1]
        if same:
            row["sites"][slot], row["keeps"][slot] = same[0], True
            row["survives"][same[0]] = True
            free.remove(same[0])
    for slot, product in enumerate(products):
        alike = [
            site for site in (*free, *range(len(reactants))) if surface[reactants[site]] == surface[product]
        ]
        if alike and not row["keeps"][slot]:
            row["sites"][slot] = alike[0]
            free = [site for site in free if site != alike[0]]
    was_bound, is_bound = [surface[s] for s in reactants], [surface[s] for s in products]
    row["at_wall"], row["at_hit"] = channel.kind >= WALL or any(was_bound + is_bound), not any(is_bound)
    row["apart"] = NONE
    if channel.kind == PAIR and len(products) == 1 and not row["keeps"][0] and was_bound[0] == was_bound[1]:
        row["placement"] = MIDDLE
    elif channel.apart and not all(row["keeps"][slot] for slot in channel.apart):
        # A product that is the reactant itself, or the only one that lives as the reactant did, stays put.
        stays = {slot: bool(row["keeps"][slot]) for slot in channel.apart}
        if not any(stays.values()):
            stays = {slot: is_bound[slot] == (was_bound or [any(is_bound)])[0] for slot in stays}
        first, second = sorted(stays, key=lambda slot: (not is_bound[slot], not stays[slot]))
        row["placement"], row["apart"] = APART, (first, second)
        row["weight"] = channel.weight if stays[first] == stays[second] else float(stays[second])
