"""A model's reactions as one run has them: where each can happen, and which undo each other."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

from ...engine.plan import ANY, Kind, Medium, Plan
from ..statement import Statement
from .contacts import check_ways_back, with_contacts
from .graphs import groups
from .onsets import durations
from .reaction import Reaction
from .twins import Twins
from .whereabouts import Whereabouts

NOMINAL_STEPS = 100  # the length of a run that is not known


class Network:
    """Without a `clock`, a rate that is a function of t counts with its value at t = 0.

    backs: for each reaction, those that undo it, whether or not they were added together.
    links: a number shared by reactions that undo each other.
    families: by label, a number shared by the reactions of one pair, and of pairs that turn into it and back.
    layers: as in a `Plan`.
    """

    def __init__(self, model: Statement, clock: Plan | None = None) -> None:
        self.model, self.space, self.species, self.clock = model, model.space, model.species, clock
        settled = [self._settled(replace(r, label=label), clock) for label, r in enumerate(model.reactions)]
        self.whereabouts = Whereabouts(model, with_contacts(settled, model.species))
        self.reactions = self.whereabouts.reactions
        self.backs = {
            r: [other for other in self.reactions if self._undoes(other, r)] for r in self.reactions
        }
        check_ways_back(self.backs)
        linked = groups([r for r in self.reactions if self.backs[r]], self.backs.__getitem__)
        self.links = dict.fromkeys(self.reactions, ANY) | {
            r: k for k, group in enumerate(linked) for r in group
        }
        paired = [r for r in self.reactions if r.paired]
        kin = groups(
            paired,
            lambda r: [o for o in paired if sorted(o.reactants) == sorted(r.reactants) or o in self.backs[r]],
        )
        self.families = {r.label: k for k, family in enumerate(kin) for r in family}
        self.layers, self.twins = self._layers(), Twins(model, self.reactions)
        self._durations = durations(model, self.reactions, clock.t_end) if clock else None

    def duration(self, r: Reaction, dt: float) -> float:
        """For how long a reaction can happen, and a step at least."""
        return NOMINAL_STEPS * dt if self._durations is None else max(self._durations[r.label], dt)

    def within(self, site: int, medium: Sequence[Medium]) -> "Network":
        """The part in one compartment and on its membrane, in one medium. Each reaction there has one
        place."""
        found = {(part.species, part.place): part for part in medium}
        stated: dict[Reaction, Reaction] = {}
        for r in self.reactions:
            for place in sorted(place for place in r.places if place // 2 == site):
                parts = [
                    found[i, place & -2 if self.species[i].surface else place]
                    for i in r.reactants
                    if r.paired or r.hits
                ]
                diffusions, held = tuple(part.diffusion for part in parts), r.hits and parts[0].held
                stated[replace(r, places=frozenset({place}), diffusions=diffusions, held=held)] = r
        local = copy(self)
        local.reactions = list(stated)
        local.backs = {r: [o for o in stated if stated[o] in self.backs[stated[r]]] for r in stated}
        local.links = {r: self.links[stated[r]] if local.backs[r] else ANY for r in stated}
        return local

    def slowed(self, factors: Sequence[float]) -> "Network":
        """With the rate of each reaction times its factor."""
        new = {r: replace(r, rate=r.rate * factors[r.label]) for r in self.reactions}
        other = copy(self)
        other.reactions = list(new.values())
        other.backs = {new[r]: [new[back] for back in self.backs[r]] for r in new}
        other.links = {new[r]: self.links[r] for r in new}
        other.twins = Twins(self.model, other.reactions)
        return other

    def _settled(self, r: Reaction, clock: Plan | None) -> Reaction:
        rate, schedule = r.timing.settled(r.rate, clock, f"the rate of {r.name!r}")
        weights, most = None, 1.0
        if r.profile is not None:
            what = f"the profile of {r.name!r}"
            weights, most = self.space.sampled(r.profile, what, clock.t_end if clock else None)
        # A path that passes a membrane keeps its pace. Where that would be wrong, the particle is set free
        # anew.
        sides = (
            (ANY, r.compartment, self.space.beside(r.compartment, True)) if r.kind == Kind.CROSSING else ()
        )
        varies = any(d.species in r.reactants and d.compartment in sides for d in self.model.diffusions)
        kind = Kind.WALL if varies else r.kind
        return replace(r, kind=kind, rate=rate * most, schedule=schedule, weights=weights)

    def _leads_to(self, one: Reaction, other: Reaction) -> bool:
        arrivals = {arrival for place in one.places for arrival in one.arrivals(place, self.species)}
        return one.at_wall == other.at_wall and not arrivals.isdisjoint(other.places)

    def _undoes(self, one: Reaction, other: Reaction) -> bool:
        alike = (one.kind == Kind.CROSSING) == (other.kind == Kind.CROSSING)
        return (
            one.mirrors(other)
            and alike
            and min(one.rate, other.rate) > 0
            and self._leads_to(one, other)
            and self._leads_to(other, one)
        )

    def _layers(self) -> tuple[tuple[int, ...], ...]:
        places = range(2 * len(self.space.names) + 2)
        joined: dict[tuple[int, int], list[tuple[int, int]]] = {
            (index, place): [] for index in range(len(self.species)) for place in places
        }
        for r in self.reactions:
            for back in (back for back in self.backs[r] if r.sided and back.sided):
                for place in r.places:
                    there = r.arrivals(place, self.species) & back.places
                    joined[r.reactants[0], place] += [(back.reactants[0], arrival) for arrival in there]
        number = {
            layer: k for k, group in enumerate(groups(list(joined), joined.__getitem__)) for layer in group
        }
        return tuple(tuple(number[index, place] for place in places) for index in range(len(self.species)))
