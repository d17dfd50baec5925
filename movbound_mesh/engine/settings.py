"""The arguments of a run that say how it is carried out, checked. None of them changes the result."""

import math
import threading
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError
from .executor import Pool, as_pool, usable_cores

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
        check_count("threads", threads, _MAX_THREADS),
        pool,
        None if progress is None else check_flag("progress", progress),
        stop or threading.Event(),
    )


def check_count(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_interval(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(
            f"record_every must be a positive time, or None for just the start and the end, not {value!r}"
        )
    return float(value)
