"""The executors that users bring, seen as one kind."""

import sys
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..errors import InputError

_UNKNOWN_SIZE = 32
_GRACE = 2.0  # seconds for a pool to notice by itself that a worker has died
_freeing = threading.Lock()


class Pool(NamedTuple):
    """`slots` is how many tasks it runs at once, as far as can be told."""

    executor: Executor
    slots: int


class InlineExecutor(Executor):
    """Runs each task as it is submitted."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def as_pool(executor: Any) -> Pool:
    if isinstance(executor, Pool):
        return executor
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    if distributed is not None and isinstance(executor, distributed.Client):
        executor = executor.get_executor(pure=False)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(), "
            f"or a Dask Client, not {executor!r}"
        )
    _check_open(executor)
    client = getattr(executor, "_client", None)
    if distributed is not None and isinstance(client, distributed.Client):
        with naming_losses(executor, submitting=True):  # workers from a queue may not have arrived yet
            return Pool(executor, sum(client.nthreads().values()) or _UNKNOWN_SIZE)
    return Pool(executor, getattr(executor, "_max_workers", None) or _UNKNOWN_SIZE)


def _status(executor: Executor) -> str:
    return getattr(getattr(executor, "_client", None), "status", "running")


def _check_open(executor: Executor) -> None:
    """Executors have no public way to tell. One of another kind is found out when it refuses a task."""
    cure = 'start a new one, and run inside its "with" block'
    if _status(executor) in ("closing", "closed"):
        raise BrokenExecutor(f"the Dask client is closed, or its scheduler is lost; {cure}")
    flags = [getattr(executor, name, None) for name in ("_shutdown", "_shutdown_thread")]
    flags.append(getattr(getattr(executor, "_flags", None), "shutdown", None))  # loky's
    if any(flag is True for flag in flags) and not getattr(executor, "_broken", None):  # that one says why
        raise BrokenExecutor(f"the {type(executor).__name__} is shut down; {cure}")


@contextmanager
def naming_losses(executor: Executor, submitting: bool = False) -> Iterator[None]:
    """Dask tells of a lost scheduler by cancelling its tasks without a word, or by refusing new ones.

    An executor that is shut down refuses with a plain RuntimeError.
    """
    try:
        yield
    except Exception as error:
        inline = isinstance(executor, InlineExecutor)  # its errors are those of the task
        refused = submitting and not inline and type(error) is RuntimeError
        if not refused and not isinstance(error, CancelledError) and _status(executor) == "running":
            raise
        said = f" ({error})" if refused else ""
        raise BrokenExecutor(
            f"the executor dropped the run's tasks{said}, as when a Dask scheduler is lost or a pool is shut "
            "down; start it again"
        ) from error


def check_workers(executor: Executor, pending: Collection[Future[Any]]) -> None:
    """Raise if a process pool has lost a worker and waits for it for ever.

    It does so when the worker dies within a reply. Closing every end of that pipe lets the pool shut down.
    """
    if not isinstance(executor, ProcessPoolExecutor):
        return
    pool: Any = executor
    workers, replies = list((pool._processes or {}).values()), pool._result_queue
    if not any(worker.exitcode for worker in workers) or not wait(pending, _GRACE).not_done:
        return
    with _freeing:
        for worker in workers:
            worker.kill()
        if replies is not None:
            replies._writer.close()
    wait(pending, _GRACE)
    raise BrokenProcessPool(
        "a worker of the process pool was killed, perhaps for lack of memory; make a new pool"
    )
