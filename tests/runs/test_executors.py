"""Whatever runs the replicates, the result is the local one."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing.connection import Connection

import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import RUN, assert_same, assert_start_of, busy_model

import movbound_mesh as mb
from movbound_mesh.engine.simulation import PopulationLimit
from movbound_mesh.runs import checkpoint, task
from movbound_mesh.runs import distributed as spread


@pytest.fixture(scope="module")
def whole():
    return busy_model().run(**RUN)


class Watched(ThreadPoolExecutor):
    """Calls `watch` with each task before it is submitted."""

    def __init__(self, workers, watch):
        super().__init__(workers)
        self.watch = watch

    def submit(self, function, *arguments):
        if arguments:
            self.watch(*arguments)
        return super().submit(function, *arguments)


@given(st.integers(1, 300), st.integers(1, 40))
def test_replicates_are_dealt_evenly(replicates, slots):
    shares = [batch.replicates for batch in spread.deal(replicates, slots)]
    assert [index for share in shares for index in share] == list(range(replicates))
    assert min(map(len, shares)) >= max(1, max(map(len, shares)) - 1)


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_threads(whole, tmp_path, workers):
    with ThreadPoolExecutor(workers) as pool:
        assert_same(busy_model().run(**RUN, executor=pool), whole)
        assert_same(
            busy_model().run(**RUN, executor=pool, positions=False, output=tmp_path / "run.h5"), whole
        )


def test_fresh_processes_one_of_which_dies(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Timer, "due", lambda self: True)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(busy_model().run(**RUN, executor=pool), whole)
        monkeypatch.setattr(checkpoint.Timer, "done", lambda self: pool.submit(os._exit, 1).exception())
        with pytest.raises(BrokenExecutor) as caught:
            busy_model().run(**RUN, executor=pool, output=tmp_path / "run.h5")
    monkeypatch.undo()
    assert_start_of(caught.value.result, whole)
    assert_same(mb.resume(tmp_path / "run.h5"), whole)


def interrupt_every_reply():
    """Runs in a worker: Ctrl-C arrives as each result is about to be written to the pipe."""
    send = Connection._send

    def interrupted(self, content):
        Connection._send = send
        signal.raise_signal(signal.SIGINT)
        send(self, content)
        Connection._send = interrupted

    signal.signal(signal.SIGINT, signal.default_int_handler)
    Connection._send = interrupted


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_ctrl_c_does_not_cut_a_workers_reply_in_two(whole):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), interrupt_every_reply) as pool:
        assert_same(busy_model().run(**RUN, executor=pool), whole)
        assert isinstance(pool.submit(signal.raise_signal, signal.SIGINT).exception(), KeyboardInterrupt)


def die_within_a_reply():
    """Runs in a worker: it is killed when half of its first result is in the pipe."""
    send = Connection._send

    def cut(self, content):
        send(self, content[: len(content) // 2])
        os.kill(os.getpid(), signal.SIGKILL)

    Connection._send = cut


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_a_worker_killed_within_its_reply_hangs_neither_run_nor_pool(whole, tmp_path):
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"), die_within_a_reply)
    with pool, pytest.raises(BrokenExecutor):
        busy_model().run(**RUN, executor=pool, output=tmp_path / "run.h5")
    assert_same(mb.resume(tmp_path / "run.h5"), whole)


@pytest.mark.parametrize("waiting", [False, True])
def test_a_lost_scheduler_is_named(tmp_path, monkeypatch, waiting):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, silence_logs=50, local_directory=str(tmp_path),
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    gather = spread.DistributedRunner._gather

    def lose_it(self, end):
        closer.start()
        if not waiting:
            closer.join()
            time.sleep(1.5)  # for the client to give up
        return gather(self, end)

    closer = threading.Timer(0.5 * waiting, lambda: cluster.sync(cluster.scheduler.close))
    monkeypatch.setattr(spread.DistributedRunner, "_gather", lose_it)
    monkeypatch.setitem(sys.modules["dask"].config.config["distributed"]["comm"]["timeouts"], "connect", "1s")
    client = distributed.Client(cluster.scheduler_address, timeout=1)
    with cluster, client, pytest.raises(BrokenExecutor, match="scheduler is lost"):
        busy_model().run(**RUN, executor=client)


def closed_client(folder):
    distributed = pytest.importorskip("distributed")
    local = {"protocol": "tcp://", "dashboard_address": None, "local_directory": str(folder)}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=0, host="127.0.0.1", **local) as client:
        return [client, client.get_executor()]


def shut_down_pools(_):
    import loky

    pools = [ThreadPoolExecutor(1), ProcessPoolExecutor(1), loky.ProcessPoolExecutor(1)]
    for pool in pools:
        pool.shutdown()
    return pools


@pytest.mark.parametrize("make, message", [(closed_client, "is closed"), (shut_down_pools, "is shut down")])
def test_a_closed_executor_is_refused_before_anything_is_written(tmp_path, make, message):
    file = tmp_path / "run.h5"
    for executor in make(tmp_path):
        for call in (
            partial(busy_model().run, **RUN, output=file),
            partial(busy_model().convergence, 0.4, 0.002),
            partial(mb.sweep, [busy_model()], **RUN, output=file),
            partial(mb.resume, file),
        ):
            with pytest.raises(BrokenExecutor, match=message):
                call(executor=executor)
            assert not file.exists()


def test_a_pool_that_is_shut_down_midway_is_named_and_loses_nothing(whole, tmp_path):
    pool = Watched(1, lambda work: work.stop > 5 and pool.shutdown())
    with pytest.raises(BrokenExecutor, match="shut down"):
        busy_model().run(**RUN, executor=pool, output=tmp_path / "run.h5")
    assert_same(mb.resume(tmp_path / "run.h5"), whole)


def carried_model():
    """Two boundaries whose spans end at different times, and several channels to add up."""
    cell = mb.shapes.ellipsoid([(1, 0.8, 0.6), (1.2, 0.7, 0.7)], [0, 0.4], resolution=1, motion="fluid")
    nucleus = mb.shapes.sphere([0.3, 0.33, 0.3], times=[0, 0.13, 0.5], resolution=1)
    model = mb.Model({"cell": cell, "nucleus": nucleus})
    model.add_species("A", 0.1, carried=True)
    model.add_particles("A", 100)
    for rate in (0.1, 0.7, 0.3):
        model.add_reaction("A ->", rate)
        model.add_wall_reaction("A ->", rate / 7, boundary="cell")
    return model


def test_a_worker_with_other_blas_kernels_gives_the_same_bits(tmp_path, monkeypatch):
    """Only OpenBLAS on x86-64 heeds the variable, and only as a process starts."""
    local = carried_model().run(**RUN)
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    with pytest.raises(BrokenExecutor), Watched(1, lambda _: pool.shutdown()) as pool:
        carried_model().run(**RUN, executor=pool, output=tmp_path / "run.h5")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(carried_model().run(**RUN, executor=pool), local)
        pool.submit(mb.resume, tmp_path / "run.h5").exception()
    assert_same(mb.load(tmp_path / "run.h5"), local)


def test_windows_hold_few_frames_where_frames_are_large(whole, monkeypatch):
    monkeypatch.setattr(spread, "_WINDOW_BYTES", 1)
    ahead = []
    with Watched(2, lambda work: ahead.append(len(work.steps))) as pool:
        assert_same(busy_model().run(**RUN, executor=pool), whole)
    assert max(ahead) == 2  # the frame at its start, which is already made, and one more


@pytest.mark.parametrize("kept", [0, 2])
def test_a_large_plan_is_sent_again_only_to_workers_that_lack_it(whole, monkeypatch, kept):
    monkeypatch.setattr(spread, "_SMALL_PLAN", 0)
    monkeypatch.setattr(task, "_PLANS_KEPT", kept)
    sent = []
    with Watched(1, lambda work: sent.append(work.pickled_plan is not None)) as pool:
        assert_same(busy_model().run(**RUN, executor=pool), whole)
    assert sum(sent) == (1 if kept else (len(sent) + 1) // 2)


def test_dask_with_a_worker_killed_midway(whole, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None, local_directory=str(tmp_path),
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        assert_same(busy_model().run(**RUN, executor=client.get_executor()), whole)

        address, pid = min(client.run(os.getpid).items())
        gather = spread.DistributedRunner._gather

        def kill_once_it_has_a_task():
            for _ in range(600):
                if client.processing().get(address):
                    held.append(address)
                    break
                time.sleep(0.05)
            os.kill(pid, signal.SIGKILL)

        def gather_and_kill(self, end):
            if self._step > 0 and killer.ident is None:
                os.kill(pid, signal.SIGSTOP)  # so that it cannot finish the task first
                killer.start()
            return gather(self, end)

        held, killer = [], threading.Thread(target=kill_once_it_has_a_task)
        monkeypatch.setattr(spread.DistributedRunner, "_gather", gather_and_kill)
        monkeypatch.setattr(spread, "_SMALL_PLAN", 0)
        assert_same(busy_model().run(**RUN, executor=client, output=tmp_path / "run.h5"), whole)
        killer.join()
        assert held == [address]
        assert address not in client.nthreads()
        assert_same(mb.sweep([busy_model()], **RUN, executor=client)[0], whole)


def test_a_sweep_equals_its_single_runs(tmp_path):
    models = {("D", diffusion): busy_model(diffusion=diffusion) for diffusion in (0.25, 0.5, 1.0)}
    with ThreadPoolExecutor(2) as pool:
        spread_out = mb.sweep(models, **RUN, executor=pool, output=tmp_path / "sweep")
    in_turn = mb.sweep(models.values(), **RUN)
    assert list(spread_out) == list(models)
    for (key, model), listed in zip(models.items(), in_turn, strict=True):
        single = model.run(**RUN)
        for result in (spread_out[key], listed, mb.load(tmp_path / "sweep" / f"D_{key[1]}.h5")):
            assert_same(result, single)


def test_one_failure_does_not_stop_a_sweep(whole):
    models = {"crowded": busy_model(count=110), "fine": busy_model()}
    models["crowded"].add_reaction("A -> A + A", rate=50.0)
    with ThreadPoolExecutor(2) as pool, pytest.raises(PopulationLimit) as caught:
        mb.sweep(models, **RUN, executor=pool, max_particles=200)
    assert not caught.value.results["crowded"].finished
    assert_same(caught.value.results["fine"], whole)


def test_ctrl_c_stops_a_sweep_whose_files_can_be_resumed(whole, tmp_path):
    released, main = threading.Event(), threading.main_thread().ident

    class Stuck(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            if arguments and arguments[0].stop > 5:
                if arguments[0].batch.replicates.start == 0:
                    signal.pthread_kill(main, signal.SIGINT)
                return super().submit(released.wait, 60)
            return super().submit(function, *arguments)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with Stuck(2) as pool:
        with pytest.raises(KeyboardInterrupt) as caught:
            mb.sweep([busy_model()], **RUN, executor=pool, output=tmp_path)
        released.set()
    signal.signal(signal.SIGINT, before)
    assert not caught.value.results[0].finished
    assert_same(mb.resume(tmp_path / "0.h5"), whole)


def test_a_sweep_checks_everything_before_it_runs(tmp_path):
    empty = mb.Model(mb.shapes.sphere(1, resolution=1))
    for models, message in [
        ({"a": busy_model(), "b": empty}, "model 'b'.*no species"),
        ({"a": busy_model(), "A": busy_model()}, "file name"),
        ({"../a": busy_model()}, "file name"),
        ([busy_model(), "b"], "model 1 is not a Model"),
        (busy_model(), "a list or a dict"),
        ([], "no models"),
    ]:
        with pytest.raises(mb.InputError, match=message):
            mb.sweep(models, **RUN, output=tmp_path)
    with pytest.raises(TypeError, match="replicas"):
        mb.sweep([busy_model()], **RUN, replicas=2)
    assert not list(tmp_path.iterdir())
