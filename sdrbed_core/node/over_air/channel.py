"""Messages in broadcast frames: queued, cut to fit, put together again, and forwarded once."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, Annotated, Any

import msgspec

from sdrbed_core.node.control import ControlChannel
from sdrbed_core.node.frames import ControlFrame
from sdrbed_core.node.messages import (
    EVERYONE,
    MALFORMED,
    NUMBERS,
    ONCE,
    UNCHANGED,
    UNTYPED,
    WANTED,
    Message,
    encode,
)
from sdrbed_core.node.network import Network
from sdrbed_core.node.over_air.block_acks import BlockAck
from sdrbed_core.node.over_air.neighbours import Neighbours
from sdrbed_core.node.radio import Radio
from sdrbed_core.phy.airtime import CHANNEL_FRAME_BYTES
from sdrbed_core.phy.timing import payload_bytes

if TYPE_CHECKING:
    from sdrbed_core.node.station import Station

LEAST_ROOM = 32
"""In bytes. In less, a frame would hold next to nothing but its own headers."""
_TICK_S = 1e-4
_MOST_QUEUED = 64
_PART_HEADER_BYTES = 3
_CONTINUES, _UNFINISHED = 1, 2
_Count = Annotated[int, msgspec.Meta(ge=0, lt=2**32)]


class Contents(msgspec.Struct, array_like=True):
    """Of one frame."""

    number: _Count
    cuts: _Count
    """Whether the first part `_CONTINUES` the last frame's, and the last is `_UNFINISHED`."""
    acknowledgements: list[BlockAck]
    neighbours: list[_Count] | None
    parts: list[bytes]
    """Each an encoded `_Envelope`, or a piece of one."""
    jammed: list[_Count]
    """The channels that others should avoid, if this node is to hear them."""


class _Envelope(msgspec.Struct, array_like=True):
    sender: _Count
    serial: _Count
    age: _Count
    """In ticks, as the frame with its first piece begins. So no two clocks need agree."""
    recipients: list[_Count] | None
    forwarders: list[_Count]
    topic: str
    period: Annotated[int, msgspec.Meta(ge=0, lt=128)]
    form: Annotated[int, msgspec.Meta(ge=0, le=WANTED)]
    payload: msgspec.Raw


_decode_contents = msgspec.msgpack.Decoder(Contents).decode
_decode_envelope = msgspec.msgpack.Decoder(_Envelope).decode


def control_rate(network: Network) -> int:
    """Reach matters more than speed, so no faster than the second slowest."""
    return min(network.control_rate, 1)


def room(network: Network, rate: int) -> int:
    return min(payload_bytes(network, rate) - CHANNEL_FRAME_BYTES, 0xFFFF)


