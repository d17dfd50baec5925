"""A plan's species and reactions as tables that kernels read, in units of one step."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Records
from ..plan import MAX_PRODUCTS, Channel, Kind, Plan
from .particle import NONE
from .regions import Regions, pack_regions

TALLIES = ("squeezed", "stalled", "trapped")
SQUEEZED, STALLED, TRAPPED = range(3)
IN_PLACE, MIDDLE, APART = range(3)

# Ranges are (first, last + 1) into `Rules.channels`.
SPECIES = np.dtype(
    [
        ("sigma", "f8"),
        ("drift", "f8", 3),
        ("radius", "f8"),
        ("margin", "f8"),  # nearer to a wall than this, a step needs a closer look
        ("trigger", "i8"),  # out of 2**32: at least the chance that a unary channel fires
        ("unary", "i4", 2),
        ("wall", "i4", 2),
        ("grid_low", "f8", 3),
        ("grid_pace", "f8", 3),
        ("grid_shape", "i4", 3),
        ("grid_start", "i4"),  # in `Rules.drifts`, or NONE
        ("surface", "?"),
        ("carried", "?"),
        ("flows", "?"),  # its drift depends on where it is
        ("reacts_at_wall", "?"),
        ("grazes", "?"),
        ("listed", "?"),  # in the neighbour grid
        ("seeks", "?"),  # looks for partners in the grid
    ],
    align=True,
)
CHANNEL = np.dtype(
    [
        *(
            (name, "f8")
            for name in ("rate", "partner_rate", "boost", "radius", "probability", "graze", "weight")
        ),
        *((name, "i4") for name in ("label", "kind", "region", "compartment", "side", "first", "placement")),
        ("n_products", "i4"),
        ("products", "i4", MAX_PRODUCTS),
        ("sites", "i4", MAX_PRODUCTS),  # the reactant, 0 or 1, at whose place each product starts
        ("keeps", "u1", MAX_PRODUCTS),  # whether it also takes over that reactant's id
        ("balanced", "?"),
    ],
    align=True,
)
PAIR = np.dtype([("reach", "f8"), ("contact", "f8"), ("channels", "i4", 2)])


class Rules(NamedTuple):
    """pairs: (species, species). tallies: (replicates, TALLIES)."""

    species: Records
    channels: Records
    pairs: Records
    regions: Regions
    drifts: Floats
    tallies: Ints
    n_sources: int  # they are the first channels
    dt: float
    t_end: float
    n_steps: int
    duration: float  # of a step under these rules; less than dt for a short last step
    reflection: float
    key: np.uint64
    first_replicate: int


def pack_rules(plan: Plan, duration: float, first_replicate: int, tallies: Ints) -> Rules:
    def group(label: int) -> tuple[int, ...]:
        channel = plan.channels[label]
        return int(min(channel.kind, Kind.WALL)), *sorted(channel.reactants)

    labels = sorted(range(len(plan.channels)), key=group)
    ranges: dict[tuple[int, ...], tuple[int, int]] = {}
    channels = np.zeros(len(labels), CHANNEL)
    for index, label in enumerate(labels):
        ranges[group(label)] = ranges.get(group(label), (index,))[0], index + 1
        _pack_channel(channels[index], label, plan, duration)
    species, drifts = _pack_species(plan, duration, channels, ranges)
    return Rules(
        species=species,
        channels=channels,
        pairs=_pack_pairs(plan, channels, ranges),
        regions=pack_regions(plan.regions),
        drifts=drifts,
        tallies=tallies,
        n_sources=ranges.get((Kind.SOURCE,), (0, 0))[1],
        dt=float(plan.dt),
        t_end=float(plan.t_end),
        n_steps=plan.n_steps,
        duration=float(duration),
        reflection=float(plan.reflection),
        key=np.random.SeedSequence(plan.seed).generate_state(1, np.uint64)[0],
        first_replicate=first_replicate,
    )


def _pack_channel(row: Records, label: int, plan: Plan, duration: float) -> None:
    channel, share = plan.channels[label], duration / plan.dt
    for name in ("kind", "region", "compartment", "side", "boost", "radius", "graze", "weight", "balanced"):
        row[name] = getattr(channel, name)
    row["label"], row["n_products"] = label, len(channel.products)
    row["first"] = channel.reactants[0] if channel.reactants else NONE
    row["rate"], row["partner_rate"] = channel.rate * duration, channel.partner_rate * duration
    # Hits on a wall already fall off as the root of a shorter step.
    row["probability"] = channel.probability * (share if channel.kind == Kind.PAIR else share**0.5)
    if channel.graze:
        row["probability"] = channel.probability
    _assign_sites(row, channel, [species.surface for species in plan.species])


def _assign_sites(row: Records, channel: Channel, surface: list[bool]) -> None:
    """Say where each product starts, and whether it is an old particle going on."""
    reactants, products = channel.reactants, channel.products
    free = list(range(len(reactants)))
    for slot, product in enumerate(products):
        row["products"][slot] = product
        same = [site for site in free if reactants[site] == product or len(reactants) == len(products) == 1]
        if same:
            row["sites"][slot], row["keeps"][slot] = same[0], True
            free.remove(same[0])
    for slot, product in enumerate(products):
        alike = [
            site for site in (*free, *range(len(reactants))) if surface[reactants[site]] == surface[product]
        ]
        if alike and not row["keeps"][slot]:
            row["sites"][slot] = alike[0]
            free = [site for site in free if site != alike[0]]
    kept, on_membrane = row["keeps"].any(), [surface[species] for species in reactants]
    if channel.kind == Kind.PAIR and len(products) == 1 and not kept and on_membrane[0] == on_membrane[1]:
        row["placement"] = MIDDLE
    if (
        channel.kind == Kind.UNARY
        and len(products) == 2
        and channel.radius > 0
        and (channel.balanced or not kept)
    ):
        # A product that is the reactant itself, or the only one left on the membrane, stays where it is.
        alike = [surface[product] == on_membrane[0] for product in products]
        stays = row["keeps"][:2].tolist() if kept else alike
        if any(alike):
            row["placement"] = APART
            row["weight"] = channel.weight if all(stays) else float(stays[1])


def _pack_species(
    plan: Plan, duration: float, channels: Records, ranges: dict[tuple[int, ...], tuple[int, int]]
) -> tuple[Records, Floats]:
    table, drifts = np.zeros(len(plan.species), SPECIES), [np.empty((0, 3))]
    for index, (row, species) in enumerate(zip(table, plan.species, strict=True)):
        row["sigma"], row["drift"] = (
            np.sqrt(2 * species.diffusion * duration),
            np.multiply(species.drift, duration),
        )
        row["radius"], row["surface"], row["carried"] = species.radius, species.surface, species.carried
        row["unary"], row["wall"] = (ranges.get((kind, index), (0, 0)) for kind in (Kind.UNARY, Kind.WALL))
        unary = channels[slice(*row["unary"])]
        row["trigger"] = np.ceil(min(unary["boost"] @ unary["rate"], 1.0) * 2**32)
        row["reacts_at_wall"] = row["wall"][0] < row["wall"][1]
        row["grazes"] = row["sigma"] > 0 and channels["graze"][slice(*row["wall"])].any()
        # A path whose ends are both 2.5 sigma from a wall touches it 4 times in a million.
        row["margin"] = species.radius + 2.5 * row["sigma"] * row["grazes"]
        row["grid_start"], row["flows"] = NONE, species.carried or species.drift_grid is not None
        if grid := species.drift_grid:
            shape = np.array(grid.values.shape[:3])
            row["grid_start"], row["grid_shape"], row["grid_low"] = sum(map(len, drifts)), shape, grid.low
            row["grid_pace"] = (shape - 1) / np.where(shape > 1, grid.high - grid.low, 1.0)
            drifts.append(grid.values.reshape(-1, 3))
    return table, np.ascontiguousarray(np.vstack(drifts))


def _pack_pairs(plan: Plan, channels: Records, ranges: dict[tuple[int, ...], tuple[int, int]]) -> Records:
    cores = [species.radius * species.excluded_volume for species in plan.species]
    pairs = np.zeros((len(cores), len(cores)), PAIR)
    for a, b in np.ndindex(pairs.shape):
        span = ranges.get((Kind.PAIR, min(a, b), max(a, b)), (0, 0))
        contact = cores[a] + cores[b] if cores[a] and cores[b] else 0.0
        pairs[a, b] = channels["radius"][slice(*span)].max(initial=contact), contact, span
    return pairs
