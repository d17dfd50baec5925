"""The limits on a step that come of the rates."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...engine.plan import ANY, MOST_PROBABILITY, Kind
from ..calibration.contact import FAR, Contact
from ..calibration.encounter import ball_volume
from ..calibration.family import REBINDING, most_chance
from ..calibration.unary import allowed_for, outflow
from ..calibration.walls import textbook
from ..chemistry.crowds import crowds, decay, filled, is_bleach, measure
from ..chemistry.media import localities
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from ..compartments import moments
from ..statement import Statement
from .limit import NEVER, SPELL, WITH_SIGMA, Limit
from .motion import briefest_spell

SHARE = 0.02  # of a species, that may react in a step; the error is about half of that
# A bleach leaves little but what is made in a step. With this many, that is a negligible share of all that
# is.
BLEACH_STEPS = 2000
RADIUS = 1 / 20  # of the compartment's size
# A pair takes a step before it can react. Measured against the exact results, that costs it at most this
# share of its rebinding: times the step over its distance if it is ready at birth, and times the square of
# that if it must wait.
READY_LOSS, WAITING_LOSS = 0.5, 2.0
RARE = 0.25  # where a smaller share of the pairs rebinds, an error is judged against this
# Hard spheres that fill the share η raise the density at contact by 2.5 η, and keep each other out of 8 η. A
# step misses that effect in proportion to its length, up to the contact distance. A mirror makes it of second
# order in a dense crowd.
CROWDING, MOST_CROWDING = 2.5 / 8, 0.1


def rate_limits(network: Network, t_end: float) -> Iterator[Limit]:
    for r in network.reactions:
        yield from _course_limits(network, r, t_end)
        if r.rate and r.kind == Kind.UNARY:
            yield Limit(_first_order_step(network, r, t_end), f"{r.name!r} has the rate {r.rate:g}")
    # The calibration of these says itself, and more exactly, where a given step is too long for it.
    for local, _ in localities(network):
        for r in (r for r in local.reactions if 0 < r.rate < math.inf):
            why = f"{r.name!r} has the rate {r.rate:g}"
            if r.paired and Contact.of(r, network.space.dim).diffusion:
                yield from (Limit(dt, why, NEVER) for dt in _pair_limits(network, local, r, t_end))
            elif r.hits and r.diffusions[0] and (local.backs[r] or not r.absorbs or r.kind == Kind.CROSSING):
                yield Limit((MOST_PROBABILITY / textbook(r, 1.0)) ** 2, why, NEVER)  # it acts by hits alone
    yield from (limit._replace(slack=NEVER) for limit in contact_limits(network, t_end, SHARE / 2))


def _course_limits(network: Network, r: Reaction, t_end: float) -> Iterator[Limit]:
    """A step takes the whole dose of a table or a window, but reads a function only at its ends. Either way,
    what it makes appears at its end, half a step late."""
    what, curve = f"the rate of {r.name!r}", r.timing.curve
    if callable(curve):
        spell = briefest_spell(curve, what, t_end)
        yield Limit(SPELL * spell, f"{what} changes within {spell:.2g}")
    if (
        r.schedule is not None
        and r.rate
        and r.hits
        and (slowest := min(network.model.diffusion_constants(r.reactants[0]), default=0))
    ):
        # A hit's chance allows for a depleted layer, which takes some steps to form, unless it is slight.
        spell, slight = (
            briefest_spell(r.schedule, what, t_end),
            (SHARE / textbook(replace(r, diffusions=(slowest,)), 1.0)) ** 2,
        )
        yield Limit(max(SPELL * spell, slight), f"{what} changes within {spell:.2g}", WITH_SIGMA)
    if r.schedule is not None and r.rate and (r.products or r.hits):
        edges = np.unique(np.clip([0.0, *r.schedule.times, t_end], 0.0, t_end))
        middles = (edges[1:] + edges[:-1]) / 2
        doses = np.diff(edges) * np.interp(middles, r.schedule.times, r.schedule.values)
        if doses.any():
            age = float(np.average(t_end - middles, weights=doses))
            yield Limit(SHARE * age, f"{r.name!r} happens about {age:.2g} before the end", NEVER)


def _first_order_step(network: Network, r: Reaction, t_end: float) -> float:
    """Its chance is exact at any step. But it is tried once, at the end, so the step must be short beside
    the reactant's life wherever something else can happen in that time."""
    model, own, backs = network.model, r.reactants[0], network.backs[r]
    life, active = 1 / max(outflow(network, r), r.rate), [o for o in network.reactions if o.rate or o.radius]
    # A crossing only matters to what happens on one side.
    active = [o for o in active if o.kind != Kind.CROSSING or r.compartment != ANY]
    makers = [o for o in active if own in o.products]
    others = [
        o for o in active if o is not r and o not in backs and {*r.reactants, *r.products} & {*o.reactants}
    ]
    made = bool(makers) and bool(others or not all(_allows_for(network, maker, r) for maker in makers))
    contested = any(own in o.reactants and o.kind != Kind.UNARY for o in others)
    if made or contested or any(part.species == own for part in model.reservoirs):
        spread = all(maker.region is maker.profile is None or maker in backs for maker in makers)
        return max(SHARE * life, t_end / BLEACH_STEPS if spread and is_bleach(network, r) else 0.0)
    # One that starts somewhere goes a whole step before it can become a species that moves otherwise.
    starts = [p for p in model.placements if p.species in (own, *r.products)]
    moves = [_mobility(model, index) for index in (own, *r.products)]
    uneven = any(not (p.region is p.positions is p.density is None) for p in starts) or any(moves[0][1:])
    if uneven and any(moves[0]) and any(move != moves[0] for move in moves):
        back = sum(o.rate for o in backs)
        return SHARE * (life + t_end * back / (back + r.rate))
    return math.inf


