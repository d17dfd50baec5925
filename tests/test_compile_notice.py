"""Who is told that kernels are being compiled."""

import multiprocessing
import sys

import pytest
from numba import njit

import movbound_mesh as mb
from movbound_mesh import _progress
from movbound_mesh._progress import NOTICE, announces_compiling


@pytest.fixture(autouse=True)
def not_yet_told():
    _progress._announce.cache_clear()


@announces_compiling
def compiling(*, progress=None):
    njit(lambda: 1)()
    njit(lambda: 2)()


@pytest.mark.parametrize(
    ("progress", "terminal", "count"), [(None, True, 1), (None, False, 1), (False, True, 0), (True, False, 1)]
)
def test_it_is_said_once_unless_progress_is_off(capsys, monkeypatch, progress, terminal, count):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    compiling(progress=progress)
    compiling(progress=progress)
    assert capsys.readouterr().err.count(NOTICE) == count


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_gets_a_count_that_is_wiped_at_the_end(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_progress, "COUNTED", 1)
    inner = njit(lambda: 1)
    announces_compiling(lambda: njit(lambda: inner())())()
    count = "1 functions compiled"
    assert capsys.readouterr().err == f"{NOTICE}\n" + f"{count}\r{' ' * len(count)}\r" * terminal


@pytest.mark.parametrize("wanted", [True, False])
def test_the_outer_call_decides(capsys, wanted):
    announces_compiling(lambda progress: compiling(progress=not progress))(progress=wanted)
    assert (NOTICE in capsys.readouterr().err) == wanted


def test_a_worker_says_nothing(capsys, monkeypatch):
    monkeypatch.setattr(multiprocessing, "parent_process", multiprocessing.current_process)
    compiling(progress=True)
    assert not capsys.readouterr().err


def test_a_run_says_it_only_if_it_compiles(capsys, monkeypatch):
    model = mb.Model(mb.shapes.sphere(1.0, resolution=1))
    model.add_species("A", 0.1)
    model.add_particles("A", 10)
    for progress in (False, True):
        model.run(0.1, 0.01, progress=progress)
    assert NOTICE not in capsys.readouterr().err
    monkeypatch.setattr("movbound_mesh.engine.simulation.Simulation.close", lambda _: njit(lambda: 1)())
    model.run(0.1, 0.01, threads=1, progress=True)
    assert NOTICE in capsys.readouterr().err
