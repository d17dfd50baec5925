"""Points that are born together do not rebind at the molecular scale, but meet where geometry brings them
back."""

import numpy as np
import pytest
from kinetics import LONG_STEP, assert_near, count_run, fired, model_of
from scipy.special import erfcx

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning", "ignore:how often the products")
SHORTER = pytest.mark.parametrize("shorter", [1, pytest.param(4, marks=pytest.mark.slow)])
BOX = shapes.box(4.0, resolution=1)


@pytest.mark.slow
@SHORTER
@pytest.mark.parametrize("radius", [0.5, 5.0])
def test_in_a_sealed_pocket_they_react_as_its_volume_says(radius, shorter):
    pocket, volume = mb.Ball((0, 0, 0), 0.2), 4 / 3 * np.pi * 0.2**3
    model = model_of(shapes.sphere(radius, resolution=2), dict.fromkeys("XABC", 0.25))
    for name in "XAB":
        model.add_barrier(name, pocket, 0)
    model.add_particles("X", 1, region=pocket)
    model.add_reaction("X -> A + B", 1e9)
    model.add_reaction("A + B -> C", volume / 4)
    result = count_run(model, 4.0, 4e-3 / shorter, 6500, frames=1)
    assert_near(result.counts("C")[:, -1], 1 - np.exp(-1))


@SHORTER
@pytest.mark.parametrize("length", [pytest.param(2, marks=pytest.mark.slow), 80])
def test_in_a_tube_they_react_as_on_a_line(length, shorter):
    model = model_of(shapes.box((length, 0.1, 0.1)), dict.fromkeys("XABC", 1.0))
    model.add_particles("X", 1, positions=(0, 0, 0))
    model.add_reaction("X -> A + B", 1e9)
    model.add_reaction("A + B -> C", 0.02)
    result = count_run(model, 0.1, 5e-5 / shorter, 24_000, frames=1)
    assert_near(result.counts("C")[:, -1], 1 - erfcx(0.02 / 0.01 * np.sqrt(0.1 / 8)), 0.04)


@pytest.mark.parametrize(
    "steps",
    [
        ["X -> A + B"],
        ["X -> A + W", "W -> B"],
        ["X -> A + W", "W -> Y + B"],
        ["X -> A + W", "W -> Y + V", "V -> B + Y"],
        ["X -> B", "B -> B + A"],
        ["X -> W + V", "W -> A", "V -> B"],
    ],
    ids=str,
)
@pytest.mark.parametrize("surface", ["", "XWVB"], ids=["space", "wall"])
@LONG_STEP
def test_in_open_space_few_rebind_whatever_happens_to_them_first(surface, steps):
    """A third of them would, from within the reaction radius. The model allows one in forty."""
    names = [name for name in "XWVABY" if name not in surface.replace("W" * ("W -> A" in steps), "")]
    model = model_of(BOX, dict.fromkeys(names, 1.0), {name: 0.0 for name in "XWVABY" if name not in names})
    model.add_particles("X", positions=[(0, 0, 2.0 * bool(surface))])
    for step in steps:
        if step == "B -> B + A":
            model.add_reaction(step, 1e6, during=(1e-6, 2e-6))
        else:
            model.add_reaction(step, 1e9)
    model.add_reaction("A + B ->", 0.01 if surface else 0.04)
    share = fired(count_run(model, 1e-3, 1e-6, 3000, frames=1), len(steps)).mean()
    assert 0 < share < 0.025


def test_a_pair_that_parts_and_rebinds_does_not_take_its_other_channel():
    """By mass action a lone complex in open space breaks up, and its parts never meet."""
    model = model_of(BOX, dict.fromkeys("ABCD", 1.0))
    model.add_particles("C", positions=[(0, 0, 0)])
    model.add_reaction("A + B <-> C", 0.01, reverse_rate=1e2)
    model.add_reaction("A + B -> D", 0.01)
    result = count_run(model, 1e-2, 4e-6, 12_000, frames=1)
    assert_near(result.counts("C")[:, -1], np.exp(-1), 0.04)
    assert result.counts("D")[:, -1].mean() < 0.01


@pytest.mark.slow
def test_what_one_catalyst_makes_reacts_with_itself_as_if_a_source_had_made_it():
    def dimers(source):
        model = model_of(shapes.box(1.0, resolution=1), {"G": 0.0, "A": 0.1, "B": 0.0})
        model.add_particles("G", positions=[(0, 0, 0)])
        spot = {"region": mb.Box((-5e-4,) * 3, (5e-4,) * 3)} if source else {}
        model.add_reaction("-> A" if source else "G -> G + A", 100.0 * (1e9 if source else 1), **spot)
        model.add_reaction("2 A -> B", 0.01)
        return count_run(model, 0.5, 2e-4, 1500, frames=1).counts("B")[:, -1]

    assert_near(dimers(source=False), 1, 0.05, over=dimers(source=True))


@pytest.mark.parametrize("radius", [1, 3])
@LONG_STEP
def test_a_channel_feels_what_it_lets_in_and_asks_for_a_distance(radius):
    cell = shapes.sphere(radius, resolution=2)
    model = model_of(cell, {"Ca": 20.0}, {"Open": 0.0, "Shut": 0.0})
    model.add_particles("Open", 1)
    model.add_reaction("Open -> Open + Ca", 500)
    model.add_reaction("Ca ->", 50)
    model.add_reaction("Ca + Open -> Shut", 0.04 * cell.volume(0))
    with pytest.warns(mb.ModelWarning, match="rests on the distance .* radius="):
        shut = count_run(model, 1.0, 4e-4, 300, frames=1).counts("Shut")[:, -1]
    assert shut.mean() > -np.expm1(-0.04 * 10 * 0.98)


@SHORTER
@pytest.mark.parametrize("wait", ["none", "window", "table", "release", "precursor"])
def test_a_reaction_on_a_membrane_runs_alike_after_a_wait(wait, shorter):
    ball, start, span = shapes.sphere(1.0, resolution=3), 0.1 * (wait != "none"), 0.02
    model = model_of(ball, surface=dict.fromkeys("ABP", 0.1))
    model.add_particles("A", 1000)
    model.add_particles("P" if wait == "precursor" else "B", 1000, at=start * (wait == "release"))
    model.add_reaction("P -> B", 1e9, during=(start - 1e-6, np.inf))
    rate = ([start, start], [0, 0.2]) if wait == "table" else 0.2
    model.add_reaction("A + B ->", rate, during=(start, np.inf) if wait == "window" else None)
    with pytest.warns(mb.ModelWarning, match="too fast for mass action.*intrinsic=True"):
        left = count_run(model, start + span, 4e-4 / shorter, 50, frames=1).counts("A")[:, -1]
    assert_near(1000 - left, 1000 - 1000 / (1 + 0.2 * 1000 / ball.area(0) * span))
