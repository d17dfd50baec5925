"""The progress bar, and the notice that kernels are being compiled."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from time import monotonic
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

PATIENCE = 2.0  # seconds of work before a bar that was not asked for appears
NOTICE = "Compiling for this computer. This happens once, and takes up to a minute."
COUNTED = 10  # functions that are compiled between two counts, in about half a second
_OUTERMOST = threading.Lock()  # held by the call that decides on the notice


class ProgressBar:
    """Shown always, never, or with `wanted=None` once the work has turned out long, if someone can see it.

    A wait counts for at most `longest_wait` seconds, so that compiling does not make a short run a long one.
    """

    def __init__(self, wanted: bool | None, total: int, unit: str, longest_wait: float = PATIENCE) -> None:
        self._total, self._unit, self._longest_wait = total, unit, longest_wait
        self._patience = 0.0 if wanted else PATIENCE if wanted is None and _is_watched() else float("inf")
        self._last = monotonic()
        self._bar: Any = None

    def show(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(max(0, done - self._bar.n))
            return
        now = monotonic()
        self._patience -= min(now - self._last, self._longest_wait)
        self._last = now
        if self._patience <= 0:
            self._bar = self._open(done)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _open(self, done: int) -> Any:
        from tqdm import tqdm

        class Bar(tqdm):
            monitor_interval = 0  # no thread of its own, which would outlive the run and be forked

        return Bar(
            total=self._total,
            initial=done,
            unit=self._unit,
            unit_scale=self._total >= 1000,
            mininterval=0.5,
            miniters=0,
            dynamic_ncols=True,
        )


def announces_compiling(function: Function) -> Function:
    """Give a public call the `compile_notice` that its keyword `progress` asks for."""

    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        with compile_notice(options.get("progress")):
            return function(*args, **options)

    return cast(Function, call)


@contextmanager
def compile_notice(wanted: bool | None) -> Iterator[None]:
    """Say why there is a wait, if numba finds nothing in its cache, and count what is done for a watcher.

    The user's own call decides, and not the runs that it makes. Worker processes say nothing.
    """
    from numba.core import event

    class Listener(event.Listener):
        depth = done = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            _announce()

        def on_end(self, _: Any) -> None:
            self.depth, self.done = self.depth - 1, self.done + 1
            if _is_watched() and not (self.depth and self.done % COUNTED):
                count = f"{self.done} functions compiled"
                print(count if self.depth else " " * len(count), end="\r", file=sys.stderr, flush=True)

    if not _OUTERMOST.acquire(blocking=False):
        yield
        return
    try:
        if wanted is False or not sys.stderr or multiprocessing.parent_process():
            yield
        else:
            with event.install_listener("numba:compile", Listener()):
                yield
    finally:
        _OUTERMOST.release()


@cache
def _announce() -> None:
    print(NOTICE, file=sys.stderr, flush=True)


def _is_watched() -> bool:
    """Whether the error stream is a terminal or a notebook, and not a log or a pipe."""
    stream = sys.stderr
    return type(stream).__module__.startswith(("ipykernel", "marimo")) or bool(stream and stream.isatty())
