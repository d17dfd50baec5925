"""For reactions of order 2: a radius and probabilities that give the rates asked for, and the ways back.

They depend on the rates, the diffusion constants, the contact distance and the step; and below three
dimensions on how long the reaction lasts. Counts and the size of the body play no part.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...engine.chemistry.rates import depleted, gain_for
from ...engine.plan import MOST_PROBABILITY, Channel, Depletion
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from .contact import Contact
from .encounter import ball_volume
from .walls import textbook

# How far the chance of points is raised for depletion, by dimension. In three, the radius is widened to keep
# to that, so that it is about twice that of a perfect sink of their rate. Below, no radius would do for ever.
MOST_GAIN = {3: 2.0, 2: 5.0, 1: 5.0}
LEAST_GAIN = 1.1  # that is allowed however fast bonds break, since a gain of 1 would take an infinite radius
MOST_UNBINDING = 0.9  # the chance a step, with the rest left for the complex's other reactions
# The share of point twins that rebind in open space. With a = k / (4π D) and s² = 4π D youth, a / s do during
# their youth and 2 a / s after it.
REBINDING = 0.025
# The mean of ln t is ln T − 1 over a reaction that lasts T, and ln τ − γ over lifetimes of mean τ.
LASTING = math.exp(np.euler_gamma - 1)
ROUNDS = 3  # of raising the chance, on which depletion depends a little


class Fit(NamedTuple):
    """missing: the share of partners that depletion takes. busiest: the probability of a pair without it."""

    probabilities: dict[Reaction, float]
    depletions: dict[Reaction, Depletion]
    missing: float
    busiest: float


def most_chance(r: Reaction, network: Network) -> float:
    """For one partner. A hit serves one partner only. Those that absorb for good slow each other, as they
    should; any others must leave room for several."""
    return MOST_PROBABILITY / (2 if r.hits and (network.backs[r] or not r.absorbs) else 1)


def _same_pair(one: Reaction, other: Reaction) -> bool:
    return one.places == other.places and sorted(one.reactants) == sorted(other.reactants)


class Family:
    """The reactions with rates of a pair of species, and of pairs that turn into it and back, in one medium.

    They share a radius and deplete together: the imbalance of A + B <-> C + D decays with both probabilities.
    gain: the factor on their chances at the greatest rates, where no first-order reaction ends a pair.
    """

    def __init__(self, reactions: list[Reaction], network: Network, dt: float) -> None:
        self.reactions, self.network, self.dt = reactions, network, dt
        self.contacts = {r: Contact.of(r, network.space.dim) for r in reactions}
        self.dim, self.core = self.contacts[reactions[0]].dim, max(r.contact for r in reactions)
        self.ways_back = {back: r for r in reactions for back in network.backs[r] if not back.paired}
        self._settles = self.dim == 3 or reactions[0].intrinsic  # its depletion comes to a steady state
        # The chance of a dissociation, in a step or at a hit, before it is raised.
        unbinding = (textbook(r, dt) if r.hits else r.rate * dt * len(r.reactants) for r in self.ways_back)
        self._unbinding = sum(unbinding)
        # A contact distance, and not the method, sets the gain of a pair that is within its diffusion limit.
        most = math.inf if self.core and self._settles and self.limited() < 1 else MOST_GAIN[self.dim]
        self.most_gain = min(most, max(MOST_PROBABILITY / (self._unbinding or math.ulp(0)), LEAST_GAIN))
        self.most_chance = min(most_chance(r, network) for r in reactions)
        self.radius, self.gain = self._least_radius(), self.most_gain
        for _ in range(ROUNDS):
            self.fit = self._fit(self.radius, self.gain)
            self.gain = gain_for(self.fit.missing, min(self.most_gain, 1 / self.fit.busiest))

    def limited(self) -> float:
        """The measured rates over the diffusion limit at contact; 0 where there is no such limit or rate."""
        shares = {
            r: r.pair_rate * c.resistance()
            for r, c in self.contacts.items()
            if r.consumes and c.core and c.dim == 3 and not r.intrinsic
        }
        return self.together(shares, one_pair=True)

    def channels(self) -> dict[Reaction, Channel]:
        first, species, boost = self.reactions[0], self.network.species, max(self.gain, 1.0)
        barred = [{b.region for b in self.network.model.barriers if b.species == i} for i in first.reactants]
        mirrored = not first.at_wall or (not first.mixed and bool(barred[0] & barred[1]))
        unbinding = self._unbinding * boost or math.ulp(0)
        room = min(1 / (self.fit.busiest * self.gain), MOST_UNBINDING / unbinding)
        image = min(max(room - 1, 0.0), 1.0) * mirrored

        def weight(pair: tuple[int, ...]) -> float:
            """Where a lone particle lies between a pair: at their centre of diffusion."""
            a, b = (species[index].diffusion for index in pair)
            return a / (a + b) if a + b else 0.5

        def prompt(r: Reaction) -> float:
            chances = {o: p * self.gain for o, p in self.fit.probabilities.items() if _same_pair(o, r)}
            taken = min(sum(chance for o, chance in chances.items() if o.consumes), 1.0)
            return chances[r] * self.contacts[r].prompt(self.radius, self.dt, taken) if r.contact else 0.0

        channels = {
            r: r.channel(
                radius=self.radius,
                core=r.contact,
                probability=self.fit.probabilities[r],
                boost=boost,
                image=image,
                weight=weight(r.reactants),
                depletion=self.fit.depletions[r],
                prompt=prompt(r),
                youth=0.0 if r.contact else self.youth(r),
                family=self.network.families[r.label],
            )
            for r in self.reactions
        }
        for back, forward in self.ways_back.items():
            channels[back] = back.channel(
                rate=back.rate,
                boost=boost * (1 + image),
                headroom=boost * (1 + image),
                image=image,
                core=forward.contact,
                apart=(0, 1),
                spacing=self.radius,
                weight=weight(back.products),
                depletion=Depletion(diffusion=self.contacts[forward].diffusion),
            )
        return channels

    def youth(self, r: Reaction) -> float:
        """Of point twins. Below three dimensions the engine takes it from the pair's lifetime."""
        contact, rate = self.contacts[r], sum(o.pair_rate for o in self.reactions if _same_pair(o, r))
        reach = 3 * rate * contact.scale / REBINDING
        return reach**2 / (4 * math.pi * contact.diffusion) if self.dim == 3 else math.inf

    def together(self, values: dict[Reaction, float], *, one_pair: bool) -> float:
        """The greatest sum over reactions that act at one place."""
        layers = self.network.layers

        def joins(other: Reaction, r: Reaction) -> bool:
            if one_pair or not r.sided:
                return _same_pair(other, r) if one_pair else other.places == r.places
            return layers[other.reactants[0]][min(other.places)] == layers[r.reactants[0]][min(r.places)]

        return max((sum(v for other, v in values.items() if joins(other, r)) for r in values), default=0.0)

    def _fit(self, radius: float, gain: float) -> Fit:
        """Depletion is that at the probabilities that `gain` gives, or at the greatest that are allowed."""
        chances = {r: self.contacts[r].probability(radius, self.dt, r.pair_rate) for r in self.reactions}
        busiest = self.together(chances, one_pair=True)
        taken = self.together({r: chances[r] for r in self.reactions if r.consumes}, one_pair=False)
        taken = min(1.0, taken * min(gain, self.most_chance / busiest))
        depletions, shares = {}, {}
        for r in self.reactions:
            lifetime = math.inf if self._settles else LASTING * self.network.duration(r, self.dt)
            found = self.contacts[r].depletion(radius, self.dt, r.pair_rate, taken, r.intrinsic)
            depletions[r] = replace(found, lifetime=lifetime)
            spread = depleted(found.dim, found.length, found.diffusion * lifetime)
            shares[r] = r.consumes * found.share * spread
        return Fit(chances, depletions, self.together(shares, one_pair=False), busiest)

    def _least_radius(self) -> float:
        """At which no probability is above `most_chance`, and depletion that settles is made up for."""
        from scipy.optimize import brentq

        def margin(shell: float) -> float:
            fit = self._fit(self.core + shell, self.most_gain)
            left = 1 - fit.missing if self._settles else max(1 - fit.missing, 1 / self.most_gain)
            return left - max(fit.busiest / self.most_chance, self._settles / self.most_gain)

        if self.core and margin(0.0) >= 0:
            return self.core
        # Within this radius, not even a probability of 1 without depletion is enough for points.
        needs = {r: textbook(r, self.dt) if r.hits else r.pair_rate * self.dt for r in self.reactions}
        dim = self.dim - self.reactions[0].hits
        shell = (self.together(needs, one_pair=True) / ball_volume(dim, 1.0)) ** (1 / dim)
        step = math.sqrt(2 * self.contacts[self.reactions[0]].diffusion * self.dt)
        low, shell = (0.0, min(shell, step)) if self.core else (shell, 2 * shell)
        while margin(shell) < 0:  # depletion and chances both fall to 0 as the radius grows
            low, shell = shell, 2 * shell
        return self.core + brentq(margin, low, shell, xtol=1e-4 * shell) + 2e-4 * shell
