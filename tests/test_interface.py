"""Programs written against a release keep working."""

import json
from pathlib import Path

import pytest
from released_interface import interface

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("interface_*.json"))


def breaks(old, new):
    """The parameters that would make an old call fail or mean something else."""

    def in_order(parameters):
        return [p.partition("=")[0] for p in parameters if p.startswith(("positional", "argument"))]

    names = {p.partition("=")[0] for p in new}
    lost = [p for p in old if p not in (new if "=" in p else names)]
    required = [p for p in new if "=" not in p and p not in old and not p.startswith("var_")]
    moved = [a for a, b in zip(in_order(old), in_order(new), strict=False) if a != b]
    return lost + required + moved


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_interface_holds(release):
    old, new = json.loads(release.read_text(encoding="utf-8")), interface()
    assert not old.keys() - new.keys()
    assert not {name: found for name in old if (found := breaks(old[name], new[name]))}


def test_a_break_is_noticed():
    a, b, c = "positional_or_keyword a", "positional_or_keyword b", "keyword_only c=1"
    assert RELEASES
    assert not breaks([a, b, c], [a, b + "=None", "keyword_only d=0", c])
    for changed in ([b, a, c], [a, b], [a, b, "keyword_only c=2"], [a, b, c, "keyword_only d"]):
        assert breaks([a, b, c], changed)
