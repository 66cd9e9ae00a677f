"""Messages as bytes: a header with the protocol's version, then MessagePack."""

from typing import Any, Generic, TypeVar

import msgspec

PROTOCOL = 1
MAX_MESSAGE_BYTES = 16 << 20
"""Larger messages are counted and dropped."""
MAX_FRAME_BYTES = 2 * MAX_MESSAGE_BYTES
"""ZeroMQ hangs up on a peer that announces more than this, before it takes any memory."""

_MAGIC = b"sdrbed"
_HEADER = _MAGIC + bytes([PROTOCOL])

T = TypeVar("T")


class Unreadable(Exception):
    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause
        """One of malformed, oversized and version."""


def encode(message: msgspec.Struct) -> bytes:
    return _HEADER + msgspec.msgpack.encode(message)


class Decoder(Generic[T]):
    """Returns a valid message of the given type or union, or raises `Unreadable`."""

    def __init__(self, kind: Any) -> None:
        self._decoder: msgspec.msgpack.Decoder[T] = msgspec.msgpack.Decoder(kind)

    def __call__(self, data: bytes) -> T:
        if len(data) > MAX_MESSAGE_BYTES:
            raise Unreadable("oversized", f"{len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        if not data.startswith(_MAGIC) or len(data) < len(_HEADER):
            raise Unreadable("malformed", "not an sdrbed message")
        if (version := data[len(_MAGIC)]) != PROTOCOL:
            raise Unreadable(
                "version",
                f"the other side speaks protocol {version} and this side {PROTOCOL}; "
                "install the same sdrbed on both",
            )
        try:
            return self._decoder.decode(memoryview(data)[len(_HEADER) :])
        except (msgspec.DecodeError, ValueError, TypeError, RecursionError, MemoryError) as error:
            raise Unreadable("malformed", str(error)) from None
