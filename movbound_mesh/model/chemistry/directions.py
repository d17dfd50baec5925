"""From the tags of an equation to the compartments and sides of membranes where it happens."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..._checks import listing
from ...engine.plan import ANY, Kind
from ...errors import InputError
from ...results.header import OUTSIDE
from ..statement import Statement
from .equation import Equation, Term
from .reaction import Reaction
from .timing import Windows, checked_rate


class Part(NamedTuple):
    species: int
    surface: bool
    compartment: int


Parts = tuple[Part, ...]


def sides_of(equation: Equation, model: Statement) -> tuple[Parts, Parts]:
    def part(term: Term) -> Part:
        index = model.names.index(term.species)
        if model.species[index].surface and term.compartment is not None:
            raise InputError(
                f"{str(term)!r} tags a surface species, and tags are for volume species; name its membrane "
                f"with compartment={term.compartment!r}"
            )
        return Part(index, model.species[index].surface, model.space.compartment_index(term.compartment))

    return tuple(map(part, equation.reactants)), tuple(map(part, equation.products))


def tagged(parts: Parts, compartment: int) -> Parts:
    """With that tag on the volume species that have none."""
    return tuple(
        p if p.surface or p.compartment != ANY else p._replace(compartment=compartment) for p in parts
    )


@dataclass(frozen=True)
class Direction:
    name: str
    reactants: Parts
    products: Parts
    model: Statement

    @property
    def free_reactants(self) -> Parts:
        return tuple(part for part in self.reactants if not part.surface)

    @property
    def free_products(self) -> Parts:
        return tuple(part for part in self.products if not part.surface)

    @property
    def bound_reactants(self) -> int:
        return len(self.reactants) - len(self.free_reactants)

    @property
    def bound_products(self) -> int:
        return len(self.products) - len(self.free_products)

    @property
    def mixed(self) -> bool:
        return bool(self.free_reactants and self.bound_reactants)

    def reversed(self) -> "Direction":
        return replace(self, reactants=self.products, products=self.reactants)

    def mirrored(self) -> "Direction":
        """With the tag of a lone volume reactant on the products, which the way back has to start from."""
        free = self.free_reactants
        return replace(self, products=tagged(self.products, free[0].compartment)) if len(free) == 1 else self

    def membranes(self) -> list[int]:
        """Those that border every compartment that is named."""
        space = self.model.space
        return [b for b in range(len(space.names)) if self._named() <= {b, space.beside(b, True)}]

    def reaction(
        self,
        rate: Any,
        windows: Windows | None,
        home: int,
        *,
        hits: bool = False,
        contact: bool = False,
        what: str = "",
    ) -> Reaction:
        """home: the compartment; or, for what happens on a membrane, the membrane. hits: at a bare wall."""
        what = what or f"the rate of {self.name!r}"
        number, timing = checked_rate(rate, windows, what, allow_inf=hits)
        at_wall = hits or bool(self.bound_reactants or self.bound_products)
        kind = (Kind.SOURCE, Kind.UNARY, Kind.PAIR)[len(self.reactants)]
        kind = Kind.WALL if hits else Kind.WALL_PAIR if self.mixed and not contact else kind
        reactants = tuple(part.species for part in sorted(self.reactants, key=lambda part: part.surface))
        if hits and 0 < number < math.inf and not self.model.diffusion_constants(reactants[0]):
            raise InputError(
                f"the rate of {self.name!r} cannot be reached, because {self.model.names[reactants[0]]!r} "
                "does not diffuse; give it a diffusion constant, or a rate of inf to react whenever drift "
                "or the wall's motion brings it there"
            )
        places, bordering = self._on_membranes(home) if at_wall else (self._in_volume(home), set())
        return Reaction(
            kind,
            self.name,
            reactants,
            tuple(part.species for part in self.products),
            number,
            frozenset(places),
            tuple(part.compartment for part in self.products),
            at_wall,
            timing,
            mixed=self.mixed,
            bordering=frozenset(bordering),
        )

    def _named(self) -> set[int]:
        return {part.compartment for part in self.reactants + self.products} - {ANY}

    def _in_volume(self, home: int) -> set[int]:
        space = self.model.space
        named, outside = self._named() | {home} - {ANY}, len(space.names)
        if len(named) > 1:
            raise InputError(
                f"{self.name!r} happens in one compartment, but names "
                f"{listing(map(space.name, sorted(named)))}; to cross a membrane, use add_wall_reaction, "
                "add_permeability or a surface species"
            )
        if not self.reactants and outside in named:
            raise InputError(f"{self.name!r} cannot happen {OUTSIDE!r}, which is unbounded")
        return {2 * c for c in named or range(outside + bool(self.reactants))}

    def _on_membranes(self, home: int) -> tuple[set[int], set[int]]:
        """The places on the membrane of `home`, and those on the membranes within it."""
        space, membranes = self.model.space, self.membranes()
        own = [b for b in membranes if home in (ANY, b)]
        sides = {part.compartment for part in self.free_reactants or self.free_products}
        around = [b for b in membranes if space.beside(b, True) == home and sides & {ANY, home}]
        if not own and not around:
            named = listing(map(space.name, sorted(self._named() | {home} - {ANY})))
            hint = f"; {OUTSIDE!r} is the unbounded space around all boundaries" * (OUTSIDE in named)
            raise InputError(
                f"{self.name!r} needs a membrane that borders {named}, and there is none{hint}. Name the "
                "compartments on the two sides of one membrane"
            )
        return self._places_on(own), self._places_on(around)

    def _places_on(self, membranes: list[int]) -> set[int]:
        if not self.free_reactants:
            return {2 * b for b in membranes}
        tag, beside = self.free_reactants[0].compartment, self.model.space.beside
        return {2 * b + side for b in membranes for side in (False, True) if tag in (ANY, beside(b, side))}
