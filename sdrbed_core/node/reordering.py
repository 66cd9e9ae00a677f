"""Puts a flow's packets back in order at its destination, as 802.11's receivers do."""

from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush

from sdrbed_core.node.radio import Radio

_RETRY_FRAMES, _RETRY_DELAYS = 32, 4
"""A gap is waited for during so many frame times, and so many turnarounds and acknowledgements."""


class ReorderBuffer:
    """TCP takes a packet that later ones overtake for lost, and slows down. Other protocols
    had better not wait: all that is released at once would overflow a UDP socket.

    Some algorithms never retry. So after one wait in vain, nothing is held until a gap has filled.
    """

    def __init__(self, radio: Radio, deliver: Callable[[bytes], None]) -> None:
        self._radio, self._deliver = radio, deliver
        self._held: list[tuple[int, bytes]] = []
        self._next = 0
        self._gaps_fill: bool | None = None

    def add(self, number: int, content: bytes, may_wait: bool) -> None:
        if not may_wait:
            self._deliver(content)
            content = b""
        self._next = self._next or number
        if number < self._next or (self._held and number == self._next):
            self._gaps_fill = True
        heappush(self._held, (number, content))
        if number > self._next and self._gaps_fill is not False:
            radio, network = self._radio, self._radio.network
            wait = _RETRY_DELAYS * (network.turnaround + radio.control.delay)
            radio.after(wait + _RETRY_FRAMES * network.frame_time, partial(self._release, number))
        else:
            self._release(number)

    def _release(self, up_to: int) -> None:
        while self._held and self._held[0][0] <= max(up_to, self._next):
            number, content = heappop(self._held)
            if number > self._next:
                self._gaps_fill = bool(self._gaps_fill)
            self._next = max(self._next, number + 1)
            if content:
                self._deliver(content)
