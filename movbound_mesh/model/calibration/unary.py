"""Channels of order 0 and 1."""

from ...engine.plan import Channel, Kind
from ...engine.transport.first_order import phi
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction


def rivals(network: Network, reactants: tuple[int, ...], at: Reaction) -> list[Reaction]:
    """The first-order reactions of a species that apply wherever `at` does, in the place that has most."""
    own = [r for r in network.reactions if r.kind == Kind.UNARY and r.reactants == reactants]
    by_place = ([r for r in own if r.accompanies(at, place)] for place in sorted(at.places))
    return max(by_place, key=lambda found: sum(r.rate for r in found))


def outflow(network: Network, reaction: Reaction) -> float:
    """The net rate at which the reactant is lost."""
    return sum(map(loss, rivals(network, reaction.reactants, reaction)))


def chance(network: Network, reaction: Reaction, channel: Channel, dt: float) -> float:
    """That a first-order channel fires in a step, as the engine works it out."""
    exits, undone = outflow(network, reaction), {back.kind for back in network.backs[reaction]}
    if Kind.UNARY in undone:
        exits += sum(loss(r) for r in rivals(network, reaction.products, reaction) if network.backs[r])
    return (
        channel.boost * channel.rate * dt * (1.0 if undone - {Kind.SOURCE, Kind.UNARY} else phi(exits * dt))
    )


def allowed_for(network: Network, source: Reaction) -> list[Reaction]:
    """The engine lets nothing decay in the step of its birth. What these decays would take is not made."""
    steady = (r for r in rivals(network, source.products, source) if r.profile is r.timing.curve is None)
    return [r for r in steady if r in network.backs[source]]


def source_channel(network: Network, source: Reaction, dt: float) -> Channel:
    return source.channel(rate=source.rate * phi(dt * sum(r.rate for r in allowed_for(network, source))))


def loss(reaction: Reaction) -> float:
    return reaction.rate * (1 - reaction.products.count(reaction.reactants[0]))
