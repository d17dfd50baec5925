"""Which products of one reaction can go on to react with each other, and how far apart they start."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from ...engine.plan import Kind
from .network import Network
from .reaction import Reaction, hard_core


def meetings(network: Network, birth: Reaction) -> Iterator[tuple[tuple[int, int], Reaction]]:
    """Two of its products, by position, and a reaction of theirs or of what they turn into by themselves."""
    heirs, homes = [_heirs(network, product) for product in birth.products], _compartments(network, birth)
    for r in network.reactions if len(heirs) > 1 else ():
        if r.paired and (r.rate or r.radius) and homes & _compartments(network, r):
            for i, j in combinations(range(len(heirs)), 2):
                if any(a in heirs[i] and b in heirs[j] for a, b in (r.reactants, r.reactants[::-1])):
                    yield (i, j), r


def spacing(network: Network, birth: Reaction) -> dict[str, Any]:
    """The fields of a `Channel` that place the products of a reaction which no rate undoes.

    Those that react at contact start at contact. Under the contact rule they start, as in the paper, at
    opposite poles of a sphere of its radius; but those of a pair's reaction stay where the pair was.
    """
    rules = [network.species[product] for product in birth.products]
    # Distances, between which products, and whether both move by half of it.
    found = [
        (2 * r.radius * (not birth.paired), slots, True) if r.radius else (r.contact, slots, False)
        for slots, r in meetings(network, birth)
    ]
    if not birth.paired and not any(distance for distance, _, _ in found):
        found += [
            (hard_core(rules[i], rules[j]), (i, j), False) for i, j in combinations(range(len(rules)), 2)
        ]
    distance, slots, halves = max(found, key=lambda entry: entry[0], default=(0.0, (0, 1), False))
    if not (distance := birth.unbinding_radius or distance):
        return {}
    # They part about their centre of diffusion. A product that meets nothing does not displace one that may.
    partners = {index for r in network.reactions if r.paired for index in r.reactants}
    active = [bool(_heirs(network, birth.products[slot]) & partners) for slot in slots]
    a, b = (rules[slot].diffusion for slot in slots)
    weight = float(active[1]) if active[0] != active[1] else 0.5 if halves or not a + b else a / (a + b)
    return {
        "apart": slots,
        "spacing": distance,
        "spaced": birth.unbinding_radius is not None,
        "weight": weight,
    }


def _heirs(network: Network, species: int) -> set[int]:
    changes = [r for r in network.reactions if r.kind == Kind.UNARY and r.rate and r.consumes]
    found = {species}
    for _ in changes:
        found |= {product for r in changes if r.reactants[0] in found for product in r.products}
    return found


def _compartments(network: Network, r: Reaction) -> set[int]:
    """Those in which, or beside which, it happens."""
    return {network.space.beside(place // 2, outside) for place in r.places for outside in {False, r.at_wall}}
