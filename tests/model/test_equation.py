import pytest
from hypothesis import given
from hypothesis import strategies as st

from movbound_mesh import InputError
from movbound_mesh.model.chemistry.equation import Term, parse, spell

SPECIES = ["A", "B", "C", "GFP", "Ca2+", "14-3-3", "free actin", "A@B"]
COMPARTMENTS = ["cell", "B", "the bath"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A@cell+B -> 2 A@the bath", (("A@cell", "B"), ("A@the bath",) * 2, False)),
        ("Ca2+@cell <-> Ca2+@B", (("Ca2+@cell",), ("Ca2+@B",), True)),
        ("A ->", (("A",), (), False)),
        ("-> A", ((), ("A",), False)),
        ("0 -> A", ((), ("A",), False)),
        ("A → ∅", (("A",), (), False)),
        ("A+B->C", (("A", "B"), ("C",), False)),
        ("  A +  B  <->  C ", (("A", "B"), ("C",), True)),
        ("A ⇌ B", (("A",), ("B",), True)),
        ("2 A -> B", (("A", "A"), ("B",), False)),
        ("2A -> B", (("A", "A"), ("B",), False)),
        ("A + A -> A + 3*B", (("A", "A"), ("A", "B", "B", "B"), False)),
        ("Ca2+ + 14-3-3 -> 2 Ca2+", (("Ca2+", "14-3-3"), ("Ca2+", "Ca2+"), False)),
        ("2 free actin -> 2 14-3-3", (("free actin",) * 2, ("14-3-3",) * 2, False)),
    ],
)
def test_spellings(text, expected):
    *sides, reversible = parse(text, SPECIES, COMPARTMENTS)
    assert (*(tuple(map(str, side)) for side in sides), reversible) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A + B", "0 arrows"),
        ("A <- B", "0 arrows"),
        ("A -> B -> C", "2 arrows"),
        ("->", "changes nothing"),
        ("A + B -> B + A", "changes nothing"),
        ("A + -> B", "empty term"),
        ("0 A -> B", "empty term"),
        ("A + B + C ->", "at most two"),
        ("A <-> 3 B", "at most two"),
        ("A -> 5 B", "the most is 4"),
        ("gfp ->", "did you mean 'GFP'"),
        ("A -> GPF", "did you mean 'GFP'"),
        ("1.5 A ->", "unknown species"),
        ("A@cel -> B", "did you mean 'cell'"),
        ("A@cell -> A@cell", "changes nothing"),
        (None, "must be text"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, SPECIES, COMPARTMENTS)


@given(
    st.lists(st.sampled_from(SPECIES), max_size=2), st.lists(st.sampled_from(SPECIES), min_size=3, max_size=4)
)
def test_what_is_spelt_is_read_back(reactants, products):
    sides = tuple(map(Term, reactants)), tuple(map(Term, products))
    assert parse(spell(*sides), SPECIES) == (*sides, False)


@given(st.text(" AB+-<>20*", max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        equation = parse(text, SPECIES)
    except InputError:
        return
    assert {term.species for term in equation.reactants + equation.products} <= set(SPECIES)
