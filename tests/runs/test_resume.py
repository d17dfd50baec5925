"""Real processes are killed, interrupted and denied disk space, and their files resumed."""

import errno
import json
import multiprocessing
import os
import shutil
import signal
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import h5py
import numpy as np
import pytest
from runs import RUN, assert_same, assert_start_of, busy_model, flip_a_bit

import movbound_mesh as mb
from movbound_mesh.results import layout
from movbound_mesh.results.journal import JournaledFile
from movbound_mesh.results.reader import FileRecording
from movbound_mesh.results.writer import FileWriter
from movbound_mesh.runs import checkpoint

resource = pytest.importorskip("resource", reason="these tests fork, and send POSIX signals")
FORK = multiprocessing.get_context("fork")  # a child has the kernels loaded, so that many kills are cheap


@pytest.fixture(scope="module")
def whole():
    return busy_model().run(**RUN)


@pytest.fixture(autouse=True)
def constant_checkpoints(monkeypatch):
    """Most of the time then goes into writing, so that is where the kills land."""
    monkeypatch.setattr(checkpoint.Timer, "due", lambda self: True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def start_or_resume(path, **options):
    if path.exists():
        return mb.resume(path, progress=False, **options)
    return busy_model().run(**RUN, output=path, **options)


@contextmanager
def child(work, *arguments):
    def main():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            work(*arguments)
        except KeyboardInterrupt:
            os._exit(130)

    process = FORK.Process(target=main)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def load_quietly(path):
    with warnings.catch_warnings(action="ignore", category=mb.ModelWarning):
        return mb.load(path)


def stop_at(step, path, **options):
    """Leave the file of a run that ended just after a checkpoint at or past `step`."""
    store = FileWriter.checkpoint

    def stopping(self, state):
        store(self, state)
        if state.meta["step"] >= step:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FileWriter, "checkpoint", stopping)
        start_or_resume(path, **options)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_signals_at_random_moments(whole, tmp_path, monkeypatch, how):
    """Each child is signalled a random while after a commit, so the machine's pace does not matter."""
    random, committed, commit = np.random.default_rng(how), FORK.Pipe(), JournaledFile.commit

    def work(path):
        def announced(self):
            commit(self)
            committed[1].send(None)

        JournaledFile.commit = announced
        start_or_resume(path)

    stops = 0
    for attempt in range(200):
        path = tmp_path / "run.h5"
        with child(work, path) as process:
            for _ in range(random.integers(1, 5)):
                while process.is_alive() and not committed[0].poll(0.01):
                    pass
                if committed[0].poll():
                    committed[0].recv()
            time.sleep(random.uniform(0, 0.015))
            with suppress(ProcessLookupError):
                if process.is_alive():
                    os.kill(process.pid, how)
            process.join(60)
            assert process.exitcode in (0, 130, -how)
        while committed[0].poll():
            committed[0].recv()
        if path.exists():
            found = load_quietly(shutil.copy(path, tmp_path / f"{attempt}.h5"))  # the file alone is enough
            assert_start_of(found, whole)
            stops += not found.finished
            if found.finished:
                assert_same(mb.resume(path), whole)
                path.unlink()
                if stops >= 15:
                    return
    pytest.fail(f"the run was stopped {stops} times, and did not finish")


@pytest.mark.parametrize("commits", [1, 5, "all"])
def test_a_kill_while_the_journal_is_being_applied(whole, path, commits):
    def work():
        settle, seen = JournaledFile.settle, []

        def dying(self):
            seen.extend([None] if self._held else [])
            last = commits == "all" and self._held and FileRecording(path).finished
            if len(seen) == commits or last:
                for page in list(self._held)[::2]:
                    self._write_at(page * 4096, b"torn" * 1024)
                os.kill(os.getpid(), signal.SIGKILL)
            settle(self)

        JournaledFile.settle = dying
        start_or_resume(path)

    with child(work) as process:
        process.join(60)
        assert process.exitcode == -signal.SIGKILL
    assert_start_of(load_quietly(path), whole)
    assert_same(mb.resume(path), whole)
    with h5py.File(path) as file:
        assert np.array_equal(file["times"], whole.times)
        assert "checkpoint" not in file


