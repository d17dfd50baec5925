"""The limits on a step that come of the rates."""

import math
from collections.abc import Iterator

from ...engine.plan import MOST_PROBABILITY, Kind
from ..calibration.contact import FAR, Contact
from ..calibration.family import REBINDING
from ..calibration.unary import outflow
from ..calibration.walls import textbook
from ..chemistry.crowds import density, homes
from ..chemistry.media import localities
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from ..chemistry.twins import meetings
from .shape import Limit

SHARE = 0.02  # of a species, that may react in a step; the error is about half of that
RADIUS = 1 / 20  # of the compartment's size
# A pair born at contact takes its first step before it can react. That costs it this share of its rebinding, times
# the step over the contact distance. The chance of a first step is π/4 of the true one, and so on for later ones.
FIRST_STEP = 0.25
RARE = 0.25  # where a smaller share of the pairs rebinds, an error is judged against this


def rate_limits(network: Network, t_end: float) -> Iterator[Limit]:
    space = network.space
    for r in network.reactions:
        if r.rate and r.kind == Kind.UNARY and _lags(network, r):
            yield Limit(SHARE / max(outflow(network, r), r.rate), f"{r.name!r} has the rate {r.rate:g}")
    for local, r in ((local, r) for local, _ in localities(network) for r in local.reactions):
        if not (
            0 < r.rate < math.inf
            and (r.paired or r.hits)
            and r.diffusions[0] + r.diffusions[-1] * (not r.hits)
        ):
            continue
        why = f"{r.name!r} has the rate {r.rate:g}"
        if not r.paired:
            if local.backs[r] or not r.absorbs or r.kind == Kind.CROSSING:  # by its hits alone
                yield Limit((MOST_PROBABILITY / textbook(r, 1.0)) ** 2, why)
            continue
        own, partner = (
            density(network, i, home, t_end) for i, home in zip(r.reactants, homes(network, r), strict=True)
        )
        rate, site = measured_rate(r, space.dim), min(r.places) // 2
        size = space.at_start[min(site, len(space.names) - 1)].radius
        # Spread over the volume, for what the volume species meets.
        thinned = space.extent(site).membrane / space.extent(homes(network, r)[0]).volume if r.mixed else 1.0
        if own or partner:
            yield Limit(SHARE / (rate * max(own, partner * thinned)), why)
        if r.mixed:
            disc = (2.0, math.pi)[space.dim - 2] * (2 * RADIUS * size) ** (space.dim - 1)
            area = min(disc, 1 / partner) if partner else disc
            yield Limit((MOST_PROBABILITY * area / rate) ** 2 * r.diffusions[0] / math.pi or math.inf, why)
        else:
            yield Limit(2 * (RADIUS * size) ** (space.dim - r.at_wall) / rate, why)
    yield from rebinding_limits(network, SHARE / 2)


def measured_rate(r: Reaction, dim: int) -> float:
    """Of a pair. One that is stated at contact is slowed by diffusion; below three dimensions, by at least this."""
    if not r.intrinsic:
        return r.pair_rate
    return 1 / (1 / r.pair_rate + Contact.of(r, dim).resistance(r.contact))


def rebinding_limits(network: Network, error: float) -> Iterator[Limit]:
    """The steps at which products that are born at contact rebind within that share of how often they should.

    A pair that can only undo its birth sets none, as both rates allow for what a step misses. Nor does one that
    rebinds no more than points are allowed to.
    """
    births = {
        r.label: birth
        for birth in network.reactions
        if birth.rate and birth.unbinding_radius is None
        for _, r in meetings(network, birth)
        if r.contact and r not in network.backs[birth]
    }
    for r in (r for local, _ in localities(network) for r in local.reactions if r.label in births):
        contact = Contact.of(r, network.space.dim)
        if not contact.diffusion:
            continue
        load = r.pair_rate * contact.resistance(FAR * contact.core)
        share = load / (1 + load) if r.intrinsic else min(load, 1.0)
        if share > REBINDING:
            step = contact.core * error * max(1.0, RARE / share) / FIRST_STEP
            why = f"the products of {births[r.label].name!r} can rebind by {r.name!r} from their contact at {contact.core:.2g}"
            yield Limit(step**2 / (2 * contact.diffusion), why)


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
    if any(part.species == r.reactants[0] for part in network.model.reservoirs):
        return True
    return bool(makers) and not (
        alone and all(other.kind <= Kind.UNARY and other in network.backs[r] for other in makers)
    )
