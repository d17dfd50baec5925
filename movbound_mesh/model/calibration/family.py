"""For reactions of order 2: a radius and probabilities that give the rates asked for, and the ways back.

They depend on the rates, the diffusion constants, the radii and the step. Counts play no part, and the size
of the compartment only bounds the radius and, below three dimensions, the depletion.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..._checks import listing, rounded_down
from ...engine.chemistry.rates import depleted
from ...engine.plan import Channel, Depletion, Kind, SpeciesRule
from ...errors import InputError, warn
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from ..compartments import some_keyframes
from .contact import Contact
from .walls import textbook

# Radii, as shares of the compartment's size.
HARMLESS, DOUBTFUL, ABSURD = 1 / 25, 1 / 10, 1 / 3
MOST_PROBABILITY = 0.5  # which leaves the other half for a mirror image, or for other partners
GAIN = {3: 2.0, 2: 5.0, 1: 5.0}  # by dimension, how far a probability is raised for depletion at most
GAIN_OF_RIVALS = 1.03  # where a pair that has just parted may rebind by another reversible channel


class Fit(NamedTuple):
    """missing: the share of partners that depletion takes. busiest: the probability of a pair without it."""

    probabilities: dict[Reaction, float]
    depletions: dict[Reaction, Depletion]
    missing: float
    busiest: float


def pair_rate(reaction: Reaction) -> float:
    """n like particles make n²/2 pairs, so each pair must react twice as fast."""
    return reaction.rate * (2 if reaction.reactants[0] == reaction.reactants[1] else 1)


def _weight(pair: tuple[int, ...], lone: tuple[int, ...], species: Sequence[SpeciesRule]) -> float:
    """Where a lone particle lies between a pair: on one that it continues, or at the centre of diffusion."""
    if len(lone) == 1 and pair.count(lone[0]) == 1:
        return float(pair.index(lone[0]))
    a, b = (species[index].diffusion for index in pair)
    return a / (a + b)


class Family:
    """The reactions with rates of one pair of species, and of pairs that turn into it and back.

    They share a radius and deplete together: the imbalance of A + B <-> C + D decays with both probabilities.
    """

    def __init__(self, reactions: list[Reaction], network: Network, dt: float) -> None:
        self.reactions, self.network, self.dt = reactions, network, dt
        self.label = listing(r.name for r in reactions)
        self.contacts = {r: self._contact(r) for r in reactions}
        if len({(r.kind, r.at_wall) for r in reactions}) > 1:
            raise InputError(
                f"{self.label} cannot be kept in balance, because only one side has a volume species; write "
                "the exchange with the volume as a separate step"
            )
        first = reactions[0]
        self.dim, self.core = self.contacts[first].dim, max(c.core for c in self.contacts.values())
        self.consuming = [r for r in reactions if network.consumes(r)]
        self.ways_back = {back: r for r in reactions for back in network.backs[r] if not back.paired}
        self.unbinding = sum(back.rate for back in self.ways_back if back.kind == Kind.UNARY)
        self.sizes, self.whole = self._sizes(first)

    def channels(self, number: int) -> dict[Reaction, Channel]:
        radius, species = self._radius(), self.network.species
        fit = self._fit(radius, self.dt, self.whole, MOST_PROBABILITY, self._wanted_gain())
        for _ in range(3):  # the depletion depends a little on the probability that it calls for
            boost = self._boost(fit)
            fit = self._fit(radius, self.dt, self.whole, 1.0, boost)
        boost = self._boost(fit)
        self._advise(fit, boost)
        image = 0.0
        if not self.reactions[0].at_wall:
            spare = 1 / max(fit.busiest * boost, self._flicker() * boost / 0.9, 0.5)
            image = max(spare - 1, 0.0)
        channels = {
            r: r.channel(
                radius=radius,
                core=self.contacts[r].core * r.hits,
                probability=fit.probabilities[r],
                boost=boost,
                image=image,
                weight=_weight(r.reactants, r.products, species),
                depletion=fit.depletions[r],
                family=number,
            )
            for r in self.reactions
        }
        for back, forward in self.ways_back.items():
            headroom, contact = boost * (1 + image), self.contacts[forward]
            channels[back] = back.channel(
                rate=back.rate,
                boost=headroom / contact.placeable(radius),
                headroom=headroom,
                radius=radius,
                core=contact.core,
                image=image,
                weight=_weight(back.products, back.reactants, species),
            )
        return channels

    def _contact(self, reaction: Reaction) -> Contact:
        a, b = (self.network.species[index] for index in reaction.reactants)
        contact = Contact.of(a, b, self.network.space.dim)
        if not contact.diffusion:
            still = dict.fromkeys(rule.name for rule in (a, b) if not rule.diffusion)
            raise InputError(
                f"the rate of {reaction.name!r} cannot be reached, because diffusion never brings the "
                f"reactants together: that of {listing(still)} is 0. Raise it, or use the contact rule "
                "(radius=)"
            )
        return contact

    def _sizes(self, first: Reaction) -> tuple[list[float], float]:
        """The radii, if round, of the compartments or membranes concerned; and the longest screening
        length."""
        space = self.network.space
        homes = {place // 2 for r in self.reactions for place in r.places} - {len(space.names)}
        homes = homes or set(range(len(space.names)))
        if first.at_wall:
            sizes = [
                _round_radius(space.dim, space.at_start[b].area / space.at_start[b].n_bodies) for b in homes
            ]
        else:
            sizes = [space.dim * extent.volume / extent.walls for extent in map(space.extent, homes)]
        if self.dim == 3:
            return sizes, math.inf
        homes |= {space.parents[p // 2] for r in self.reactions for p in r.places if p % 2} - {-1}
        boundaries = [space.boundaries[space.names[b]] for b in homes]
        area = max(b._surface_at(t).area for b in boundaries for t in some_keyframes(b, 9))
        return sizes, _round_radius(space.dim, area) * (1.05 if first.at_wall else 0.53)

    def _together(self, values: dict[Reaction, float], *, one_pair: bool) -> float:
        """The greatest sum over reactions that act at one place."""
        layers = self.network.layers

        def joins(other: Reaction, r: Reaction, place: int) -> bool:
            if one_pair or not r.hits:
                return place in other.places and (
                    not one_pair or sorted(other.reactants) == sorted(r.reactants)
                )
            return any(layers[other.reactants[0]][p] == layers[r.reactants[0]][place] for p in other.places)

        sums = (sum(v for other, v in values.items() if joins(other, r, p)) for r in values for p in r.places)
        return max(sums, default=0.0)

    def _fit(self, radius: float, dt: float, screening: float, most: float, gain: float) -> Fit:
        """Depletion is that at the probability that `gain` gives, or at `most`."""
        chances = {r: self.contacts[r].probability(radius, dt, pair_rate(r)) for r in self.reactions}
        taken = min(most, gain * self._together({r: chances[r] for r in self.consuming}, one_pair=False))
        depletions, shares = {}, {}
        for r in self.reactions:
            found = self.contacts[r].depletion(radius, dt, pair_rate(r), taken)
            depletions[r] = replace(found, unbinding=self.unbinding)
            if r in self.consuming:
                squared = 1 / (screening**-2 + self.unbinding / found.diffusion) if self.dim < 3 else 0.0
                shares[r] = found.share * depleted(found.dim, found.length, squared)
        return Fit(
            chances,
            depletions,
            self._together(shares, one_pair=False),
            self._together(chances, one_pair=True),
        )

    def _margin(self, radius: float, dt: float, screening: float, most: float, gain: float) -> float:
        """Positive if the rates are met with no probability above `most`, and none raised more than `gain`
        times."""
        fit = self._fit(radius, dt, screening, most, gain)
        return 1 - fit.missing - max(fit.busiest / most, 1 / gain)

    def _boost(self, fit: Fit) -> float:
        limit = (
            1 / fit.busiest if self.dim == 3 else min(max(MOST_PROBABILITY / fit.busiest, 1.0), 4 * GAIN[2])
        )
        return max(min(1 / max(1 - fit.missing, 1e-9), limit), 1.0)

    def _flicker(self) -> float:
        """The chance of a dissociation, in a step or at a hit, before it is raised."""
        species = self.network.species
        return sum(
            textbook(back, species, self.dt) if back.hits else back.rate * self.dt * len(back.reactants)
            for back in self.ways_back
        )

    def _rivals(self) -> bool:
        backs = self.network.backs
        chances = {r: 1.0 for r in self.reactions if backs[r]}
        return self._together(chances, one_pair=True) > 1

    def _wanted_gain(self) -> float:
        if self._rivals():
            return GAIN_OF_RIVALS
        return min(max(0.25 / (self._flicker() or 1e-9), 1.1), GAIN[self.dim])

    def _least(self, low: float, high: float, most: float, gain: float, *, lasting: bool) -> float:
        """The least radius with a margin; infinite if `high` has none. If not `lasting`, for young pairs."""
        from scipy.optimize import brentq

        def margin(log_radius: float) -> float:
            radius = math.exp(log_radius)
            return max(self._margin(radius, self.dt, self.whole if lasting else radius, most, gain), -10.0)

        # Brackets on a ladder from below keep the answer free of `high`.
        for rung in range(200):
            radius = low * 2.0**rung
            if margin(math.log(radius)) >= 0:
                ends = math.log(radius / 2), math.log(radius)
                radius = math.exp(brentq(margin, *ends, xtol=1e-4) + 2e-4) if rung else radius
                return radius if radius <= high or not rung else math.inf
            if radius > high:
                break
        return math.inf

    def _radius(self) -> float:
        first, size = self.reactions[0], max(self.sizes)
        # Leave a shell outside the hard core: half of the ball, if products are to be set down in it.
        floor = self.core * (2.0 if first.hits else 2 ** (1 / self.dim) if self.ways_back else 1.1)
        low, high = max(floor, self._stirred_radius()), max(floor, ABSURD * size)
        smallest = self._least(low, high, 1.0, 1e3, lasting=False)
        if smallest > high:
            raise InputError(
                f"the rate of {self.label} cannot be reached with a reaction radius of {high:.3g}, which is "
                f"comparable to the compartment's size of {size:.3g}; {self._cure(size)}"
            )
        size = min(self.sizes)
        # A disc on a round membrane has the area of a flat one, so it may be wider.
        if smallest - self.core > DOUBTFUL * size * (2 if first.hits else 1):
            warn(
                f"the rate of {self.label} needs a reaction radius of {smallest:.3g}, which is not small "
                f"beside the compartment's size of {size:.3g}, so it is met only roughly; {self._cure(size)}"
            )
        largest = min(max(DOUBTFUL * size, 2 * smallest), max(ABSURD * size, 2 * self.core, smallest))
        wanted = self._least(low, largest, MOST_PROBABILITY, self._wanted_gain(), lasting=True)
        if (
            wanted > largest
            and self.dim < 3
            and self._margin(largest, self.dt, self.whole, 1.0, 4 * GAIN[2]) < 0
        ):
            return min(max(HARMLESS * size, 2 * smallest), largest)  # no radius will do for old pairs
        return min(wanted, largest)

    def _stirred_radius(self) -> float:
        """Below it, not even a probability of 1 without depletion is enough."""
        species, contact = self.network.species, self.contacts[self.reactions[0]]
        needs = {
            r: textbook(r, species, self.dt) if r.hits else pair_rate(r) * self.dt for r in self.reactions
        }
        dim, measure = contact.dim - contact.on_wall, self._together(needs, one_pair=True)
        return 0.9 * (measure / (2.0, math.pi, 4 * math.pi / 3)[dim - 1]) ** (1 / dim)

    def _cure(self, size: float) -> str:
        """The longest step at which a radius that is small beside the compartment gives the rate."""
        radius = 2 * self.core + DOUBTFUL * size
        for dt in (self.dt / 4**n for n in range(1, 12)):
            if self._margin(radius, dt, radius, 1.0, 1e3) >= 0:
                return f"use dt = {rounded_down(dt)} or less"
        return (
            "it is near or beyond the diffusion limit, which no time step changes, so lower it or raise the "
            f"diffusion constants. Check its units, length^{self.dim} / time"
        )

    def _advise(self, fit: Fit, boost: float) -> None:
        if (short := fit.missing + 1 / boost) > 1.03:
            warn(
                f"diffusion cannot keep up the rate of {self.label} in {self.dim} dimension(s): for "
                f"reactants that last long it falls to {1 / short:.0%} of that given; lower it or raise the "
                "diffusion constants"
            )
        elif self._rivals() and fit.missing > 0.1:
            warn(
                f"{self.label} are so near the diffusion limit that {fit.missing:.0%} of the pairs that part "
                "rebind at once, by any of them. Equilibria are exact, but the complexes turn into each "
                "other faster than the rates say; lower the rates or raise the diffusion constants"
            )


def _round_radius(dim: int, area: float) -> float:
    """Of the circle or sphere with this much membrane."""
    return (area / (2 * math.pi * (dim - 1))) ** (1 / (dim - 1))