def test_a_disk_that_fills_again_and_again(whole, path):
    def work(limit):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        try:
            start_or_resume(path)
        except OSError as error:
            named = not path.exists() or (str(path) in str(error) and error.result is not None)
            os._exit(28 if error.errno == errno.EFBIG and named else 1)

    frames = []
    for limit in range(10_000, 2_000_000, 37_003):
        with child(work, limit) as process:
            process.join(60)
        if process.exitcode == 0:
            break
        assert process.exitcode == 28
        assert list(path.parent.iterdir()) in ([], [path])
        if path.exists():
            with h5py.File(path) as file:
                frames.append(len(file["times"]))
            assert_start_of(load_quietly(path), whole)
    assert len(set(frames)) > 3
    assert_same(mb.load(path), whole)


def test_resume_starts_from_the_checkpoint(whole, path, monkeypatch):
    from movbound_mesh.engine.simulation import Simulation

    stop_at(150, path)
    advance, starts = Simulation.advance, []
    monkeypatch.setattr(
        Simulation, "advance", lambda self, *to: (starts.append(self.step), advance(self, *to))
    )
    assert_same(mb.resume(path), whole)
    assert min(starts) == 150


def test_a_run_may_change_between_executors_and_none(whole, path):
    with ThreadPoolExecutor(2) as pool:
        stop_at(1, path, executor=pool)
        stop_at(5, path, threads=2)
        assert_same(mb.resume(path, executor=pool), whole)
        path.unlink()
        stop_at(50, path)
        assert_same(mb.resume(path, executor=pool), whole)


def test_one_writer_at_a_time_while_others_may_read(whole, path):
    reached = FORK.Event()

    def work():
        def waiting(self, state, store=FileWriter.checkpoint):
            store(self, state)
            if state.meta["step"] >= 100:
                reached.set()
                time.sleep(120)

        FileWriter.checkpoint = waiting
        start_or_resume(path)

    with child(work) as process:
        while process.is_alive() and not reached.is_set():
            if path.exists():
                assert_start_of(load_quietly(path), whole)
        assert len(load_quietly(path).times) == 11
        for write in (
            lambda: mb.resume(path),
            lambda: busy_model().run(**RUN, output=path, overwrite=True),
            lambda: whole.save(path, overwrite=True),
        ):
            with pytest.raises(mb.InputError, match="in use by another run"):
                write()
    assert_same(mb.resume(path), whole)


def test_orphaned_workers_do_not_keep_the_lock(whole, path):
    receiver, sender = FORK.Pipe()

    def work():
        pool = ProcessPoolExecutor(2, FORK)

        def dying(self, state):
            sender.send(list(pool._processes))
            os.kill(os.getpid(), signal.SIGKILL)

        FileWriter.checkpoint = dying
        start_or_resume(path, executor=pool)

    with child(work) as process:
        assert receiver.poll(60)
        workers = receiver.recv()
        try:
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            assert_same(mb.resume(path), whole)
        finally:
            for pid in workers:
                os.kill(pid, signal.SIGKILL)


def test_checkpoints_leave_no_bulk_in_a_finished_file(path, tmp_path):
    model = mb.Model(mb.shapes.sphere(1, resolution=1))
    model.add_species("A", 0.1)
    model.add_particles("A", 30_000)
    options = {"t_end": 0.004, "dt": 0.001, "record_every": 0.001, "seed": 1, "positions": False}
    assert_same(model.run(**options, output=path), model.run(**options))
    assert path.stat().st_size < 1_200_000  # one checkpoint takes several MB
    assert list(tmp_path.iterdir()) == [path]


def rewrite(path, group, name, **changes):
    with h5py.File(path, "r+") as file:
        value = json.loads(file[group][name][0]) | changes
        del file[group][name]
        layout.write_json(file[group], name, value)


def test_the_state_of_another_engine_is_refused_but_its_records_are_read(whole, path):
    stop_at(50, path)
    rewrite(path, "checkpoint", "meta", version=checkpoint.VERSION + 1)
    before = path.read_bytes()
    with pytest.raises(mb.InputError, match="engine state of a newer version"):
        mb.resume(path)
    assert path.read_bytes() == before
    assert_start_of(load_quietly(path), whole)


def test_another_version_with_the_same_engine_state_warns(whole, path):
    stop_at(50, path)
    rewrite(path, "/", "header", package_version="0.0.1")
    with pytest.warns(mb.ModelWarning, match="begun by movbound_mesh 0.0.1"):
        assert_same(mb.resume(path), whole)


@pytest.mark.parametrize("name", ["particles", "checkpoint/arrays/0.particles"])
def test_a_damaged_file_is_not_resumed(path, name):
    stop_at(150, path)
    content = flip_a_bit(path, name)
    with pytest.raises(mb.InputError, match="damaged"):
        mb.resume(path)
    assert path.read_bytes() == content