class AirChannel(ControlChannel):
    """A subclass decides when to send what `compose` returns, and how to acknowledge."""

    def __init__(self, station: "Station") -> None:
        super().__init__(station)
        self.network = station.network
        self.index = station.node.index
        self._number = self._serial = 0
        self._reset()

    def _reset(self) -> None:
        self.neighbours = Neighbours(self.index)
        self.jammed: list[int] = []
        self._queue: dict[Hashable, tuple[Message, int | None]] = {}
        """With its serial if it is another node's. A newer state takes an older one's place."""
        self._unsent = b""
        """The rest of a message that was cut."""
        self._unfinished: dict[int, tuple[float, bytes]] = {}
        self._seen: dict[int, set[int]] = {}

    def start(self) -> Radio:
        """The node is on. Returns what its agent is given."""
        return self.station

    def clear(self) -> None:
        super().clear()
        self._reset()

    @abstractmethod
    def on_queued(self) -> None: ...

    def take_acknowledgements(self, receiver: int, blocks: list[BlockAck]) -> None:
        """Those for other nodes are among them."""

    # Sending

    def post(self, message: Message, serial: int | None = None) -> None:
        key: Hashable = message.sender, message.topic
        if message.period == UNTYPED or message.form == WANTED:
            key = key, *message.numbers
        elif message.period == ONCE:
            key = key, message.time, message.payload, *message.numbers
        waiting = self._queue.get(key)
        if waiting and message.form == UNCHANGED and waiting[0].form != UNCHANGED:
            return
        self._queue[key] = message, serial
        if len(self._queue) > _MOST_QUEUED:
            del self._queue[next(iter(self._queue))]
            self.station.counts["messages_dropped"] += 1
        self.on_queued()

    def has_messages(self) -> bool:
        return bool(self._unsent or self._queue)

    def compose(
        self, start: float, room: int, acknowledgements: list[BlockAck], greet: bool
    ) -> bytes:
        """The contents of a frame that begins at `start`. With `greet` it lists the neighbours."""
        self._number = (self._number + 1) % NUMBERS
        contents = Contents(self._number, 0, acknowledgements, None, [], self.jammed)
        if greet:
            fitting = max(room - len(encode(contents)) - _PART_HEADER_BYTES, 0)
            listed = self.neighbours.reliable()
            contents.neighbours = listed[: fitting // len(encode(max(listed, default=0)))]
        while self.has_messages():
            left = (
                room - len(encode(contents)) - _PART_HEADER_BYTES - (len(contents.parts) == 15) * 2
            )
            if left <= 0:
                break
            contents.cuts |= _CONTINUES * bool(self._unsent)
            data = self._unsent or self._next_envelope(start)
            contents.parts.append(data[:left])
            self._unsent = data[left:]
            if self._unsent:
                contents.cuts |= _UNFINISHED
                break
        return encode(contents)

    def _next_envelope(self, start: float) -> bytes:
        message, serial = self._queue.pop(next(iter(self._queue)))
        recipients = None if EVERYONE in message.numbers else list(message.numbers)
        forwarders = self.neighbours.forwarders(recipients) if message.hops > 1 else []
        if serial is None:
            serial = self._serial = (self._serial + 1) % NUMBERS
        age = max(round((start - message.time) / _TICK_S), 0)
        rest = message.topic, message.period, message.form, msgspec.Raw(message.payload)
        return encode(_Envelope(message.sender, serial, age, recipients, forwarders, *rest))

    # Receiving

    def hear(self, frame: ControlFrame) -> None:
        """Take one of the channel's own frames."""
        sender, messages = self.indices([frame.origin])[0], []
        try:
            contents = _decode_contents(frame.pieces)
            missed = self.missed_before(sender, contents.number)
            for start, data in self._whole_parts(sender, frame.start, contents, missed):
                envelope = _decode_envelope(data)
                messages.append((envelope, self._message(envelope, start)))
        except MALFORMED:
            self.station.counts["messages_malformed"] += 1
            return
        # A node at the edge of range would make every message look lossy.
        if self.neighbours.is_reliable(sender):
            self.measure_loss(missed)
        self.neighbours.hear(
            sender, self.station.now(), missed, contents.neighbours, contents.jammed
        )
        self.take_acknowledgements(sender, contents.acknowledgements)
        for envelope, message in messages:
            if message.sender == self.index:
                continue
            if self.index in envelope.forwarders:
                self.post(message, envelope.serial)
            addressed = envelope.recipients is None or self.index in envelope.recipients
            if addressed and self._is_new(envelope):
                self.accept(message)

    def _whole_parts(
        self, sender: int, start: float, contents: Contents, missed: int
    ) -> list[tuple[float, bytes]]:
        """Each with the start of its first frame."""
        parts: list[Any] = [(start, part) for part in contents.parts]
        if not parts and not missed:
            return []
        begun = self._unfinished.pop(sender, None)
        if contents.cuts & _CONTINUES and parts:
            parts[0] = (begun[0], begun[1] + parts[0][1]) if begun and not missed else None
        if contents.cuts & _UNFINISHED and parts and (last := parts.pop()):
            self._unfinished[sender] = last
        return [part for part in parts if part]

    def _message(self, envelope: _Envelope, start: float) -> Message:
        if envelope.sender >= len(self.network.nodes):
            raise ValueError("no such node")
        numbers = dict.fromkeys(
            [EVERYONE] if envelope.recipients is None else envelope.recipients, 0
        )
        time = start - envelope.age * _TICK_S
        rest = bytes(envelope.payload), envelope.period, envelope.form
        message = Message(envelope.sender, envelope.topic, time, numbers, *rest, hops=1)
        _ = message.value  # raises here, and not in an agent's handler
        return message

    def _is_new(self, envelope: _Envelope) -> bool:
        """A message may come both straight and forwarded."""
        serial, seen = envelope.serial, self._seen.get(envelope.sender, set())
        if serial in seen:
            return False
        recent = {each for each in seen if abs((serial - each + 64) % NUMBERS - 64) < NUMBERS // 4}
        self._seen[envelope.sender] = recent | {serial}
        return True
