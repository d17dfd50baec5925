"""Channels of order 2, by the contact rule or by their rates."""

from collections.abc import Sequence

from ..._checks import listing
from ...engine.plan import Channel
from ...errors import InputError
from ..chemistry.network import Network, groups
from ..chemistry.reaction import Reaction
from .family import Family


def pair_channels(network: Network, dt: float) -> dict[Reaction, Channel]:
    """For every reaction with two reactants, and for those with fewer that undo one."""
    paired = [r for r in network.reactions if r.paired]

    def kin(r: Reaction) -> list[Reaction]:
        return [o for o in paired if sorted(o.reactants) == sorted(r.reactants) or o in network.backs[r]]

    channels: dict[Reaction, Channel] = {}
    for number, family in enumerate(groups(paired, kin)):
        by_contact = [r for r in family if r.radius is not None]
        by_rate = [r for r in family if r.rate > 0]
        if by_contact and by_rate:
            raise InputError(
                f"{by_contact[0].name!r} uses the contact rule and {by_rate[0].name!r} a rate, for the same "
                "reactants; use one of the two for both"
            )
        channels |= {r: r.channel() for r in family if r.radius is None and not r.rate}
        channels |= {r: _by_contact(r, by_contact) for r in by_contact}
        if by_rate:
            channels |= Family(by_rate, network, dt).channels(number)
    return channels


def _by_contact(reaction: Reaction, family: Sequence[Reaction]) -> Channel:
    for place in reaction.places:
        rivals = [r for r in family if r.accompanies(reaction, place)]
        total = sum(r.probability for r in rivals)
        if total > 1 + 1e-9:
            raise InputError(
                f"{listing(r.name for r in rivals)} compete for the same pair, and their probabilities add "
                f"to {total:g}, a chance above 1; share it out with probability="
            )
    return reaction.channel(radius=reaction.radius, probability=reaction.probability)
