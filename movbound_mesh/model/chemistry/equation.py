"""Read equations such as "2 A <-> B" and "L@bath + R <-> LR"."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

from ..._checks import known
from ...engine.plan import MAX_PRODUCTS
from ...errors import InputError

ARROW = re.compile(r"<-+>|<=>|[⇌⇄↔]|-+>|→")
_COUNTED = re.compile(r"([0-9]{1,6})(?:\s*\*\s*|\s+|(?=\D))(\S.*)")
_NOTHING = ("", "0", "∅")


class Term(NamedTuple):
    species: str
    compartment: str | None = None

    def __str__(self) -> str:
        return self.species if self.compartment is None else f"{self.species}@{self.compartment}"


class Equation(NamedTuple):
    reactants: tuple[Term, ...]
    products: tuple[Term, ...]
    reversible: bool


def parse(equation: Any, species: Collection[str], compartments: Collection[str] = ()) -> Equation:
    if not isinstance(equation, str):
        raise InputError(f'an equation must be text such as "A + B -> C", not {type(equation).__name__}')
    arrows = ARROW.findall(equation)
    if len(arrows) != 1:
        raise InputError(f'{equation!r} has {len(arrows)} arrows; write one "->" or "<->" for each reaction')
    terms = {str(term): term for name in species for tag in compartments if (term := Term(name, tag))}
    terms |= {name: Term(name) for name in species}
    reactants, products = (
        tuple(
            terms.get(word) or _read(word, species, compartments, equation)
            for word in _words(side, terms, equation)
        )
        for side in ARROW.split(equation)
    )
    if Counter(reactants) == Counter(products):
        raise InputError(f"{equation!r} changes nothing: its two sides are the same")
    reversible = arrows[0][0] in "<⇌⇄↔"
    for side in [reactants, products] if reversible else [reactants]:
        if len(side) > 2:
            raise InputError(
                f"{equation!r} needs {len(side)} particles to meet, and at most two can; write it as steps "
                "through an intermediate complex"
            )
    return Equation(reactants, products, reversible)


def spell(reactants: tuple[Term, ...], products: tuple[Term, ...]) -> str:
    return f"{' + '.join(map(str, reactants))} -> {' + '.join(map(str, products))}".strip()


def _read(word: str, species: Collection[str], compartments: Collection[str], equation: str) -> Term:
    """A word that is no known spelling, for the sake of the message."""
    name, _, tag = word.rpartition("@")
    where = f" in {equation!r}"
    return Term(
        known(name or word, species, "species", where), known(tag, compartments, "compartment", where)
    )


def _words(text: str, species: Collection[str], equation: str) -> tuple[str, ...]:
    """The terms of one side, each as often as it is counted. `species` holds their known spellings."""
    text = text.strip()
    if text in _NOTHING and text not in species:
        return ()
    names: list[str] = []
    # A spaced plus always separates. A bare one does unless it is part of a name, as in "Ca2+".
    for spaced in re.split(r"\s\+\s", text):
        whole = _term(spaced.strip(), species)
        for count, name in (
            [whole] if whole[1] in species else [_term(t.strip(), species) for t in spaced.split("+")]
        ):
            if not name or not count:
                raise InputError(f'{equation!r} has an empty term; write it like "A + 2 B -> C"')
            names += [name] * count
    if len(names) > MAX_PRODUCTS:
        raise InputError(
            f"{equation!r} has {len(names)} particles on one side, and the most is {MAX_PRODUCTS}; write it "
            "as steps"
        )
    return tuple(names)


def _term(text: str, species: Collection[str]) -> tuple[int, str]:
    counted = None if text in species else _COUNTED.fullmatch(text)
    return (int(counted[1]), counted[2]) if counted else (1, text)
