"""Which products of one reaction can go on to react with each other, and how far apart they start."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from ...engine.plan import Kind
from ..statement import Statement
from .graphs import closure
from .reaction import Reaction, hard_core


class Twins:
    """meetings: for each reaction, two of its products by position, with a reaction of theirs or of what they
    turn into by themselves."""

    def __init__(self, model: Statement, reactions: Sequence[Reaction]) -> None:
        self._model, self._pairs = model, [r for r in reactions if r.paired and (r.rate or r.radius)]
        changes = [r for r in reactions if r.kind == Kind.UNARY and r.rate and r.consumes]
        self._heirs = [
            closure(index, lambda old: (new for r in changes if r.reactants == (old,) for new in r.products))
            for index in range(len(model.species))
        ]
        self.meetings = {birth: list(self._meetings(birth)) for birth in reactions}

    def _meetings(self, birth: Reaction) -> Iterator[tuple[tuple[int, int], Reaction]]:
        for i, j in combinations(range(len(birth.products)), 2):
            one, other = self._heirs[birth.products[i]], self._heirs[birth.products[j]]
            for r in self._pairs:
                meet = any(a in one and b in other for a, b in (r.reactants, r.reactants[::-1]))
                if meet and self._compartments(birth) & self._compartments(r):
                    yield (i, j), r

    def _compartments(self, r: Reaction) -> set[int]:
        """Those in which, or beside which, it happens."""
        return {
            self._model.space.beside(place // 2, outside)
            for place in r.places
            for outside in (False, r.at_wall)
        }

    def spacing(self, birth: Reaction) -> dict[str, Any]:
        """The fields of a `Channel` that place the products of a reaction which no rate undoes.

        Those that react at contact start at contact. Under the contact rule they start, as in the paper, at
        opposite poles of a sphere of its radius; but those of a pair's reaction stay where the pair was.
        """
        rules = [self._model.species[product] for product in birth.products]
        # Distances, between which products, and whether both move by half of it.
        found = [
            (2 * r.radius * (not birth.paired), slots, True) if r.radius else (r.contact, slots, False)
            for slots, r in self.meetings[birth]
        ]
        if not birth.paired and not any(distance for distance, _, _ in found):
            found += [
                (hard_core(rules[i], rules[j]), (i, j), False) for i, j in combinations(range(len(rules)), 2)
            ]
        distance, slots, halves = max(found, key=lambda entry: entry[0], default=(0.0, (0, 1), False))
        if not (distance := birth.unbinding_radius or distance):
            return {}
        # They part about their centre of diffusion. A product that meets nothing does not displace one that
        # may.
        partners = {index for r in self._pairs for index in r.reactants}
        active = [bool(self._heirs[birth.products[slot]] & partners) for slot in slots]
        a, b = (rules[slot].diffusion for slot in slots)
        weight = float(active[1]) if active[0] != active[1] else 0.5 if halves or not a + b else a / (a + b)
        return {
            "apart": slots,
            "spacing": distance,
            "spaced": birth.unbinding_radius is not None,
            "weight": weight,
        }
