"""A run with steps of several lengths gives the same bits however it is carried out."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import assert_same, assert_start_of
from step_models import beyond, lobes, with_species

import movbound_mesh as mb
from movbound_mesh.engine.simulation import Simulation
from movbound_mesh.engine.state.streams import STRIDE
from movbound_mesh.results.writer import FileWriter
from movbound_mesh.runs import checkpoint
from movbound_mesh.runs.run import run

KINDS = ["alone", "births", "meeting"]
RUN = {"record_every": 0.25, "replicates": 3, "progress": False}


def closing_neck():
    x = np.linspace(-1, 1, 31)
    radii = [np.sqrt(1 - x**2) * (0.7 - (0.7 - w) * np.exp(-((x / 0.15) ** 2))) for w in (0.2, 0.1, 0.08)]
    return mb.shapes.revolution(x, radii, [0, 0.4, 1.0], resolution=12)


@cache
def prepared(kind):
    """A neck that closes, a patch that binds, a barrier, a moving spot, a pulse and a late release."""
    model = with_species(closing_neck(), A=0.3, B=0.02)
    model.add_species("M", 0.1, surface=True)
    model.add_particles("A", 300)
    model.add_particles("M", 100, at=0.3)
    model.add_reaction("A <-> B", 3.0, reverse_rate=6.0)
    model.add_reaction("A ->", 5.0, region=mb.Ball(lambda t: (0.5 - t, 0, 0), 0.3))
    model.add_reaction("B ->", lambda t: 50.0 * (0.6 <= t < 0.602))
    model.add_wall_reaction("A <-> M", 0.3, reverse_rate=1.0, region=beyond(3, 0.6))
    model.add_barrier("B", beyond(3, -0.5), 0.1)
    if kind == "births":
        model.add_reaction("M -> M + A", 5.0)
        model.add_reaction("-> B", 500.0, region=beyond(3, 0.2))
        model.add_reservoir("A", 100.0, region=beyond(3, -0.8, -1))
    if kind == "meeting":
        model.add_reaction("A + A -> B", 1e-3)
    plan, description = model._prepare(1.0, seed=3, record_every=RUN["record_every"])
    assert plan.pacing.levels.max() >= 2 and plan.pacing.flights.any() == (kind != "meeting")
    return plan, description


@cache
def whole(kind):
    return run(*prepared(kind), threads=1, **RUN)


@pytest.mark.parametrize("kind", KINDS)
def test_threads_and_workers_change_nothing(kind):
    assert len(whole(kind).events) > 1000
    assert_same(run(*prepared(kind), threads=3, **RUN), whole(kind))
    with ThreadPoolExecutor(2) as pool:
        assert_same(run(*prepared(kind), executor=pool, **RUN), whole(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_resumed_again_and_again_is_the_unbroken_one(kind, tmp_path, monkeypatch):
    store, path, steps = FileWriter.checkpoint, tmp_path / "run.h5", [0]

    def stopping(self, state):
        store(self, state)
        if state.meta["step"] > 8 * steps[-1]:
            steps.append(state.meta["step"])
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint.Timer, "due", lambda self: True)
    monkeypatch.setattr(FileWriter, "checkpoint", stopping)
    for _ in range(20):
        try:
            result = mb.resume(path) if path.exists() else run(*prepared(kind), output=path, **RUN)
            break
        except KeyboardInterrupt as stop:
            assert_start_of(stop.result, whole(kind))
    assert len(steps) > 3
    assert_same(result, whole(kind))


def through(plan, stops):
    """The last frame and all events of a simulation that is rebuilt from its state at each of these steps."""
    simulation, events = Simulation(plan, range(1), 1), []
    for stop in [*stops, plan.n_steps]:
        while simulation.step < stop:
            simulation.advance(stop, plan.n_steps)
        events.append(simulation.take_events())
        assert (events[-1]["time"] <= plan.time(stop)).all()
        simulation = Simulation(plan, range(1), 1, simulation.state())
    return simulation.frame(True).particles, np.concatenate(events)


unbroken = cache(lambda kind: through(prepared(kind)[0], []))


@settings(max_examples=9)
@given(st.sampled_from(KINDS), st.lists(st.floats(0.001, 0.999), min_size=1, max_size=4))
def test_a_run_can_stop_within_a_long_step(kind, shares):
    plan = prepared(kind)[0]
    stops = sorted(int(share * plan.n_steps) for share in shares)
    for found, expected in zip(through(plan, stops), unbroken(kind), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_no_event_is_lost_when_flights_fill_the_buffer():
    model = with_species(closing_neck(), A=0.3, B=0.3)
    model.add_particles("A", 3000)
    model.add_reaction("A <-> B", 100.0, reverse_rate=100.0)
    result = model.run(1.0, seed=1, threads=1, progress=False)
    forth, back = np.bincount(result.events["reaction"])
    assert forth > 100_000 and forth - back == result.counts("B")[0, -1]


def test_most_particles_take_few_steps_beside_a_spine():
    """Each step takes the stream of a particle one stride on, which the count of flights must agree with."""
    model = with_species(lobes(3, 3.0, 0.05, 0.5, 0.25), A=1.0)
    model.add_particles("A", 1500)
    plan, _ = model._prepare(3.0, seed=1)
    simulation = Simulation(plan, range(3), 2)
    before = simulation.state()["particles"]["stream"]
    while simulation.step < plan.n_steps:
        simulation.advance(plan.n_steps, plan.n_steps)
    steps = (simulation.state()["particles"]["stream"] - before) * np.uint64(pow(int(STRIDE), -1, 2**64))
    assert steps.mean() < plan.n_steps / 200 < plan.n_steps / 20 < steps.max() <= plan.n_steps
    assert simulation.tallies()["_flights"].tolist() == steps.reshape(3, -1).sum(axis=1).tolist()
