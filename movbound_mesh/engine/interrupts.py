"""Ctrl-C that is never lost, and never cuts a record in two."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self


class Interrupts:
    """While entered in the main thread, Ctrl-C raises at once, but within `held()` only at its end.

    An interrupt that lands in a callback from compiled code is swallowed there, or comes out as another
    error. So it is also noted in `asked`, through which one thread can stop runs in others too.
    """

    def __init__(self, asked: threading.Event | None = None) -> None:
        self.asked = asked or threading.Event()
        self._holding = False
        self._installed = False

    def __enter__(self) -> Self:
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handle)
            self._installed = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def check(self) -> None:
        if self.asked.is_set():
            raise KeyboardInterrupt

    @contextmanager
    def held(self) -> Iterator[None]:
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
        self.check()

    def hold(self) -> None:
        """From now on, while a stopped run puts its records away."""
        self._holding = True

    def _handle(self, *_: object) -> None:
        self.asked.set()
        if not self._holding:
            raise KeyboardInterrupt
