"""Messages between agents: numbered on the way out, and kept by sender on the way in."""

from collections import Counter
from typing import Any

import msgspec
import numpy as np


class Message(msgspec.Struct, frozen=True, array_like=True):
    sender: str
    topic: str
    time: float
    numbers: dict[str, int]
    """By recipient, how many messages the sender has addressed to it; "" for broadcasts."""
    value: Any


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not plain data: use numbers, text, lists, dicts")


_encoder = msgspec.msgpack.Encoder(enc_hook=_plain)
_decoder = msgspec.msgpack.Decoder(Message)


def encoded(message: Message) -> tuple[Message, int]:
    """A copy of a message as it would come off the wire, and its bytes there."""
    data = _encoder.encode(message)
    return _decoder.decode(data), len(data)


def as_sent(value: Any) -> Any:
    """A copy of `value` as it would come off the wire, so that all radios deliver the same."""
    return msgspec.msgpack.decode(_encoder.encode(value))


class Inbox:
    def __init__(self, node: str, counts: Counter[str]) -> None:
        self._node = node
        self._counts = counts
        self._topics: dict[str, dict[str, Message]] = {}
        self._numbers: dict[tuple[str, bool], int] = {}
        self.oldest_used: float | None = None

    def put(self, message: Message) -> bool:
        """Keep a message and count those missed before it. False if a newer one is here."""
        broadcast = "" in message.numbers
        number = message.numbers["" if broadcast else self._node]
        missed = number - self._numbers.get((message.sender, broadcast), 0) - 1
        self._numbers[message.sender, broadcast] = number
        self._counts["messages_received"] += 1
        if missed > 0:
            self._counts["messages_missed"] += missed
        senders = self._topics.setdefault(message.topic, {})
        if message.sender in senders and senders[message.sender].time > message.time:
            return False
        senders[message.sender] = message
        return True

    def latest(self, topic: str, now: float, max_age: float) -> dict[str, Any]:
        values = {}
        for sender, message in self._topics.get(topic, {}).items():
            age = now - message.time
            if age <= max_age:
                values[sender] = message.value
                if self.oldest_used is None or age > self.oldest_used:
                    self.oldest_used = age
        return values

    def clear(self) -> None:
        self._topics.clear()
