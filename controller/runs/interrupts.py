"""Ctrl-C, SIGTERM and SIGHUP during a run on the packet radio."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sdrbed_core.node.clock import Clock
from sdrbed_core.system.processes import on_termination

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
        self._handlers = on_termination(self._on_signal)
        again = threading.main_thread().ident, signal.SIGINT
        self._impatience = threading.Timer(_LONGEST_EVENT_S, signal.pthread_kill, again)

    def __enter__(self) -> "Interrupts":
        self._handlers.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.obeyed()
        self._handlers.__exit__(None, None, None)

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

    def _on_signal(self) -> None:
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
