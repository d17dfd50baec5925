"""Where each species can ever be, and the side that a particle takes when it remembers none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..._checks import listing
from ...engine.plan import ANY, Kind
from ...errors import warn
from ..statement import Statement
from .cargo import Held, Made, Origin, Preloaded, Tag, find_cargoes, origins
from .reaction import Reaction

INSIDE, OUTSIDE, GUESSED = 0, 1, 2  # a side that nothing in the model settles has GUESSED added


class Whereabouts:
    """homes: for each species, its compartments or membranes.
    reactions: those given, kept to the places where they can happen, and with their routes.
    outward, cargo: as `Plan` and `SpeciesRule` have them.
    """

    def __init__(self, model: Statement, reactions: Sequence[Reaction]) -> None:
        self._model, self._space = model, model.space
        self._cargoes = find_cargoes(model.species, reactions, {part.species for part in model.placements})
        self._defaults: dict[tuple[Origin, int], int] = {}
        self._spread([r for r in reactions if not r.returns])
        reactions = [self._settled(r) for r in reactions]
        self._spread(reactions)
        used = [origin for rows in self._origins.values() for row in rows for origin in row]
        used += [origin for holder in self._cargoes for origin in self._preloaded(holder)]
        rows: list[Origin] = list(dict.fromkeys(origin for origin in used if not isinstance(origin, Held)))
        membranes = range(len(self._space.names))
        self._defaults = {(row, b): self._default(row, b, reactions) for row in rows for b in membranes}
        self._spread(reactions)
        self.outward = tuple(tuple(self._defaults[row, b] % 2 == OUTSIDE for b in membranes) for row in rows)
        self.cargo = [tuple(map(rows.index, self._preloaded(index))) for index in range(len(model.species))]
        self.reactions = [
            replace(
                r,
                places=frozenset(self._active[r]) or r.places,
                routes=tuple(
                    tuple(8 * o.reactant + o.slot if isinstance(o, Held) else ~rows.index(o) for o in row)
                    for row in self._origins[r]
                ),
            )
            for r in reactions
        ]

    def advise(self) -> None:
        space, names = self._space, self._model.names
        for r, places in self._active.items():
            if not places and r.reactants and all(self.homes[index] for index in r.reactants):
                found = "; ".join(
                    f"{names[i]!r} is only {self._describe(i)}" for i in dict.fromkeys(r.reactants)
                )
                if r.kind != Kind.CROSSING and not any(
                    self._active[o] and o.mirrors(r) for o in self._active
                ):
                    warn(f"{r.name!r} will never happen, as {found}; check its compartment, side and tags")
        for (r, product, b), side in self._guesses.items():
            within, around = (space.name(space.beside(b, outside)) for outside in (False, True))
            if space.parents[b] != ANY or space.beside(b, True) in self.homes[product]:
                warn(
                    f"nothing says on which side of {within!r} {r.name!r} sets {names[product]!r} free, so "
                    f"it goes to {(within, around)[side]!r}; tag it, as in '{names[product]}@{within}' or "
                    f"'{names[product]}@{around}'"
                )

    def _describe(self, index: int) -> str:
        where = listing(map(self._space.name, sorted(self.homes[index])))
        return f"on {where}" if self._model.species[index].surface else f"in {where}"

    def _preloaded(self, holder: int) -> list[Preloaded]:
        return [Preloaded(holder, slot, name) for slot, name in enumerate(self._cargoes.get(holder, ()))]

    def _settled(self, r: Reaction) -> Reaction:
        """On the membranes that its surface species make it mean."""
        homes = {b for index in r.reactants + r.products if index in self._cargoes for b in self.homes[index]}
        own, around = (frozenset(p for p in places if p // 2 in homes) for places in (r.places, r.bordering))
        if r.bordering and not own and (around or not r.places):
            free = [product not in self._cargoes and not r.hits for product in r.products]
            targets = (r.compartment if t == ANY and f else t for t, f in zip(r.targets, free, strict=True))
            return replace(r, places=around or r.bordering, targets=tuple(targets))
        reached = sorted({place // 2 for place in r.places if self._present(r, place)})
        if r.returns and not own and len(reached) > 1:
            warn(
                f"nothing says on which membrane {r.name!r} happens, so it does on "
                f"{listing(self._space.names[b] for b in reached)}; to choose one, state it with "
                "add_wall_reaction and boundary="
            )
        return replace(r, places=own) if r.returns and own else r

    def _present(self, r: Reaction, place: int) -> bool:
        """Whether all reactants can be there."""
        volume = self._space.beside(place // 2, place % 2 == OUTSIDE)
        return all((place // 2 if i in self._cargoes else volume) in self.homes[i] for i in r.reactants)

    def _spread(self, reactions: Sequence[Reaction]) -> None:
        """Follow the reactions from the placed particles, until they lead nowhere new."""
        self.homes: list[set[int]] = [set() for _ in self._model.species]
        self._held: dict[tuple[int, int, int], set[int]] = defaultdict(set)  # by holder, slot and membrane
        self._active: dict[Reaction, set[int]] = {r: set() for r in reactions}
        self._origins = {r: origins(r, self._cargoes) if r.at_wall else [] for r in reactions}
        self._guesses: dict[tuple[Reaction, int, int], int] = {}
        for index, homes in self._model.sources_of_particles():
            self.homes[index] |= homes
            for b in homes:
                for origin in self._preloaded(index):
                    self._held[index, origin.slot, b] |= self._sides(origin, (), 2 * b)
        known = -1
        while known < (known := sum(map(len, [*self.homes, *self._held.values()]))):
            for r in reactions:
                for place in r.places:
                    if self._present(r, place):
                        self._active[r].add(place)
                        if r.rate or r.radius:
                            self._fire(r, place)

    def _fire(self, r: Reaction, place: int) -> None:
        b = place // 2
        for index, product in enumerate(r.products):
            if not r.at_wall or product in self._cargoes:
                self.homes[product].add(b)
            for slot, origin in enumerate(self._origins[r][index] if r.at_wall else ()):
                sides = self._sides(origin, r.reactants, place)
                if product in self._cargoes:
                    self._held[product, slot, b] |= sides
                    continue
                self.homes[product] |= {self._space.beside(b, side % 2 == OUTSIDE) for side in sides}
                if max(sides, default=INSIDE) >= GUESSED:
                    self._guesses[r, product, b] = max(sides) % 2

    def _sides(self, origin: Origin, reactants: tuple[int, ...], place: int) -> set[int]:
        if isinstance(origin, Held):
            holder = reactants[origin.reactant]
            return (
                set(self._held[holder, origin.slot, place // 2]) if holder in self._cargoes else {place % 2}
            )
        if isinstance(origin, Tag):
            return {int(origin.compartment != place // 2)}
        if isinstance(origin, Made) and origin.home == place // 2:
            return {INSIDE}
        return {self._defaults[origin, place // 2]} if self._defaults else set()

    def _default(self, origin: Origin, b: int, reactions: Sequence[Reaction]) -> int:
        if not isinstance(origin, Made | Preloaded) or self._sides(origin, (), 2 * b):
            return self._sides(origin, (), 2 * b).pop()
        lives = {
            side
            for side in (INSIDE, OUTSIDE)
            if self._space.beside(b, side == OUTSIDE) in self.homes[origin.species]
        }
        if isinstance(origin, Made):
            return INSIDE if lives == {INSIDE} else GUESSED + (lives == {OUTSIDE})
        binding = [
            r
            for r in reactions
            if r.at_wall and r.reactants[:1] == (origin.species,) and origin.species not in r.products
        ]
        binds = {place % 2 for r in binding for place in r.places if place // 2 == b}
        sides = self._held[origin.holder, origin.slot, b] or lives & binds or binds
        return min(sides) if len(sides) == 1 else GUESSED
