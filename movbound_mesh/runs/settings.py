"""The arguments of a run that say how it is carried out, checked. None of them changes the result."""

import threading
from dataclasses import dataclass
from typing import Any

from .._checks import flag, how_many
from .._machine import usable_cores
from .executor import Pool, as_pool

_MAX_THREADS = 1024


@dataclass(frozen=True)
class Means:
    """threads: for the whole run, or for each task where there is a `pool`.
    stop: set to end the run as Ctrl-C does, from any thread.
    """

    threads: int
    pool: Pool | None
    progress: bool | None
    stop: threading.Event


def check_means(threads: Any, executor: Any, progress: Any, stop: threading.Event | None = None) -> Means:
    pool = None if executor is None else as_pool(executor)
    if threads is None:
        threads = usable_cores() if pool is None else 1
    return Means(
        how_many(threads, "threads", _MAX_THREADS),
        pool,
        None if progress is None else flag(progress, "progress"),
        stop or threading.Event(),
    )
