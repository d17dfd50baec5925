"""Channels of order 0 and 1."""

import math

from ...engine.plan import Channel, Kind
from ..reactions import Reaction, hard_core
from ..statement import Statement


def phi(x: float) -> float:
    """(1 - exp(-x)) / x: the mean over a step of a population that starts at 1 and decays x times a step."""
    return -math.expm1(min(-x, 100.0)) / x if x else 1.0


def rivals(model: Statement, reactants: tuple[int, ...], at: Reaction) -> list[Reaction]:
    """The first-order reactions of a species that apply everywhere that `at` does."""
    return [r for r in model.reactions if r.kind == Kind.UNARY and r.reactants == reactants and r.covers(at)]


def outflow(model: Statement, reaction: Reaction) -> float:
    """The K by which the engine lowers the chance of a first-order reaction."""
    return sum(r.rate for r in rivals(model, reaction.reactants, reaction))


def chance(channel: Channel, total: float, dt: float) -> float:
    """That a first-order channel fires in a step, where the rates of its reactant add to `total`."""
    return channel.boost * channel.rate * dt * phi((total + channel.partner_rate) * dt)


def source_channel(model: Statement, source: Reaction, dt: float) -> Channel:
    # The engine lets nothing decay in the step of its birth, so those that would are not made.
    decay = sum(r.rate for r in rivals(model, source.products, source) if r.undoes(source))
    return source.channel(rate=source.rate * phi(decay * dt))


def unary_channel(model: Statement, reaction: Reaction, dt: float) -> Channel:
    """Its chance is the mean number of events that one reactant causes in a step."""

    def net_decay(species: tuple[int, ...]) -> float:
        return sum(r.rate * (1 - r.products.count(species[0])) for r in rivals(model, species, reaction))

    partner_rate = 0.0
    if any(r.kind == Kind.UNARY and r.undoes(reaction) for r in model.reactions):
        # All of the product's channels count, so that both directions get the same phi and stay in balance.
        partner_rate = net_decay(reaction.products)
    # The engine takes every channel to use its reactant up, which A -> A + B and A -> 2 A do not.
    wanted = phi((net_decay(reaction.reactants) + partner_rate) * dt)
    partner_rate = max(partner_rate, 0.0)
    return reaction.channel(
        rate=reaction.rate,
        partner_rate=partner_rate,
        boost=wanted / phi((outflow(model, reaction) + partner_rate) * dt),
        radius=_poles(model, reaction),
    )


def _poles(model: Statement, reaction: Reaction) -> float:
    """How far apart two products start. In the paper, across a sphere of the largest contact radius."""
    if len(reaction.products) != 2:
        return 0.0
    across = 2 * max((r.radius for r in model.reactions if r.radius is not None), default=0.0)
    return max(across, hard_core(*(model.species[index] for index in reaction.products)))
