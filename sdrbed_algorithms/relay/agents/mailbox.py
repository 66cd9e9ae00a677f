"""Typed messages between the roles that nodes play: source, destination and relay."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeVar

import msgspec
import numpy as np

from sdrbed import Radio
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.shared.presence import Presence

MessageT = TypeVar("MessageT", bound=msgspec.Struct)


class Mailbox:
    """A node sends one message of each kind, which holds that of each of its roles by number.

    Arrays travel as bytes, and arrive with two axes, of which the last is the channel.
    """

    def __init__(self, radio: Radio, heartbeat_slots: int, precision: str) -> None:
        """`precision` is the numpy type in which arrays travel."""
        self._heartbeat = heartbeat_slots * radio.network.frame_time
        self._presence = Presence(radio, self._heartbeat)
        self.timeout = self._presence.timeout
        self._heard: dict[str, Any] = {}
        self._radio = radio
        self._precision = precision
        self._own: dict[type, dict[int, Any]] = {}
        self._encoded: dict[type, dict[int, Any]] = {}
        self._unsent: dict[type, None] = {}
        self._named: dict[type, dict[int, Sequence[str]]] = {}
        self._recipients: dict[type, dict[str, float]] = {}
        """When each was last named. Those who are dropped still hear of that for a while."""
        self._decoded: dict[tuple[type, str], tuple[Any, dict[int, Any]]] = {}

    def is_news(self, sender: str, topic: str, value: Any) -> bool:
        """Call for each message that comes. False if it only repeats the last."""
        key = f"{topic} {sender}"
        news = self._presence.heard(key) or self._heard[key] != value
        self._heard[key] = value
        return news

    def lost_any(self) -> bool:
        """Whether a message has expired since the last call."""
        return bool(self._presence.expire())

    def read(self, kind: type[MessageT]) -> dict[int, MessageT]:
        """By role number, from this node and those that have not fallen silent."""
        messages = dict(self._own.get(kind, {}))
        for sender, value in self._radio.latest(kind.__name__, self.timeout).items():
            known, decoded = self._decoded.get((kind, sender), (None, {}))
            if known is not value:
                if known != value:
                    decoded = {
                        n: msgspec.convert(each, kind, dec_hook=self._array) for n, each in value
                    }
                self._decoded[kind, sender] = value, decoded
            messages |= decoded
        return messages

    def post(self, number: int, message: msgspec.Struct, to: Sequence[str] | None = None) -> None:
        """It leaves at the next `flush`, unless it and its recipients are as before."""
        kind = type(message)
        self._own.setdefault(kind, {})[number] = message
        plain = msgspec.to_builtins(message, enc_hook=self._bytes, builtin_types=(bytes,))
        encoded = self._encoded.setdefault(kind, {})
        new = encoded.get(number) != plain
        encoded[number] = plain
        if to is not None:
            named = self._named.setdefault(kind, {})
            new |= named.get(number) != to
            named[number] = to
        if new:
            self._unsent[kind] = None

    def repeat(self, kind: type | None = None) -> None:
        """Send the node's messages, or those of one kind, again at the next `flush`."""
        self._unsent |= {each: None for each in self._own if kind in (None, each)}

    def flush(self) -> bool:
        """False if there was nothing to send."""
        unsent, self._unsent = self._unsent, {}
        for kind in unsent:
            value = list(self._encoded[kind].items())
            self._radio.publish(kind.__name__, value, self._current_recipients(kind))
        return bool(unsent)

    def _current_recipients(self, kind: type) -> dict[str, float] | None:
        if kind not in self._named:
            return None
        now, times = self._radio.now(), self._recipients.get(kind, {})
        times = {name: time for name, time in times.items() if time >= now - 1.5 * self._heartbeat}
        for named in self._named[kind].values():
            times |= dict.fromkeys(named, now)
        self._recipients[kind] = times
        return times

    def _bytes(self, array: Floats) -> bytes:
        return array.astype(self._precision).tobytes()

    def _array(self, kind: type, value: bytes) -> Floats:
        return _unpacked(value, self._precision, self._radio.network.channels)


@lru_cache(maxsize=4096)  # on the packet radio, all of a message's recipients are in one process
def _unpacked(data: bytes, precision: str, channels: int) -> Floats:
    array = np.frombuffer(data, precision).astype(float).reshape(-1, channels)
    array.flags.writeable = False
    return array
