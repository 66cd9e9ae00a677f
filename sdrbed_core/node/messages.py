"""Agents' messages, and how their values are encoded."""

import dataclasses
import math
import struct
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

EVERYONE = -1
"""The recipient of a broadcast."""
NUMBERS = 128
"""Messages are numbered modulo this, so that a number takes one byte."""
UNTYPED, ONCE = 0, 1
"""As a `Message.period`: from `Radio.publish`, and from a `Topic` that is not repeated."""
WHOLE, UNCHANGED, WANTED = range(3)
"""As a `Message.form`: it holds a value, only its checksum, or a request for the recipient's."""
_SHORTEST_PERIOD_S, _PERIODS_PER_OCTAVE = 1e-4, 4
_TICKS_PER_S, _TICKS = 1e7, 2**30
"""A stamp on the wire repeats after 107 s."""
_SCALAR = 0
"""A MessagePack extension type. That of an array is its bits per number."""


class Message(msgspec.Struct, dict=True):
    """Nodes go by their indices."""

    sender: int
    topic: str
    time: float
    numbers: dict[int, int]
    """By recipient, how many messages the sender has addressed to it."""
    payload: bytes
    period: int = UNTYPED
    """From `period_code`."""
    form: int = WHOLE
    hops: int = 2

    @cached_property
    def value(self) -> Any:
        return _decode(self.payload)

    def for_wire(self) -> "WireMessage":
        stamp = int(self.time * _TICKS_PER_S + 1e-6) % _TICKS << 2 | self.form
        return WireMessage(self.topic, stamp, self.period, self.numbers, msgspec.Raw(self.payload))


class WireMessage(msgspec.Struct, array_like=True):
    """A `Message` as the wire carries it. The connection tells who sent it."""

    topic: str
    stamp: Annotated[int, msgspec.Meta(ge=0, lt=4 * _TICKS)]
    """The time, modulo `_TICKS`, and the form in the lowest two bits."""
    period: Annotated[int, msgspec.Meta(ge=0, lt=128)]
    numbers: dict[int, int]
    payload: msgspec.Raw

    def received(self, sender: int, now: float) -> Message:
        """Its time is the nearest to `now` that has its stamp."""
        ticks, form = divmod(self.stamp, 4)
        if form > WANTED:
            raise ValueError("no such form")
        time = (ticks + round((now * _TICKS_PER_S - ticks) / _TICKS) * _TICKS) / _TICKS_PER_S
        payload = bytes(self.payload)
        return Message(sender, self.topic, time, self.numbers, payload, self.period, form)

    def is_for(self, node: int) -> bool:
        return node in self.numbers or EVERYONE in self.numbers


def period_code(period_s: float | None) -> int:
    """One byte that stands for a period at least as long."""
    if period_s is None:
        return ONCE
    steps = _PERIODS_PER_OCTAVE * math.log2(max(period_s / _SHORTEST_PERIOD_S, 1.0))
    return min(2 + math.ceil(steps), 127)


def period_of(code: int) -> float:
    return _SHORTEST_PERIOD_S * 2 ** ((code - 2) / _PERIODS_PER_OCTAVE)


@lru_cache(maxsize=2)
def node_indices(nodes: Sequence[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(nodes)}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not plain data: use numbers, text, lists, dicts")


def _narrowed(values: Any, bits: int) -> bytes:
    """16 bits are a bfloat16: the upper half of a single, which keeps its range."""
    numbers = np.asarray(values, "<f8" if bits == 64 else "<f4")
    if bits == 16:
        return bytes(((numbers.view("<u4") + 0x8000) >> 16).astype("<u2").tobytes())
    return numbers.tobytes()


def _widened(code: int, data: memoryview) -> float | NDArray[np.float64]:
    if code == _SCALAR:
        return float(struct.unpack("<f", b"\0\0" + data)[0])
    start = 1 + 2 * data[0]
    shape = struct.unpack_from(f"<{data[0]}H", data, 1)
    if code == 16:
        numbers = (np.frombuffer(data, "<u2", offset=start).astype("<u4") << 16).view("<f4")
    else:
        numbers = np.frombuffer(data, "<f4" if code == 32 else "<f8", offset=start)
    array: NDArray[np.float64] = numbers.astype(float).reshape(shape)
    array.flags.writeable = False
    return array


def _compact(value: Any, bits: int) -> Any:
    kind = type(value)
    if kind is int or kind is str or value is None:
        return value
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 128:
            return int(value)
        if bits == 64 or abs(value) > 3e38:
            return float(value)
        if bits == 32:
            return msgspec.Raw(struct.pack(">Bf", 0xCA, value))
        single = int.from_bytes(struct.pack("<f", value), "little")
        return msgspec.msgpack.Ext(_SCALAR, ((single + 0x8000) >> 16).to_bytes(2, "little"))
    if isinstance(value, list | tuple):
        return [_compact(each, bits) for each in value]
    if isinstance(value, np.ndarray):
        shape = struct.pack(f"<B{value.ndim}H", value.ndim, *value.shape)
        return msgspec.msgpack.Ext(bits, shape + _narrowed(value, bits))
    if isinstance(value, dict):
        return {key: _compact(each, bits) for key, each in value.items()}
    if isinstance(value, msgspec.Struct):
        named = not value.__struct_config__.array_like
        return _compact((msgspec.structs.asdict if named else msgspec.structs.astuple)(value), bits)
    if dataclasses.is_dataclass(value):
        return {f.name: _compact(getattr(value, f.name), bits) for f in dataclasses.fields(value)}
    return value


encode = msgspec.msgpack.Encoder(enc_hook=_plain).encode
"""Of plain data, or of a `WireMessage`. Arrays become lists."""
_decode = msgspec.msgpack.Decoder(ext_hook=_widened).decode
MALFORMED = msgspec.MsgspecError, ValueError, IndexError, RecursionError, struct.error
"""What `Message.value` raises."""


def encode_compactly(value: Any, bits: int) -> bytes:
    """Floats are rounded to `bits`, and arrays stay arrays."""
    return encode(_compact(value, bits))


def as_sent(value: Any) -> Any:
    """A copy of `value` as it would come off the wire, so that all radios deliver the same."""
    return _decode(encode(value))
