"""Turn each reaction into engine channels for one time step."""

import math
from dataclasses import replace
from typing import NamedTuple

from ..._checks import listing, rounded_down
from ...engine.plan import Channel, Kind, Medium
from ...errors import InputError
from ..chemistry.media import localities
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from .contact import Contact
from .family import Family
from .unary import chance, outflow, rivals, source_channel
from .walls import Walls

# A sink that leaves less than this share in a step may pass a chance of 1 by as much, beside a dissociation.
SPILL = 0.05


class Part(NamedTuple):
    """The calibration of one of the `localities`."""

    network: Network
    medium: tuple[Medium, ...]
    channels: dict[Reaction, Channel]
    families: list[Family]
    walls: Walls


def calibrate(network: Network, dt: float) -> list[Part]:
    spacings = [network.twins.spacing(r) for r in network.reactions]
    parts = []
    for local, medium in localities(network):
        # Where neither reactant moves, they never meet.
        rated = [
            r for r in local.reactions if r.paired and r.rate and Contact.of(r, local.space.dim).diffusion
        ]
        numbers = dict.fromkeys(local.families[r.label] for r in rated)
        families = [Family([r for r in rated if local.families[r.label] == k], local, dt) for k in numbers]
        pairs = {r: _by_contact(r, local) for r in local.reactions if r.paired}
        walls = Walls(local, dt, pairs | {r: c for family in families for r, c in family.channels().items()})
        channels = {}
        for r in local.reactions:
            channel = walls.channels.get(r) or (
                r.channel(rate=r.rate) if r.reactants else source_channel(local, r, dt)
            )
            balanced = any(back.paired for back in local.backs[r])
            channels[r] = replace(channel, link=local.links[r], **({} if balanced else spacings[r.label]))
        _check_chances(channels, local, dt)
        parts.append(Part(local, medium, channels, families, walls))
    _check_mobile(network, parts)
    return parts


def merged(parts: list[Part]) -> list[Channel]:
    """In the order of their labels, with one channel for all the places and media in which it is the same."""
    forms: dict[tuple[int, int], list[tuple[Channel, Part]]] = {}
    for part in parts:
        for channel in part.channels.values():
            forms.setdefault((channel.label, channel.places[0]), []).append((channel, part))
    places: dict[Channel, dict[int, None]] = {}
    for (_, place), found in sorted(forms.items()):
        varies = len({channel for channel, _ in found}) > 1
        for channel, part in found:
            places.setdefault(replace(channel, places=(), medium=part.medium * varies), {})[place] = None
    return [replace(channel, places=tuple(found)) for channel, found in places.items()]


def _by_contact(reaction: Reaction, network: Network) -> Channel:
    """The contact rule; or a channel that never fires."""
    if reaction.radius is None:
        return reaction.channel(core=reaction.contact)
    pair, place = sorted(reaction.reactants), min(reaction.places)
    together = [
        r
        for r in network.reactions
        if sorted(r.reactants) == pair and r.radius and r.accompanies(reaction, place)
    ]
    if (total := sum(r.probability for r in together)) > 1 + 1e-9:
        raise InputError(
            f"{listing(r.name for r in together)} compete for the same pair, and their probabilities add "
            f"to {total:g}, a chance above 1; share it out with probability="
        )
    return reaction.channel(radius=reaction.radius, probability=reaction.probability)


def _check_mobile(network: Network, parts: list[Part]) -> None:
    mobile = {r.label for part in parts for family in part.families for r in family.reactions}
    for r in (r for part in parts for r in part.channels if r.paired and r.rate and r.label not in mobile):
        still = dict.fromkeys(
            network.species[i].name for i, d in zip(r.reactants, r.diffusions, strict=True) if not d
        )
        raise InputError(
            f"the rate of {r.name!r} cannot be reached, because diffusion never brings the reactants "
            f"together: that of {listing(still)} is 0. Raise it, or use the contact rule (radius= and no "
            "rate)"
        )


def _check_chances(channels: dict[Reaction, Channel], network: Network, dt: float) -> None:
    """A chance stands for a mean number of attempts, so it is not below 1 by construction."""
    for reaction in (r for r in channels if r.kind == Kind.UNARY):
        together = rivals(network, reaction.reactants, reaction)
        total = sum(chance(network, r, channels[r], dt) for r in together)
        if total > 1 + 1e-9 + SPILL * (outflow(network, reaction) * dt > -math.log(SPILL)):
            # Growth is exponential in dt, so its chance says little about the step that would do.
            better = max(dt / total, 0.01 / sum(r.rate for r in together)) / 5
            raise InputError(
                f"the rate of {listing(r.name for r in together)} cannot be reached at dt = {dt:g}, where it "
                f"takes a chance of {total:.3g} a step, above 1; use dt = {rounded_down(better)} or less"
            )
