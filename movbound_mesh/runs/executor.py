"""The executors that users bring, seen as one kind."""

import sys
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

from ..errors import InputError

_UNKNOWN_SIZE = 32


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
    if distributed is not None:
        if isinstance(executor, distributed.Client):
            executor = executor.get_executor(pure=False)
        client = getattr(executor, "_client", None)
        if isinstance(client, distributed.Client):
            # Workers from a queue may not have arrived yet.
            return Pool(executor, sum(client.nthreads().values()) or _UNKNOWN_SIZE)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(), "
            f"or a Dask Client, not {executor!r}"
        )
    return Pool(executor, getattr(executor, "_max_workers", None) or _UNKNOWN_SIZE)
