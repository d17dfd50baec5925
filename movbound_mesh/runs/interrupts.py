"""Ctrl-C that is never lost, and leaves no pool hanging."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import parent_process
from traceback import walk_stack
from types import FrameType


@contextmanager
def noting_interrupts(stop: threading.Event) -> Iterator[None]:
    """Have Ctrl-C set `stop` as well as raise.

    One that lands in a callback from compiled code is swallowed there, or comes out as another error.
    """

    def handle(*_: object) -> None:
        stop.set()
        raise KeyboardInterrupt

    in_main = threading.current_thread() is threading.main_thread()
    ours = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception:
        if stop.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def shield_replies() -> None:
    """In a worker of a process pool, ignore a Ctrl-C that lands while a result is being sent back.

    The terminal signals the workers too, and after half a result their pool waits for the rest for ever.
    """
    handler = signal.getsignal(signal.SIGINT)
    in_main = threading.current_thread() is threading.main_thread()
    if in_main and parent_process() and callable(handler) and not isinstance(handler, _UnlessReplying):
        signal.signal(signal.SIGINT, _UnlessReplying(handler))


@dataclass(frozen=True)
class _UnlessReplying:
    handler: Callable[[int, FrameType | None], object]

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if not any(caller.f_code.co_name == "_sendback_result" for caller, _ in walk_stack(frame)):
            self.handler(number, frame)