def _mobility(model: Statement, species: int) -> tuple[object, ...]:
    rule = model.species[species]
    return model.diffusion_constants(species), rule.drift if any(rule.drift) else None, rule.drift_grid


def _allows_for(network: Network, maker: Reaction, decay: Reaction) -> bool:
    """Whether the engine's chances for the two are exact together, as for `A <-> B`."""
    if maker.kind == Kind.SOURCE:
        plain = all(o.region is o.profile is o.schedule is None for o in (maker, decay))
        return plain and decay in allowed_for(network, maker)
    return (
        maker.kind == Kind.UNARY
        and maker in network.backs[decay]
        and maker.schedule is decay.schedule is None
    )


def _pair_limits(network: Network, local: Network, r: Reaction, t_end: float) -> Iterator[float]:
    space, (own, met) = network.space, crowds(network, r, t_end)
    site = min(min(r.places) // 2, len(space.names) - 1)
    size, rate = space.at_start[site].radius, measured_rate(r, space.dim)
    if own or met:
        boundary = space.boundaries[space.names[site]]
        squeeze = boundary.volume(0.0) / min(map(boundary.volume, moments(t_end)))
        yield SHARE / (rate * max(own, met) * squeeze)
    if r.mixed:
        each = measure(network, r, 1) / (met * measure(network, r)) if met else math.inf
        area = min(ball_volume(space.dim - 1, 2 * RADIUS * size), each)
        yield (most_chance(r, local) * area / rate) ** 2 * r.diffusions[0] / math.pi
    else:
        yield 2 * (RADIUS * size) ** (space.dim - r.at_wall) / rate


def measured_rate(r: Reaction, dim: int) -> float:
    """Of a pair. One that is stated at contact is slowed by diffusion; below three dimensions, by at least
    this."""
    if not r.intrinsic:
        return r.pair_rate
    return 1 / (1 / r.pair_rate + Contact.of(r, dim).resistance(r.contact))


def contact_limits(network: Network, t_end: float, error: float) -> Iterator[Limit]:
    """The steps at which what a contact distance does to a reaction is right within that share."""
    for r in (r for local, _ in localities(network) for r in local.reactions if r.contact and r.rate):
        effect, diffusion = CROWDING * filled(network, r, t_end), Contact.of(r, network.space.dim).diffusion
        if effect > error and diffusion:
            step = r.contact * error / min(effect, MOST_CROWDING)
            yield Limit(
                step**2 / (2 * diffusion), f"{r.name!r} happens in a crowd, at a contact of {r.contact:.2g}"
            )
    yield from _rebinding_limits(network, error)


def _rebinding_limits(network: Network, error: float) -> Iterator[Limit]:
    """The steps at which products rebind at contact within that share of how often they should.

    Those that are born at contact and ready have their prompt chance, and those that can only undo their
    birth have rates that allow for what a step misses. That leaves the ones that must change first, are born
    further apart, or take another way than back.
    """
    found: dict[int, list[tuple[Reaction, float, float]]] = {}
    for birth in (birth for birth in network.reactions if birth.rate):
        placed = {} if network.backs[birth] else network.twins.spacing(birth)
        for slots, r in network.twins.meetings[birth]:
            changing = Counter(birth.products[slot] for slot in slots) - Counter(r.reactants)
            prompt = placed.get("apart") == slots and placed["spacing"] <= r.contact
            if r.contact and r not in network.backs[birth] and (changing or not prompt):
                rates = (decay(network, index, by_any=True) for index in changing)
                wait = max((1 / rate for rate in rates if rate), default=0.0)
                found.setdefault(r.label, []).append(
                    (birth, max(placed.get("spacing", 0.0), r.contact), wait)
                )
    for r in (r for local, _ in localities(network) for r in local.reactions if r.label in found):
        contact = Contact.of(r, network.space.dim)
        for birth, start, wait in found[r.label] if contact.diffusion else ():
            distance, load = (
                start + math.sqrt(contact.diffusion * wait),
                r.pair_rate * contact.resistance(FAR * r.contact),
            )
            share = (load / (1 + load) if r.intrinsic else min(load, 1.0)) * (
                r.contact / distance if contact.dim == 3 else 1
            )
            if share > REBINDING:  # else it rebinds no more than points are allowed to
                allowed = error * max(1.0, RARE / share)
                step = distance * (math.sqrt(allowed / WAITING_LOSS) if wait else allowed / READY_LOSS)
                why = f"the products of {birth.name!r} can rebind by {r.name!r} from {distance:.2g} apart"
                yield Limit(step**2 / (2 * contact.diffusion), why)
