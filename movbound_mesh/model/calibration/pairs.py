"""Channels of order 2: a radius and probabilities that give the rates asked for, and the ways back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from ..._checks import listing, rounded_down
from ...engine.plan import ANY, Channel, Kind, SpeciesRule
from ...errors import InputError, warn
from ..reactions import Reaction
from ..statement import Statement
from .encounter import Encounter, Outcome, ball_volume
from .meeting import Container, Meeting, round_radius
from .unary import outflow, phi

# Radii, as shares of the compartment's size.
HARMLESS, DOUBTFUL, ABSURD = 1 / 25, 1 / 10, 1 / 3
GOOD_ESCAPE = (
    0.97  # a radius is widened, while that is harmless, until this share of close pairs part for good
)
MODEST_CHANCE = 0.25  # of a dissociation in one step
HASTY = 0.2  # a chance of reacting in one step that makes the time course 10% slow


class Fit(NamedTuple):
    radius: float
    encounter: Encounter
    probability: float
    outcome: Outcome


def pair_channels(model: Statement, dt: float) -> dict[Reaction, Channel]:
    """For every reaction with two reactants, and for those of order 0 and 1 that undo one."""
    channels: dict[Reaction, Channel] = {}
    for family in _families([r for r in model.reactions if r.kind == Kind.PAIR]):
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
            channels |= _Family(by_rate, model, dt).channels()
    return channels


def _families(reactions: Sequence[Reaction]) -> list[list[Reaction]]:
    """Reactions that must share a radius: those of one pair of species, and those that undo each other."""
    families: list[list[Reaction]] = []
    for new in reactions:
        linked = [f for f in families if any(_same_pair(new, r) or new.undoes(r) for r in f)]
        families = [f for f in families if f not in linked] + [[*(r for f in linked for r in f), new]]
    return families


def _same_pair(one: Reaction, other: Reaction) -> bool:
    return sorted(one.reactants) == sorted(other.reactants)


def _by_contact(reaction: Reaction, family: Sequence[Reaction]) -> Channel:
    rivals = [r for r in family if r.covers(reaction)]
    total = sum(r.probability for r in rivals)
    if total > 1 + 1e-9:
        raise InputError(
            f"{listing(r.name for r in rivals)} compete for the same pair, and their probabilities add to "
            f"{total:g}, a chance above 1; share it out with probability="
        )
    return reaction.channel(radius=reaction.radius, probability=reaction.probability)


def _pair_rate(reaction: Reaction) -> float:
    """n like particles make n²/2 pairs, so each pair must react twice as fast."""
    return reaction.rate * (2 if reaction.reactants[0] == reaction.reactants[1] else 1)


def _weight(pair: tuple[int, ...], lone: tuple[int, ...], species: Sequence[SpeciesRule]) -> float:
    """Where a lone particle lies between a pair: on one that it continues, or at the centre of diffusion."""
    if len(lone) == 1 and pair.count(lone[0]) == 1:
        return float(pair.index(lone[0]))
    a, b = (species[index].diffusion for index in pair)
    return a / (a + b)


class _Family:
    """Reactions with rates that share a radius, calibrated as one reaction with the sum of their rates.

    That is exact for A + B <-> C + D too: the imbalance between its sides decays with both probabilities.
    """

    def __init__(self, reactions: list[Reaction], model: Statement, dt: float) -> None:
        self.reactions, self.model, self.dt = reactions, model, dt
        self.label = listing(r.name for r in reactions)
        self.total = sum(map(_pair_rate, reactions))
        self.meetings = {r: self._meeting(r) for r in reactions}
        self.meeting = self._joint_meeting()
        home = self._home()
        self.container = Container(self.meeting, model.space.extent(home), self._curvature())
        self.counts = {r: [model.count(index, home) for index in r.reactants] for r in reactions}
        self.screening = self.container.screening(sum(map(self._turnover, reactions)))
        self.ways_back = {
            back: forward
            for forward in reactions
            for back in model.reactions
            if back.kind in (Kind.UNARY, Kind.SOURCE) and back.undoes(forward)
        }

    def channels(self) -> dict[Reaction, Channel]:
        widest = self._widened(self._smallest_radius())
        self._warn_if_hasty(widest)
        channels, fits = {}, {}
        for reaction in self.reactions:
            present = sum(_pair_rate(r) for r in self.reactions if r.covers(reaction))
            fit = fits[reaction] = widest if present == self.total else self._fit(widest.radius, present)
            share = _pair_rate(reaction) / present * self._handicap(reaction, fit)
            channels[reaction] = reaction.channel(
                radius=fit.radius,
                probability=fit.probability * share,
                weight=_weight(reaction.reactants, reaction.products, self.model.species),
            )
        for back, forward in self.ways_back.items():
            channels[back] = self._way_back(back, forward, fits[forward])
        return channels

    def _meeting(self, reaction: Reaction) -> Meeting:
        a, b = (self.model.species[index] for index in reaction.reactants)
        meeting = Meeting.of(a, b, self.model.space.dim)
        if not meeting.diffusion:
            still = dict.fromkeys(rule.name for rule in (a, b) if not rule.diffusion)
            raise InputError(
                f"the rate of {reaction.name!r} cannot be reached, because diffusion never brings the "
                f"reactants together: that of {listing(still)} is 0. Raise it, or use the contact rule "
                "(radius=)"
            )
        return meeting

    def _joint_meeting(self) -> Meeting:
        meetings = list(self.meetings.values())
        if len({(m.on_membrane, m.on_wall) for m in meetings}) > 1:
            raise InputError(
                f"{self.label} cannot be kept in balance, because only one side has a volume species; write "
                "the exchange with the volume as a separate step"
            )
        if len(set(meetings)) == 1:
            return meetings[0]
        slowness = sum(_pair_rate(r) / m.diffusion for r, m in self.meetings.items())
        core, gap = max(m.core for m in meetings), max(m.gap for m in meetings)
        return replace(meetings[0], diffusion=self.total / slowness, core=core, gap=gap)

    def _home(self) -> int:
        """The one compartment that the reactions, or else their reactants, are confined to; or ANY."""
        homes = {r.compartment for r in self.reactions}
        if homes == {ANY} and not any(r.kind == Kind.CROSSING for r in self.model.reactions):
            reactants = {index for r in self.reactions for index in r.reactants}
            homes = {part.compartment for part in self.model.placements if part.species in reactants}
        return homes.pop() if len(homes) == 1 else ANY

    def _curvature(self) -> float:
        """Taken as that of a round membrane, and only where the free particles are sure to be inside it."""
        space, species = self.model.space, self.model.species
        bound = {index for r in self.reactions for index in r.reactants if species[index].surface}
        membranes = {part.compartment for part in self.model.placements if part.species in bound} or {ANY}
        membrane = membranes.pop() if len(space.names) > 1 else 0
        leaks = any(r.kind == Kind.CROSSING and r.compartment == membrane for r in self.model.reactions)
        if membrane == ANY or space.parents[membrane] != -1 or leaks:
            return 0.0
        return 1 / round_radius(space.dim - 1, space.extent(membrane).membrane)

    def _turnover(self, reaction: Reaction) -> float:
        """How fast one or the other of a pair is used up by somebody else."""
        partners = zip(reaction.reactants, reversed(self.counts[reaction]), strict=True)
        crowd = sum(count for index, count in partners if index not in reaction.products)
        return _pair_rate(reaction) * crowd / self.container.measure

    def _wanted(self, radius: float, rate: float) -> float:
        """The rate that the radial problem must give."""
        return rate * self.meeting.copies / self.container.kept(radius)

    def _fit(self, radius: float, rate: float) -> Fit:
        encounter = self.meeting.encounter(radius, self.dt, self.screening)
        probability = encounter.probability_for(self._wanted(radius, rate) * self.dt)
        return Fit(radius, encounter, probability, encounter.solve(probability))

    def _attained(self, radius: float, dt: float) -> float:
        """The share of the rate that a probability of 1 gives."""
        encounter = self.meeting.encounter(radius, dt, self.screening)
        return encounter.solve(1.0).swept / (self._wanted(radius, self.total) * dt)

    @property
    def _contact(self) -> float:
        return max(self.meeting.core, self.meeting.gap)

    def _smallest_radius(self) -> float:
        from scipy.optimize import brentq

        dim, size = self.meeting.dim, self.container.size
        # Leave a shell outside the hard core: half of the ball, if products are to be set down in it.
        floor = self._contact * (2 ** (1 / dim) if self.ways_back else 1.1)
        low = max(floor, 0.9 * (self.total * self.dt / ball_volume(dim, 1.0)) ** (1 / dim))
        high = max(floor, ABSURD * size)
        if low <= high and self._attained(low, self.dt) >= 1:
            return low
        if self._attained(high, self.dt) < 1:
            raise self._unreachable(high)
        root = brentq(
            lambda x: math.log(self._attained(math.exp(x), self.dt)), math.log(low), math.log(high), xtol=1e-4
        )
        radius = min(math.exp(root + 2e-4), high)
        if radius - self._contact > DOUBTFUL * size:
            warn(
                f"the rate of {self.label} needs a reaction radius of {radius:.3g}, which is not small "
                f"beside the compartment's size of {size:.3g}, so it is met only roughly; "
                f"{self._cure()}"
            )
        return radius

    def _unreachable(self, radius: float) -> InputError:
        most = self._attained(radius, self.dt) * sum(r.rate for r in self.reactions)
        return InputError(
            f"the rate of {self.label} cannot be reached: a reaction radius of {radius:.3g}, which is "
            f"comparable to the compartment's size of {self.container.size:.3g}, gives only {most:.3g}; "
            f"{self._cure()}"
        )

    def _cure(self) -> str:
        """The longest step at which a radius that is small beside the compartment gives the rate."""
        radius = self._contact + DOUBTFUL * self.container.size
        for dt in (self.dt / 4**n for n in range(1, 12)):
            if self._attained(radius, dt) >= 1:
                return f"use dt = {rounded_down(dt)} or less"
        return (
            "it is near or beyond the diffusion limit, which no time step changes, so lower it or raise the "
            f"diffusion constants. Check its units, length^{self.meeting.dim} / time"
        )

    def _widened(self, smallest: float) -> Fit:
        """A larger radius with a lower probability makes neighbours less correlated, where that matters."""
        fit = self._fit(smallest, self.total)
        size, crowd = self.container.size, max(max(counts) for counts in self.counts.values())
        largest = min(max(DOUBTFUL * size, 2 * smallest), max(ABSURD * size, 2 * self._contact))
        # Widening costs accuracy on a curved wall, unless the curvature is known.
        bearable = HASTY / 10 if self.container.curvature else HASTY / 4
        while fit.radius * 1.25 <= largest:
            radius = fit.radius * 1.25
            harmless = (
                radius <= HARMLESS * size and crowd * self.meeting.reach(radius) <= self.container.measure
            )
            correlated = fit.outcome.escape < GOOD_ESCAPE and self._minds_correlation()
            saturation = self._saturation(fit)
            useful = saturation > bearable or (harmless and (correlated or saturation > HASTY / 20))
            flicker = self._dissociation_chance(fit)
            if not useful and flicker <= MODEST_CHANCE:
                break
            wider = self._fit(radius, self.total)
            if not useful and self._dissociation_chance(wider) > 0.97 * flicker:
                break
            fit = wider
        return fit

    def _saturation(self, fit: Fit) -> float:
        """How many surface partners fire for one free particle at the wall, which can react only once."""
        if not self.meeting.on_wall:
            return 0.0
        bound = max(
            count
            for r in self.reactions
            for index, count in zip(r.reactants, self.counts[r], strict=True)
            if self.model.species[index].surface
        )
        patch = ball_volume(self.meeting.dim - 1, math.sqrt(fit.radius**2 - self.meeting.gap**2))
        return fit.probability * patch * bound / self.container.extent.walls

    def _minds_correlation(self) -> bool:
        """Whether pairs are born side by side, or depletion around a particle is only roughly known."""
        pairs = {tuple(sorted(r.reactants)) for r in self.reactions}
        twins = any(pairs.intersection(combinations(sorted(r.products), 2)) for r in self.model.reactions)
        scopes = {(r.region, r.compartment) for r in self.reactions}
        return twins or len(scopes) > 1 or self.meeting.dim < 3 or self.meeting.on_wall

    def _handicap(self, reaction: Reaction, fit: Fit) -> float:
        """Lowers the probability of a pair that has more space within the radius than its family has."""
        meeting = self.meetings[reaction]
        if meeting == self.meeting or not self._contact:
            return 1.0
        own = meeting.encounter(fit.radius, self.dt, self.screening)
        return min(1.0, fit.encounter.stirred_volume() / own.stirred_volume())

    def _attempts(self, forward: Reaction, fit: Fit) -> float:
        """Dissociations tried for each one that lasts. For points, p·v / q then equals k_on / k_off."""
        placeable = self.meetings[forward].placeable(fit.radius)
        return 1 / (self.container.kept(fit.radius) * placeable * fit.outcome.escape)

    def _dissociation_chance(self, fit: Fit) -> float:
        splits = [(back, forward) for back, forward in self.ways_back.items() if back.kind == Kind.UNARY]
        return max(
            (back.rate * self.dt * self._attempts(forward, fit) for back, forward in splits), default=0.0
        )

    def _way_back(self, back: Reaction, forward: Reaction, fit: Fit) -> Channel:
        if back.kind == Kind.SOURCE:
            return back.channel(rate=back.rate / fit.outcome.escape_at_birth)
        slowing = phi(outflow(self.model, back) * self.dt)
        return back.channel(
            rate=back.rate,
            boost=self._attempts(forward, fit) / slowing,
            radius=fit.radius,
            weight=_weight(back.products, back.reactants, self.model.species),
            balanced=True,
        )

    def _warn_if_hasty(self, fit: Fit) -> None:
        for reaction in self.reactions:
            counts = self.counts[reaction]
            rate = max(
                _pair_rate(reaction) * max(counts) / self.container.measure, self._saturation(fit) / self.dt
            )
            if min(counts) and rate * self.dt > HASTY:
                warn(
                    f"{reaction.name!r} is fast for dt = {self.dt:g}: at the start a particle lasts "
                    f"{1 / (rate * self.dt):.2g} steps, so the time course will be slow; use "
                    f"dt = {rounded_down(HASTY / 5 / rate)} or less"
                )
