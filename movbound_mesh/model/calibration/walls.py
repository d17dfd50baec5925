"""Channels that act on meeting a wall, and the releases that undo them.

The engine slows each textbook probability by what the channels at that point take together. What is left for
here is to keep both directions of a reversible reaction within reach.
"""

import math
from dataclasses import replace

from ..._checks import rounded_down
from ...engine.plan import ANY, PERFECT, Channel, Kind
from ...engine.transport.first_order import phi
from ...engine.transport.wall_reactions import slowing
from ...errors import warn
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from .unary import outflow

NOTICEABLE = 0.99  # a rate that is cut to less than this share gets a warning


def textbook(reaction: Reaction, dt: float) -> float:
    """κ sqrt(π dt / D): the probability a hit that would be right if the wall depleted nothing near it."""
    diffusion = reaction.diffusions[0]
    if not reaction.rate:
        return 0.0
    return min(reaction.rate * math.sqrt(math.pi * dt / diffusion), PERFECT) if diffusion else PERFECT


class Walls:
    """`channels` are those of pairs and their ways back, and gain those of the wall."""

    def __init__(self, network: Network, dt: float, channels: dict[Reaction, Channel]) -> None:
        self.network, self.dt, self.channels = network, dt, dict(channels)
        self.bare = [r for r in network.reactions if r.kind in (Kind.WALL, Kind.CROSSING)]
        for r in self.bare:
            given = channels.get(r) or r.channel()
            self.channels[r] = replace(given, rate=0.0, probability=textbook(r, dt))
        for r in self.bare:
            link = network.links[r]
            members = [r] if link == ANY else [o for o in network.reactions if network.links[o] == link]
            irreversible = link == ANY and r.kind == Kind.WALL and r.absorbs
            if r.rate and not irreversible and r is next(o for o in members if o in self.bare):
                self._limit(members)

    def loads(self, r: Reaction) -> tuple[float, float]:
        """The textbook probabilities that deplete its layer, and those that share its hits, where most do."""
        layers, first, found = self.network.layers, r.reactants[0], []
        for place in r.places:
            load = own = 0.0
            for other in self.bare:
                channel, row = self.channels[other], layers[other.reactants[0]]
                if any(other.accompanies(r, p) and row[p] == layers[first][place] for p in other.places):
                    load += channel.probability * other.absorbs
                if other.reactants[0] == first and other.accompanies(r, place):
                    own += channel.probability * channel.boost
            found.append((load, own))
        return max(found, key=sum)

    def factor(self, r: Reaction) -> float:
        """What its textbook probability is multiplied by."""
        load, own = self.loads(r)
        return min(slowing(load), 1 / own if own else 1.0, self.channels[r].cap)

    def _limit(self, members: list[Reaction]) -> None:
        """Slow all directions alike, as far as the one that is furthest out of reach needs."""
        bare, dt = [r for r in members if r in self.bare], self.dt
        busiest = max(bare, key=lambda r: self.loads(r)[1])
        load, own = self.loads(busiest)
        # Half of the hits are left for any surface partners.
        shared = any(
            r.kind == Kind.WALL_PAIR and r.reactants[0] == busiest.reactants[0]
            for r in self.network.reactions
        )
        own *= 1 + shared
        cap = min(1.0, 1 / own)
        if cap < NOTICEABLE * slowing(load):
            self._warn_out_of_reach(busiest, load, own)
        for release in (r for r in members if r.kind == Kind.UNARY):
            total = outflow(self.network, release)
            left = (1 - (total - release.rate) * dt * phi(total * dt)) / (release.rate * dt)
            if left < NOTICEABLE * min(cap, slowing(load)):
                warn(
                    f"{release.name!r} is faster than one step of dt = {dt:g}, so it and the binding are "
                    f"both slowed, which keeps their equilibrium; use dt = {rounded_down(0.2 / total)} or "
                    "less"
                )
            cap = min(cap, left)
        for r in members:
            channel = self.channels.get(r) or r.channel(rate=r.rate)
            if r.kind == Kind.UNARY:
                channel = replace(channel, boost=cap, headroom=cap)
            elif r.kind == Kind.PAIR:
                channel = replace(channel, probability=channel.probability * cap, headroom=cap)
            self.channels[r] = replace(channel, cap=cap)

    def _warn_out_of_reach(self, reaction: Reaction, load: float, own: float) -> None:
        if math.isinf(reaction.rate):
            cure = "an infinite rate is only approached as dt shrinks"
        elif own > 1e-3 * PERFECT:
            cure = "it shares the wall with an infinite rate"
        else:
            scale = next(s for s in (0.9**n for n in range(400)) if s * own * slowing(s * load) < 0.99)
            cure = f"use dt = {rounded_down(self.dt * scale**2)} or less"
        warn(
            f"the rate of {reaction.name!r}, {reaction.rate:g}, is out of reach at dt = {self.dt:g} even if "
            "every hit counts. It runs as fast as it can, and any way back is slowed to keep the "
            f"equilibrium; {cure}"
        )
