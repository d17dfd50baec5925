"""Channels of order 0 and 1, which are exact for any time step."""

import math
from collections.abc import Sequence

from ..engine.plan import Channel, Kind, SpeciesRule
from .reactions import Reaction


def phi(x: float) -> float:
    """(1 - exp(-x)) / x: the share of a step for which a particle lasts, if it decays x times a step."""
    return -math.expm1(-x) / x if x else 1.0


def outflow(species: int, at: Reaction, reactions: Sequence[Reaction]) -> float:
    """The sum of the first-order rates of a species that apply everywhere that `at` does."""
    return sum(
        r.rate for r in reactions if r.kind == Kind.UNARY and r.reactants == (species,) and r.covers(at)
    )


def source_channel(source: Reaction, reactions: Sequence[Reaction], dt: float) -> Channel:
    # The engine lets nothing decay in the step of its birth, so those that would are not made.
    decay = sum(r.rate for r in reactions if r.kind == Kind.UNARY and r.undoes(source) and r.covers(source))
    return source.channel(rate=source.rate * phi(decay * dt))


def unary_channel(
    reaction: Reaction, reactions: Sequence[Reaction], species: Sequence[SpeciesRule]
) -> Channel:
    partner_rate = 0.0
    if any(r.kind == Kind.UNARY and r.undoes(reaction) for r in reactions):
        # All of the product's channels count, so that both directions get the same phi and stay in balance.
        partner_rate = outflow(reaction.products[0], reaction, reactions)
    apart = 0.0
    if len(reaction.products) == 2:
        # The paper's rule: opposite poles of a sphere as large as the largest contact radius.
        poles = 2 * max((r.radius for r in reactions if r.radius is not None), default=0.0)
        apart = max(poles, sum(species[i].radius for i in reaction.products if species[i].excluded_volume))
    return reaction.channel(rate=reaction.rate, partner_rate=partner_rate, radius=apart)


def chance(channel: Channel, total: float, dt: float) -> float:
    """That a first-order channel fires in a step, where the rates of its reactant add to `total`."""
    return channel.boost * channel.rate * dt * phi((total + channel.partner_rate) * dt)
