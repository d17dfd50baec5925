"""Channels that act on meeting a wall, and the releases that undo them."""

import math
from dataclasses import replace

from ..._checks import rounded_down
from ...engine.plan import Channel, Kind, Side
from ...errors import warn
from ..reactions import Reaction
from ..statement import Statement
from .milne import taken_for, textbook, textbook_of
from .unary import outflow, phi

PERFECT = 1e12  # stands for the textbook probability of an infinite rate, so that such rates can share a wall
NOTICEABLE = 0.99  # a rate that is cut to less than this share gets a warning


def wall_channels(model: Statement, dt: float) -> dict[Reaction, Channel]:
    """For every wall reaction and permeability, and for the first-order reactions that undo a binding."""
    wall = _Walls(model, dt)
    channels = {reaction: wall.channel(reaction) for reaction in wall.textbook}
    for release in model.reactions:
        bindings = wall.bindings(release)
        if not bindings:
            continue
        # Hits come at c σ / sqrt(2π) an area and step. So bound / free is κ / k_off at any dt, if binding and
        # release both fall short of their textbook chances by one factor.
        factor = min(channels[r].probability / wall.textbook[r] for r in bindings)
        total = outflow(model, release)
        left = 1 - (total - release.rate) * dt * phi(total * dt)
        if factor * release.rate * dt > left:
            warn(
                f"{release.name!r} is faster than one step of dt = {dt:g}, so it and the binding are both "
                f"slowed, which keeps their equilibrium; use dt = {rounded_down(0.2 / total)} or less"
            )
            factor = left / (release.rate * dt)
        for binding in bindings:
            channels[binding] = replace(channels[binding], probability=factor * wall.textbook[binding])
        channels[release] = release.channel(rate=release.rate, boost=factor / phi(total * dt))
    return channels


class _Walls:
    """Channels that share hits deplete the layer at the wall together, so they are calibrated as one.

    So are the two directions of a crossing or a conversion, whose imbalance decays with both probabilities.
    """

    def __init__(self, model: Statement, dt: float) -> None:
        self.model, self.dt = model, dt
        self.textbook = {
            r: min(textbook(r.rate, model.species[r.reactants[0]].diffusion, dt), PERFECT)
            for r in model.reactions
            if r.kind in (Kind.WALL, Kind.CROSSING)
        }

    def bindings(self, release: Reaction) -> list[Reaction]:
        return [r for r in self.textbook if release.kind == Kind.UNARY and release.undoes(r)]

    def channel(self, reaction: Reaction) -> Channel:
        if not reaction.rate:
            return reaction.channel()
        ways_back = self._ways_back(reaction)
        rivals = [self._rivals(r) for r in [reaction, *ways_back]]
        total = self._sum(list(dict.fromkeys(r for group in rivals for r in group)))
        taken = 2.0 if total >= PERFECT else taken_for(total)
        probability = taken * self.textbook[reaction] / total
        busiest = max(map(self._sum, rivals)) / total
        excess = max(1.0, taken * busiest)
        released = any(reaction in self.bindings(r) for r in self.model.reactions)
        if reaction.kind == Kind.WALL and not ways_back and not released:
            return reaction.channel(
                probability=probability / excess, graze=probability - probability / excess
            )
        if excess * NOTICEABLE > 1:
            self._warn_out_of_reach(reaction, textbook_of(1 / busiest) / total)
        return reaction.channel(probability=probability / excess)

    def _sum(self, reactions: list[Reaction]) -> float:
        return sum(self.textbook[r] for r in reactions)

    def _rivals(self, reaction: Reaction) -> list[Reaction]:
        """The channels that apply to every hit that this one does, itself included, on its busier side."""
        same = [r for r in self.textbook if r.reactants == reaction.reactants and r.covers(reaction)]
        sides = [Side.INSIDE, Side.OUTSIDE] if reaction.side == Side.BOTH else [reaction.side]
        return max(([r for r in same if r.side in (side, Side.BOTH)] for side in sides), key=self._sum)

    def _ways_back(self, reaction: Reaction) -> list[Reaction]:
        return [r for r in self.textbook if r.kind == reaction.kind and r.undoes(reaction)]

    def _warn_out_of_reach(self, reaction: Reaction, reached: float) -> None:
        if math.isinf(reaction.rate):
            cure = "an infinite rate is only approached as dt shrinks"
        elif reached < 1e3 / PERFECT:
            cure = "it shares the wall with an infinite rate"
        else:
            cure = f"use dt = {rounded_down(self.dt * reached**2)} or less"
        warn(
            f"the rate of {reaction.name!r}, {reaction.rate:g}, is out of reach at dt = {self.dt:g} even if "
            "every hit counts. It runs as fast as it can, and any way back is slowed to keep the "
            f"equilibrium; {cure}"
        )
