"""The limits on a step that come of reactions between two particles, and of those that count hits."""

import math
from collections import Counter
from collections.abc import Iterator

from ...engine.plan import MOST_PROBABILITY, Kind
from ..calibration.contact import FAR, Contact
from ..calibration.encounter import ball_volume
from ..calibration.family import REBINDING, most_chance
from ..calibration.walls import textbook
from ..chemistry.crowds import crowds, decay, filled, measure
from ..chemistry.media import localities
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from ..compartments import moments
from .limit import SHARE, Limit, while_on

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


def pair_limits(network: Network, t_end: float) -> Iterator[Limit]:
    for local, _ in localities(network):
        for r in (r for r in local.reactions if 0 < r.rate < math.inf):
            why = f"{r.name!r} has the rate {r.rate:g}"
            if r.paired and Contact.of(r, network.space.dim).diffusion:
                yield from while_on(r, (Limit(dt, why) for dt in _steps(network, local, r, t_end)))
            elif r.hits and r.diffusions[0] and (local.backs[r] or not r.absorbs or r.kind == Kind.CROSSING):
                by_hits = Limit((MOST_PROBABILITY / textbook(r, 1.0)) ** 2, why)  # it acts by those alone
                yield from while_on(r, [by_hits])
    yield from contact_limits(network, t_end, SHARE / 2)


def _steps(network: Network, local: Network, r: Reaction, t_end: float) -> Iterator[float]:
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
            why = f"{r.name!r} happens in a crowd, at a contact of {r.contact:.2g}"
            yield from while_on(r, [Limit(step**2 / (2 * diffusion), why)])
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
