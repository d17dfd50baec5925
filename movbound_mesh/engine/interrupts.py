"""Ctrl-C that is never lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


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
