"""The driver: when it records, what it refuses, and what it keeps of a run that stops."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass, replace
from itertools import chain, repeat

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import RUN, assert_same, assert_start_of, busy_model

import movbound_mesh as mb
from movbound_mesh import _progress as progress
from movbound_mesh.engine.plan import DriftGrid, Seeding
from movbound_mesh.engine.simulation import PopulationLimit, Simulation
from movbound_mesh.results.reader import FileRecording
from movbound_mesh.runs.run import run
from movbound_mesh.runs.schedule import recorded_steps
from movbound_mesh.runs.stored_plan import to_plan


@pytest.fixture(scope="module")
def prepared():
    return busy_model()._prepare(**RUN)


@pytest.fixture(scope="module")
def whole():
    return busy_model().run(**RUN)


@given(st.floats(0.1, 3), st.floats(0.01, 0.1), st.floats(0.003, 4))
def test_frames_fall_on_the_nearest_steps(prepared, t_end, dt, every):
    plan = replace(prepared[0], t_end=t_end, dt=dt)
    steps = recorded_steps(plan, every)
    assert (steps[0], steps[-1]) == (0, plan.n_steps)
    assert np.all(np.diff(steps) > 0)
    times = np.array([plan.time(step) for step in range(plan.n_steps + 1)])
    gaps = abs(times[:, None] - np.append(np.arange(0, t_end, every), t_end))
    nearest = gaps <= gaps.min(axis=0) + 1e-9
    assert nearest[steps].any(axis=0).all()
    assert every <= dt or nearest[steps].any(axis=1).all()


def test_times_are_those_of_whole_steps_and_the_end():
    assert busy_model().run(0.0105, 0.001, seed=1).times.tolist() == [0, 0.0105]
    times = busy_model().run(0.0105, 0.001, record_every=0.0034, seed=1).times
    assert times.tolist() == [0, 3 * 0.001, 7 * 0.001, 10 * 0.001, 0.0105]


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 0},
        {"replicates": 2.5},
        {"replicates": True},
        {"threads": -1},
        {"threads": 10**6},
        {"record_every": 0},
        {"record_every": np.nan},
        {"record_every": "1"},
        {"executor": 4},
        {"progress": "no"},
    ],
    ids=str,
)
def test_bad_arguments_are_named(prepared, options):
    with pytest.raises(mb.InputError, match=next(iter(options))):
        run(*prepared, **options)


def test_absurdly_many_frames_are_refused(prepared):
    with pytest.raises(mb.InputError, match="record less often"):
        run(replace(prepared[0], dt=1e-11), {}, record_every=1e-11)


def test_frames_that_will_not_fit_in_memory_give_a_warning(prepared):
    stop = threading.Event()
    stop.set()
    plan = replace(prepared[0], dt=1e-7)
    with pytest.warns(mb.ModelWarning, match="output="), pytest.raises(KeyboardInterrupt):
        run(plan, {}, record_every=1e-7, replicates=3000, stop=stop)


def test_the_bar_appears_when_asked_or_on_long_runs(prepared, capsys, monkeypatch):
    def shown(**options):
        run(*prepared, **options)
        return "/200" in capsys.readouterr().err

    monkeypatch.setattr(progress, "PATIENCE", 1000)
    assert shown(progress=True)
    assert not shown()
    monkeypatch.setattr(progress, "PATIENCE", 0)
    assert not shown()  # in a log or a pipe
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert shown()
    assert not shown(progress=False)


def test_one_long_wait_for_the_compiler_brings_no_bar(prepared, capsys, monkeypatch):
    clock = chain([0.0], repeat(60.0))
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    run(*prepared)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("fate", ["raised", "swallowed", "disguised"])
def test_ctrl_c_keeps_what_was_recorded(whole, monkeypatch, fate):
    advance = Simulation.advance

    def interrupted(self, *steps):
        advance(self, *steps)
        if self.step == 100:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if fate == "raised":
                    raise
                if fate == "disguised":
                    raise SystemError("returned a result with an exception set") from None

    monkeypatch.setattr(Simulation, "advance", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt) as caught:
        busy_model().run(**RUN)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert len(caught.value.result.times) == (11 if fate == "swallowed" else 10)
    assert not caught.value.result.finished
    assert_start_of(caught.value.result, whole)


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("to_file", [False, True])
def test_a_runaway_keeps_its_records_and_goes_on_under_a_higher_limit(tmp_path, to_file, spread):

    model = mb.Model(mb.shapes.sphere(1, resolution=1))
    model.add_species("A", 0.1)
    model.add_particles("A", 20)
    model.add_reaction("A -> A + A", rate=10.0)
    whole, path = model.run(**RUN), tmp_path / "run.h5"
    with ThreadPoolExecutor(2) as pool, pytest.raises(PopulationLimit) as caught:
        model.run(
            **RUN, max_particles=200, output=path if to_file else None, executor=pool if spread else None
        )
    kept = caught.value.result
    assert len(kept.times) == np.argmax(whole.counts("A").max(axis=0) > 200)
    assert_start_of(kept, whole)
    if not to_file:
        kept.save(path)
    with pytest.warns(mb.ModelWarning, match="unfinished"):
        assert_same(mb.load(path), kept)
    assert_same(mb.resume(path, max_particles=10_000), whole)


def test_the_file_gives_back_the_plan(prepared, tmp_path):
    def plain(value):
        if is_dataclass(value):
            return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.name != "boundaries"}
        if isinstance(value, np.ndarray):
            return value.tolist()
        return tuple(map(plain, value)) if isinstance(value, tuple) else (value, hasattr(value, "name"))

    plan = prepared[0]
    grid = DriftGrid(-np.ones(3), np.ones(3), np.random.default_rng(1).normal(size=(2, 3, 4, 3)))
    plan = replace(
        plan,
        seed=2**63 - 1,
        species=(replace(plan.species[0], drift_grid=grid), *plan.species[1:]),
        seedings=(Seeding(0, 1, np.array([[0.1, 0.2, 1 / 3]])),),
    )
    run(plan, {}, output=tmp_path / "run.h5")
    assert plain(to_plan(FileRecording(tmp_path / "run.h5").setting)) == plain(plan)
