"""Ctrl-C and SIGTERM during a run on the packet radio."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sdrbed_core.node.clock import Clock

_LONGEST_EVENT_S = 0.5


class StoppedBetweenEvents(Exception):
    pass


class Interrupts:
    """A signal stops the clock before its next event, which leaves the accounts whole.

    A handler that does not return is broken into half a second later, or by a second signal.
    """

    def __init__(self) -> None:
        self.signalled = threading.Event()
        self._clock: Clock | None = None
        self._breaking = False
        self._earlier: dict[int, Any] = {}
        again = threading.main_thread().ident, signal.SIGINT
        self._impatience = threading.Timer(_LONGEST_EVENT_S, signal.pthread_kill, again)

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                self._earlier[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        self.obeyed()
        for number, handler in self._earlier.items():
            signal.signal(number, handler)

    def stops(self, clock: Clock) -> None:
        self._clock = clock
        if self.signalled.is_set():
            clock.first_at(clock.now, _stop)

    def obeyed(self) -> None:
        self._breaking = False
        self._impatience.cancel()
        if self._impatience.is_alive():
            self._impatience.join()

    @contextmanager
    def breaking_loops(self) -> Iterator[None]:
        self._breaking = True
        try:
            yield
        finally:
            self.obeyed()

    def _on_signal(self, *_: object) -> None:
        if not self.signalled.is_set():
            self.signalled.set()
            self._impatience.start()
            if self._clock is not None:
                self.stops(self._clock)
        elif self._breaking:
            self._breaking = False
            raise KeyboardInterrupt


def _stop() -> None:
    raise StoppedBetweenEvents
