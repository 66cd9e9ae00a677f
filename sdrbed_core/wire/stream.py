"""Delivery in order and exactly once, over connections that drop and come back."""

from collections import deque
from itertools import islice
from typing import Annotated

from msgspec import Meta, Struct

from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.codec import MAX_MESSAGE_BYTES, encode

WINDOW_BYTES = 1 << 20
RESEND_AFTER_S = 1.0

Count = Annotated[int, Meta(ge=0)]


class Batch(Struct, frozen=True):
    received: Count = 0
    """How many of the other side's items have arrived."""
    first: Count = 0
    """The number of `items[0]`."""
    items: tuple[bytes, ...] = ()


class Stream:
    """One end of a two-way stream. It keeps each item until the other end has counted it."""

    def __init__(self) -> None:
        self.waiting_bytes = 0
        self._waiting: deque[bytes] = deque()
        self._acknowledged = 0
        self._in_flight = 0
        self._in_flight_bytes = 0
        self._resend_at = 0.0
        self._received = 0

    def put(self, message: Struct) -> None:
        item = encode(message)
        if len(item) > MAX_MESSAGE_BYTES - 2 * WINDOW_BYTES:
            raise RunFailed(f"a message of {len(item)} bytes is too large to send")
        self._waiting.append(item)
        self.waiting_bytes += len(item)

    @property
    def has_news(self) -> bool:
        """Whether `batch` would carry something that has not been sent yet."""
        return self._in_flight < len(self._waiting) and self._in_flight_bytes < WINDOW_BYTES

    def batch(self, now: float) -> Batch:
        """The next thing to send. It repeats what has gone unacknowledged for too long."""
        if now >= self._resend_at:
            self._in_flight = self._in_flight_bytes = 0
        if not self._in_flight:
            self._resend_at = now + RESEND_AFTER_S
        first = self._acknowledged + self._in_flight
        items: list[bytes] = []
        for item in islice(self._waiting, self._in_flight, None):
            if self._in_flight_bytes >= WINDOW_BYTES:
                break
            items.append(item)
            self._in_flight_bytes += len(item)
        self._in_flight += len(items)
        return Batch(self._received, first, tuple(items))

    def take(self, batch: Batch, now: float) -> tuple[bytes, ...]:
        """The items of `batch` that are new and next in order."""
        while self._acknowledged < batch.received and self._waiting:
            size = len(self._waiting.popleft())
            self._acknowledged += 1
            self.waiting_bytes -= size
            self._resend_at = now + RESEND_AFTER_S
            if self._in_flight:
                self._in_flight -= 1
                self._in_flight_bytes -= size
        if batch.first > self._received:
            return ()
        items = batch.items[self._received - batch.first :]
        self._received += len(items)
        return items
