"""Receptors that are listed only near hits react as they would if all were listed."""

import numpy as np
import pytest
from awkward import rough_ball
from runs import assert_same

import movbound_mesh as mb
from movbound_mesh.engine import simulation
from movbound_mesh.engine.state.allocation import tune_grid

pytestmark = pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")


def run_and_count(monkeypatch, model, threads, *, list_all):
    """The result, and how many times a particle was listed."""
    listings = []

    def tune(space, rules, *others):
        listings.append(space.usages["listed"].sum())
        space = tune_grid(space, rules, *others)
        space.usages["listed"] = 0
        rules.species["listed"] |= rules.species["receptor"] & list_all
        return space

    monkeypatch.setattr(simulation, "tune_grid", tune)
    return model.run(0.1, 2e-4, seed=4, threads=threads, record_every=0.02), sum(listings)


@pytest.mark.parametrize(("planar", "threads"), [(False, 1), (False, 2), (True, 1)])
def test_listing_near_hits_changes_nothing(monkeypatch, planar, threads):
    """The wall moves, and has a seam unless it is planar. Two threads share the one replicate."""
    if planar:
        model = mb.Model(mb.shapes.circle([1.0, 0.8], [0, 0.1]))
    else:
        model = mb.Model(
            mb.MovingBoundary.from_meshes([rough_ball(0, 2, 0.02), rough_ball(1, 3, 0.02)], [0, 0.1])
        )
    for name, count in {"A": 300, "B": 300, "R": 4000, "AR": 0, "BR": 0}.items():
        model.add_species(name, 0.1 if "R" in name else 1.0, surface="R" in name)
        if count:
            model.add_particles(name, count)
    model.add_reaction("A + R <-> AR", 0.1, reverse_rate=100.0)
    model.add_reaction("B + R <-> BR", 0.01, reverse_rate=100.0)
    near, few = run_and_count(monkeypatch, model, threads, list_all=False)
    everywhere, many = run_and_count(monkeypatch, model, 1, list_all=True)
    assert few < many / 2
    assert np.bincount(near.events["reaction"]).min() > 50
    assert_same(near, everywhere)
