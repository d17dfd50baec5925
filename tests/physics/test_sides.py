"""Particles keep to their side of a membrane, and tags move them across."""

import pytest
from kinetics import assert_near, count_run, late, model_of
from scipy.optimize import brentq

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
SHELLS = {"bath": shapes.sphere(1.5, resolution=2), "cell": shapes.sphere(1.0, resolution=2)}
BATH = SHELLS["bath"].volume(0) - SHELLS["cell"].volume(0)
STEPS = [2e-3, pytest.param(2e-4, marks=pytest.mark.slow)]


def cell_in_a_bath(receptor="R"):
    model = model_of(
        SHELLS, dict.fromkeys(["L", "G", "X"], 5.0), dict.fromkeys(["R", "LR", "LRG", "RG", "D"], 0.1)
    )
    model.add_particles("L", 500, compartment="bath")
    model.add_particles(receptor, 300, compartment="cell")
    return model


def homes(result, name):
    return {home for home in (*SHELLS, "outside") if result.counts(name, compartment=home).any()}


@pytest.mark.parametrize(
    "steps",
    [
        ["LR + G -> LR + X"],
        ["LR + G <-> LRG"],
        ["LR + G -> LRG", "LRG -> L + RG", "RG -> R + X"],
        ["LR + G -> LRG", "LRG -> R + X + L"],
        ["R + G <-> RG", "LR + RG <-> D"],
        ["2 LR <-> D", "D + G -> D + X"],
    ],
    ids=str,
)
def test_what_is_released_goes_back_whatever_its_holder_met(steps):
    model = cell_in_a_bath()
    model.add_particles("G", 500, compartment="cell")
    model.add_reaction("L + R <-> LR", 0.05, reverse_rate=5.0)
    for step in steps:
        model.add_reaction(
            step,
            0.05 if "+" in step.split("-")[0] or "2" in step else 10.0,
            reverse_rate=10.0 if "<" in step else None,
        )
    result = count_run(model, 0.6, 2e-3, 4)
    assert len(set(result.events["reaction"])) == len(result.reactions)
    assert (homes(result, "L"), homes(result, "G") | homes(result, "X")) == ({"bath"}, {"cell"})


@pytest.mark.parametrize("dt", STEPS)
@pytest.mark.parametrize(
    "calls",
    [
        [("L + R <-> LR", 0.05, {"reverse_rate": 2.0, "compartment": "bath"})],
        [("L + R -> LR", 0.05, {"compartment": "bath"}), ("LR -> L + R", 2.0, {"compartment": "bath"})],
        [("LR <-> L@bath + R", 2.0, {"reverse_rate": 0.05, "compartment": "cell"})],
    ],
    ids=["one call", "two calls", "tagged"],
)
def test_naming_the_ligands_compartment_keeps_the_equilibrium(calls, dt):
    model = cell_in_a_bath()
    for equation, rate, options in calls:
        model.add_reaction(equation, rate, **options)
    bound = brentq(lambda n: 0.05 * (500 - n) * (300 - n) / BATH - 2.0 * n, 0, 300)
    assert_near(late(count_run(model, 2.5, dt, 14).counts("LR"), 0.7), bound)


@pytest.mark.parametrize(
    ("equation", "options", "home"),
    [
        ("LR -> LR + X", {"compartment": "cell"}, "cell"),
        ("LR -> LR + X", {"compartment": "bath"}, "bath"),
        ("LR -> LR + X@cell", {}, "cell"),
        ("R -> R + X@bath", {}, "bath"),
        ("L@bath + R -> R + X@cell", {}, "cell"),
    ],
)
def test_a_product_appears_where_it_is_told_to(equation, options, home):
    model = cell_in_a_bath()
    model.add_reaction("L + R <-> LR", 0.05, reverse_rate=2.0)
    model.add_reaction(equation, 0.05 if "L@" in equation else 5.0, **options)
    assert homes(count_run(model, 0.2, 2e-3, 1), "X") == {home}


def test_receptors_that_start_occupied_release_to_where_the_ligand_lives():
    model = cell_in_a_bath("LR")
    model.add_reaction("L + R <-> LR", 0.05, reverse_rate=2.0)
    result = count_run(model, 0.2, 2e-3, 1)
    assert homes(result, "L") == {"bath"}
    assert result.counts("L")[0, -1] > 520


def test_a_side_that_cannot_be_inferred_is_said_before_the_run():
    model = cell_in_a_bath()
    model.add_reaction("L + R <-> LR", 0.05, reverse_rate=2.0)
    model.add_reaction("LR -> LR + X", 2.0)
    with pytest.warns(mb.ModelWarning, match="which side .* 'X@cell' or 'X@bath'"):
        model._prepare(1.0, 1e-3)


def test_a_reaction_whose_reactants_never_meet_is_said_before_the_run():
    model = cell_in_a_bath()
    model.add_reaction("L@cell + R <-> LR", 0.05, reverse_rate=2.0)
    with pytest.warns(mb.ModelWarning, match="will never happen, as 'L' is only in 'bath'"):
        model._prepare(1.0, 1e-3)


def test_secretion_and_desorption_to_the_outside():
    model = model_of(SHELLS["cell"], {"S": 1.0, "A": 1.0}, {"M": 0.1})
    model.add_particles("M", 1000)
    model.add_reaction("M -> M + S@outside", 4.0)
    model.add_reaction("M -> A@outside", 1.0)
    result = count_run(model, 1.0, 1e-2, 20)
    for name, made in [("S", 4000), ("A", 1000)]:
        assert_near(result.counts(name, compartment="outside")[:, -1], made * 0.63212)
        assert not result.counts(name, compartment="cell").any()


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda m: m.add_reaction("L@bath -> X@cell", 1), "happens in one compartment"),
        (lambda m: m.add_reaction("L@bath + R -> R + X@outside", 1, compartment="cell"), "needs a membrane"),
        (lambda m: m.add_reaction("R@cell -> LR", 1), "tags are for volume species"),
        (lambda m: m.add_wall_reaction("L@bath ->", 1, boundary="cell", side="inside"), "not inside"),
        (lambda m: m.add_wall_reaction("L@outside ->", 1, boundary="cell"), "does not border"),
        (lambda m: m.add_wall_reaction("L@bath ->", 1), "pass boundary="),
    ],
)
def test_tags_that_cannot_hold_are_refused(add, message):
    with pytest.raises(mb.InputError, match=message):
        add(cell_in_a_bath())
