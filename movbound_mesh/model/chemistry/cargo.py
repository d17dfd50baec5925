"""Which volume particles each surface species holds, and whose side of the membrane each product takes.

A surface particle remembers, for each particle that it holds, the side from which that came.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...engine.plan import ANY, MAX_CARGO, SpeciesRule
from .reaction import Reaction

Cargoes = dict[int, tuple[int, ...]]


@dataclass(frozen=True)
class Held:
    """Side `slot` of a reactant. A volume reactant has one, that of its hit."""

    reactant: int
    slot: int


@dataclass(frozen=True)
class Tag:
    compartment: int


@dataclass(frozen=True)
class Preloaded:
    """What a surface species holds without having bound it."""

    holder: int
    slot: int
    species: int


@dataclass(frozen=True)
class Made:
    """A volume product that came from nowhere. `home` is the `compartment=` of its reaction."""

    species: int
    home: int


Origin = Held | Tag | Preloaded | Made


def find_cargoes(species: Sequence[SpeciesRule], reactions: Sequence[Reaction], placed: set[int]) -> Cargoes:
    """Start from the species that bind and are not made by binding, and follow the reactions forwards."""
    bound = {index for index, rule in enumerate(species) if rule.surface}
    at_wall = [r for r in reactions if r.at_wall and r.reactants]
    at_wall.sort(key=lambda r: _count_free(r.products, bound) - _count_free(r.reactants, bound))
    binding = [r for r in at_wall if _count_free(r.products, bound) < _count_free(r.reactants, bound)]
    cargoes: Cargoes = {}
    while unknown := bound - cargoes.keys():
        ready = [r for r in at_wall if unknown.isdisjoint(r.reactants) and unknown.intersection(r.products)]
        if ready:
            cargoes |= _passed_on(ready[0], cargoes, bound, at_wall)
        else:
            rank = {
                index: (
                    any(index in r.products and index not in r.reactants for r in binding),
                    not any(index in r.reactants for r in binding),
                    index not in placed,
                )
                for index in sorted(unknown)
            }
            cargoes[min(rank, key=rank.__getitem__)] = ()
    return cargoes


def origins(reaction: Reaction, cargoes: Cargoes) -> list[list[Origin]]:
    """For each product, where its side comes from; for a surface product, each of its sides."""
    pool = [
        (name, Held(site, slot))
        for site, reactant in enumerate(reaction.reactants)
        for slot, name in enumerate(cargoes.get(reactant, (reactant,)))
    ]
    hit = [origin for _, origin in pool if reaction.reactants[origin.reactant] not in cargoes]
    wanted = [cargoes.get(product, (product,)) for product in reaction.products]
    found: list[list[Origin | None]] = [[None] * len(names) for names in wanted]
    # Holders keep what they bound first. A volume product takes a volume reactant, or else the last bound.
    for index in sorted(range(len(wanted)), key=lambda index: reaction.products[index] not in cargoes):
        for slot, name in enumerate(wanted[index]):
            same = sorted((entry for entry in pool if entry[0] == name), key=lambda entry: entry[1] in hit)
            if same:
                entry = same[0 if reaction.products[index] in cargoes else -1]
                found[index][slot] = entry[1]
                pool.remove(entry)

    def renamed(product: int, slot: int, name: int) -> Origin:
        if product in cargoes:
            return pool.pop(0)[1] if pool else Preloaded(product, slot, name)
        if hit or len({name for name, _ in pool}) == 1:
            return hit[0] if hit else pool[-1][1]
        return Made(product, reaction.compartment)

    return [
        [Tag(target)]
        if target != ANY
        else [row[slot] or renamed(product, slot, name) for slot, name in enumerate(names)]
        for product, target, names, row in zip(
            reaction.products, reaction.targets, wanted, found, strict=True
        )
    ]


def _count_free(particles: Sequence[int], bound: set[int]) -> int:
    return sum(index not in bound for index in particles)


def _passed_on(
    reaction: Reaction, cargoes: Cargoes, bound: set[int], reactions: Sequence[Reaction]
) -> Cargoes:
    """The cargo of one product that has none yet: what the others leave."""
    new = next(product for product in reaction.products if product in bound - cargoes.keys())
    pool = [name for reactant in reaction.reactants[::-1] for name in cargoes.get(reactant, (reactant,))]
    strangers = 0
    for product in reaction.products:
        for name in cargoes.get(product, ()) if product in bound else (product,):
            if name in pool:
                del pool[len(pool) - 1 - pool[::-1].index(name)]
            else:
                strangers += product not in bound
    if strangers and reaction.reactants[0] not in bound and pool[-1:] == [reaction.reactants[0]]:
        pool.pop()  # it was converted
    elif strangers:
        # Cargo that leaves under another name, or a messenger? What the holder turns into next may tell.
        later = {new}
        for _ in bound:
            later |= {
                r.products[0] for r in reactions if len(r.products) == 1 and {*r.reactants} <= later & bound
            }
        pool = list(max((cargoes[index] for index in sorted(later & cargoes.keys())), key=len, default=pool))
    return {new: tuple(pool[:: reaction.products.count(new)][-MAX_CARGO:])}
