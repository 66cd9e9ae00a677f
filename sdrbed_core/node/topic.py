"""State that nodes tell each other: encoded, repeated against loss and aged out in one place."""

import math
import zlib
from collections import deque
from collections.abc import Callable, Collection
from typing import Any, Generic, Literal, TypeVar

import msgspec

from sdrbed_core.node.clock import Timer
from sdrbed_core.node.messages import (
    ONCE,
    UNCHANGED,
    WANTED,
    WHOLE,
    Message,
    encode,
    encode_compactly,
    period_code,
    period_of,
)
from sdrbed_core.node.radio import Radio

T = TypeVar("T")

_UNHEARD = 0.01
"""News is copied until the chance that a recipient has missed it is this small."""
_MOST_COPIES = 8
_REQUESTS = 4
"""From a node that joins late, on a channel that may lose one or its answer."""
_SHORT_BYTES = 16
"""A longer value is repeated as a checksum, and a recipient that lacks it asks for it."""
_CHECKSUMS = 31
"""In a row, for a recipient whose requests do not get through."""
_LEAST_MISSED, _MOST_MISSED = 4.0, 32.0
_FALSE_ALARM = 1e-7
"""The accepted chance that a value expires only because all of its repeats were lost."""


class Topic(Generic[T]):
    """One kind of message. Make it in the agent of every node that publishes or reads it.

    A new value is sent at once, and again as often as the measured loss calls
    for. After that a few bytes confirm it every `period`, and it expires where several such
    repeats are missed.

    Args:
        name: It travels in every message, so keep it short.
        kind: The values' type, built from numbers, text, bytes, lists, tuples, dicts, `NamedTuple`,
            dataclasses and `numpy.ndarray`. Arrays arrive as read-only arrays of floats.
        period: In seconds. With None, values are events: each is sent, with its copies at once,
            and is neither repeated nor expired.
        bits: Of each float. 32 keep seven digits, and 16 are good to 0.4%.
        hops: With `control.via: air`, 1 keeps it from being forwarded.
        on_change: Called with a sender and its value, unless that only repeats the last.
        on_expiry: Called with a sender whose value has just left `values`.
    """

    def __init__(
        self,
        radio: Radio,
        name: str,
        kind: type[T],
        period: float | None,
        *,
        bits: Literal[16, 32, 64] = 64,
        hops: Literal[1, 2] = 2,
        on_change: Callable[[str, T], None] | None = None,
        on_expiry: Callable[[str], None] | None = None,
    ) -> None:
        if not (period is None or period > 0) or bits not in (16, 32, 64) or hops not in (1, 2):
            raise ValueError("a Topic needs a period above 0, 16, 32 or 64 bits, and 1 or 2 hops")
        if name in radio.control.subscribers:
            raise ValueError(f"this node already has a Topic named {name!r}: close that first")
        self.period = period
        """It may be changed: each message tells its recipients."""
        self.sent_bytes = 0
        """What this node's values, with their copies and repeats, have cost so far."""
        self._radio, self._control = radio, radio.control
        self._name, self._kind, self._bits, self._hops = name, kind, bits, hops
        self._on_change = self._on_expiry = None
        self._values: dict[str, T] = {}
        self._heard: dict[str, Message] = {}
        """The last from each sender, which may be only a checksum."""
        self._payloads: dict[str, bytes] = {}
        self._payload: bytes | None = None
        self._to: frozenset[str] | None = None
        self._dropped: dict[str, int] = {}
        """Former recipients, and how many more messages each gets, so that it learns of that."""
        self._copies_left, self._checksums_left, self._gap = 0, 0, 0.0
        self._periods: deque[float] = deque(maxlen=_MOST_COPIES)
        """Those last announced. A longer one holds only once every recipient will have heard it."""
        self._repeat_at = self._expire_at = self._timer_at = math.inf
        self._timer: Timer | None = None
        self._control.subscribers[name] = self._receive
        for sender, message in self._control.newest(name).items():
            if self._deadline(message) > radio.now():
                self._receive(sender, message)
        self._on_change, self._on_expiry = on_change, on_expiry
        if period is not None and self._control.joined_late:
            self._ask(_REQUESTS)

    @property
    def values(self) -> dict[str, T]:
        """The other nodes' newest values, by sender. Change neither the mapping nor a value."""
        if self._heard:
            oldest = min([message.time for message in self._heard.values()])
            self._control.note_use(self._radio.now() - oldest)
        return self._values

    def publish(self, value: T, to: Collection[str] | None = None, copied: bool = True) -> bool:
        """Tell all nodes, or those in `to`. False if that is no news, and so nothing was sent.

        A value that will soon be replaced need not be `copied` against loss.
        """
        payload = encode_compactly(value, self._bits)
        recipients = None if to is None else frozenset(to)
        if self._payload is None:  # so that a wrong type is blamed on its sender
            self._typed(Message(0, "", 0.0, {}, payload))
        elif self.period is not None and payload == self._payload and recipients == self._to:
            return False
        copies = min(math.ceil(math.log(_UNHEARD, self._control.likely_loss())), _MOST_COPIES)
        copies = copies if copied else 1
        if self.period is not None and self._to and recipients is not None:
            self._dropped |= dict.fromkeys(self._to - recipients, copies)
        self._payload, self._to = payload, recipients
        if self.period is None:
            for _ in range(copies if self._control.loss else 1):
                self.sent_bytes += self._control.send(self._name, payload, to, ONCE, self._hops)
        else:
            self._copies_left = copies
            self._gap = self._soon()
            self.repeat()
        return True

    def repeat(self) -> None:
        """Send the whole value again now, as when a recipient has shown that it lacks it."""
        self._checksums_left = 0
        self._send()

    def withdraw(self) -> None:
        """Stop repeating this node's value, so that it expires at the others."""
        self._payload, self._to, self._repeat_at = None, None, math.inf

    def close(self) -> None:
        """Withdraw, and stop listening."""
        self.withdraw()
        self._expire_at = math.inf
        if self._control.subscribers.get(self._name) == self._receive:
            del self._control.subscribers[self._name]

    def age(self, sender: str) -> float:
        """The seconds since a sender in `values` sent its value, or last confirmed it."""
        return self._radio.now() - self._heard[sender].time

    def lifetime(self) -> float:
        """For how many seconds a value with this `period` is now believed without a repeat."""
        return math.inf if self.period is None else self._lifetime(period_code(self.period))

    def _ask(self, requests: int) -> None:
        if self._control.subscribers.get(self._name) != self._receive:
            return
        unheard = [node for node in self._radio.network.nodes if node not in self._values]
        to = unheard if self._values else None
        self._control.send(self._name, encode(None), to, ONCE, self._hops, WANTED)
        if requests > 1 and self._control.likely_loss() > _UNHEARD:
            self._radio.after(4 * self._soon(), lambda: self._ask(requests - 1))

    def _send(self) -> None:
        if self._payload is None or self.period is None:
            return
        payload, form = self._payload, WHOLE
        if self._checksums_left and len(payload) > _SHORT_BYTES:
            payload, form = _checksum(payload), UNCHANGED
        self._checksums_left = self._checksums_left - 1 if form == UNCHANGED else _CHECKSUMS
        to = None if self._to is None else sorted(self._to.union(self._dropped))
        period = period_code(self.period)
        self.sent_bytes += self._control.send(self._name, payload, to, period, self._hops, form)
        self._dropped = {name: left - 1 for name, left in self._dropped.items() if left > 1}
        self._copies_left -= 1
        self._periods.append(self.period)
        wait = min(self._periods)
        if self._copies_left > 0 and self._control.likely_loss() > _UNHEARD:
            wait = min(self._gap, wait)
            if self._control.loss:
                self._checksums_left = 0
            else:  # until a loss is seen, a copy is only a precaution
                self._gap *= 2
        self._repeat_at = self._radio.now() + wait
        self._arm()

    def _lifetime(self, period: int) -> float:
        missed = math.log(_FALSE_ALARM, self._control.likely_loss())
        missed = min(max(missed, _LEAST_MISSED), _MOST_MISSED)
        return (missed + 0.5) * max(period_of(period), self._control.delay) + self._control.delay

    def _deadline(self, message: Message) -> float:
        return message.time + self._lifetime(message.period) if message.period > ONCE else math.inf

    def _typed(self, message: Message) -> T:
        return msgspec.convert(message.value, self._kind, dec_hook=_as_it_is)

    def _soon(self) -> float:
        """Just under two frames, so that it never ties with the edge of a slot."""
        return max(1.99 * self._radio.network.frame_time, self._control.delay)

    def _receive(self, sender: str, message: Message) -> None:
        if message.form == WANTED:
            if self._to is None or sender in self._to:  # one answer serves all who ask about now
                self._checksums_left = 0
                self._repeat_at = min(self._repeat_at, self._radio.now() + self._soon() / 4)
                self._arm()
            return
        last, known = self._heard.get(sender), self._payloads.get(sender)
        news = message.form == WHOLE and known != message.payload
        if news:
            try:
                self._values[sender] = self._typed(message)
            except msgspec.ValidationError:
                self._control.station.counts["messages_malformed"] += 1
                return
            self._payloads[sender] = message.payload
        elif message.form == UNCHANGED and (known is None or _checksum(known) != message.payload):
            self._control.send(self._name, encode(None), [sender], ONCE, self._hops, WANTED)
            if known is None:
                return
        self._heard[sender] = message
        if message.period > ONCE and (last is None or last.period != message.period):
            soonest = message.time + _LEAST_MISSED * period_of(message.period)
            self._expire_at = min(self._expire_at, soonest)
            self._arm()
        if message.period == ONCE and last is not None and last.time != message.time:
            news = True
        if news and self._on_change is not None:
            self._on_change(sender, self._values[sender])

    def _arm(self) -> None:
        """One timer serves all deadlines, and is set again only for an earlier one."""
        time = min(self._repeat_at, self._expire_at)
        if time < self._timer_at:
            if self._timer is not None:
                self._radio.cancel(self._timer)
            self._timer_at, self._timer = time, self._radio.at(time, self._wake)

    def _wake(self) -> None:
        now, self._timer_at, self._timer = self._radio.now(), math.inf, None
        if now >= self._repeat_at:
            self._repeat_at = math.inf
            self._send()
        if now >= self._expire_at:
            deadlines = {sender: self._deadline(each) for sender, each in self._heard.items()}
            gone = [sender for sender, time in deadlines.items() if time <= now]
            for sender in gone:
                del deadlines[sender], self._heard[sender], self._values[sender]
                del self._payloads[sender]
            self._expire_at = min(deadlines.values(), default=math.inf)
            if self._on_expiry is not None:
                for sender in gone:
                    self._on_expiry(sender)
        self._arm()


def _checksum(payload: bytes) -> bytes:
    return encode(zlib.crc32(payload))


def _as_it_is(kind: type, value: Any) -> Any:
    return value
