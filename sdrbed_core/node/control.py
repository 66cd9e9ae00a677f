"""A node's end of the side channel, which carries messages and acknowledgements."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.messages import (
    EVERYONE,
    NUMBERS,
    UNTYPED,
    WHOLE,
    Message,
    encode,
    node_indices,
)

if TYPE_CHECKING:
    from sdrbed_core.node.station import Station

_DELAYS_REMEMBERED, _DELAYS_AVERAGED = 64, 512
_LOSSES_REMEMBERED = 1000.0


class ControlChannel:
    """What this node has measured of the side channel, from what it has received."""

    def __init__(self, station: "Station") -> None:
        self.station = station
        self.subscribers: dict[str, Callable[[str, Message], None]] = {}
        """By topic."""
        self.oldest_used: float | None = None
        self.least_delay = 0.0
        """What the channel's own schedule adds, which every node knows."""
        self._index = station.node.index
        self._indices: dict[str, int] | None = None
        self.joined_late = station.clock.now > 0
        """Whether the others may have spoken while this node was away."""
        self._topics: dict[str, dict[str, Message]] = {}
        self._sent: dict[int, int] = {}
        self._received: dict[int, int] = {}
        self._arrived = self._missed = 0.0
        self._delay = self._earlier_delay = self._mean_delay = 0.0
        self._delays = 0

    @property
    def delay(self) -> float:
        """The longest that a recent message or acknowledgement took, in seconds. 0 before any."""
        return round(max(self._delay, self._earlier_delay, self.least_delay), 6)

    @property
    def mean_delay(self) -> float:
        """Of the recent ones, in seconds. One that was held up hardly moves it."""
        return round(max(self._mean_delay, self.least_delay), 6)

    @property
    def loss(self) -> float:
        """The share of the recent ones that were lost, from the gaps in their numbers."""
        return self._missed / (self._arrived + self._missed) if self._missed else 0.0

    # What a backend provides

    @abstractmethod
    def post(self, message: Message) -> None:
        """Carry a message to each recipient's channel."""

    @abstractmethod
    def acknowledge(self, frame: Frame) -> None:
        """Tell the sender of a frame with `auto_ack` that it was decoded here."""

    @abstractmethod
    def expect(self, frame: Frame, decoded_by: float) -> None:
        """See that a frame of this node's is concluded. It is acknowledged by then or never."""

    # What a backend calls

    def measure_delay(self, delay: float) -> None:
        self._delays += 1
        if self._delays % _DELAYS_REMEMBERED == 0:
            self._earlier_delay, self._delay = self._delay, 0.0
        self._delay = max(self._delay, delay)
        self._mean_delay += (delay - self._mean_delay) / min(self._delays, _DELAYS_AVERAGED)

    def measure_loss(self, missed: int) -> None:
        """Something has come, after `missed` others were lost."""
        self._arrived += 1.0
        self._missed += missed
        if self._arrived + self._missed > _LOSSES_REMEMBERED:
            self._arrived, self._missed = self._arrived / 2, self._missed / 2

    def missed_before(self, stream: int, number: int) -> int:
        """The gap in one of a sender's series of numbers. What was overtaken leaves none."""
        gap = (number - self._received.get(stream, number - 1) - 1) % NUMBERS
        if gap >= NUMBERS - NUMBERS // 4:
            return 0
        self._received[stream] = number
        return gap

    def receive(self, message: Message) -> None:
        """Take a message off a wire, where its number shows how many were lost before it."""
        if self.station.on:
            broadcast = EVERYONE in message.numbers
            number = message.numbers[EVERYONE if broadcast else self._index]
            missed = self.missed_before(2 * message.sender + broadcast, number)
            self.measure_loss(missed)
            if missed:
                self.station.counts["messages_missed"] += missed
            self.accept(message)

    def accept(self, message: Message) -> None:
        station = self.station
        sender, algorithms = station.network.nodes[message.sender], station.network.algorithms
        if algorithms and algorithms[sender] != algorithms[station.node.name]:
            return  # the same topic may mean something else there
        self.measure_delay(station.clock.now - message.time)
        station.counts["messages_received"] += 1
        senders = self.newest(message.topic)
        if message.form == WHOLE:
            if sender in senders and senders[sender].time > message.time:
                return
            senders[sender] = message
        if message.period == UNTYPED:
            station.agent.on_message(sender, message.topic, message.value)
        elif message.topic in self.subscribers:
            self.subscribers[message.topic](sender, message)

    def clear(self) -> None:
        """The node is off."""
        self.joined_late = True
        self._topics.clear()
        self._received.clear()
        self.subscribers.clear()

    # For `Radio` and `Topic`

    def send(
        self,
        topic: str,
        payload: bytes,
        to: Iterable[str] | None,
        period: int,
        hops: int,
        form: int = WHOLE,
    ) -> int:
        """Returns the bytes that it took."""
        numbers, station, size = {}, self.station, 0
        for index in (EVERYONE,) if to is None else self.indices(to):
            if index != self._index and index not in numbers:
                numbers[index] = self._sent[index] = (self._sent.get(index, 0) + 1) % NUMBERS
        if numbers:
            message = Message(
                self._index, topic, station.clock.now, numbers, payload, period, form, hops
            )
            station.counts["messages_sent"] += 1
            size = len(encode(message.for_wire()))
            station.counts["message_bytes"] += size
            self.post(message)
        return size

    def indices(self, nodes: Iterable[str]) -> list[int]:
        if self._indices is None:
            self._indices = node_indices(self.station.network.nodes)
        try:
            return [self._indices[name] for name in nodes]
        except KeyError as error:
            raise ValueError(f"a message is addressed to {error}, which is no node") from None

    def newest(self, topic: str) -> dict[str, Message]:
        """By sender."""
        if topic not in self._topics:
            self._topics[topic] = {}
        return self._topics[topic]

    def latest(self, topic: str, max_age: float) -> dict[str, Any]:
        values, now = {}, self.station.clock.now
        for sender, message in self.newest(topic).items():
            age = now - message.time
            if age <= max_age:
                values[sender] = message.value
                self.note_use(age)
        return values

    def note_use(self, age: float) -> None:
        if self.oldest_used is None or age > self.oldest_used:
            self.oldest_used = age

    def likely_loss(self) -> float:
        """`loss` with half a loss added, so that a channel is doubted until it has been tried."""
        return (self._missed + 0.5) / (self._arrived + self._missed + 1.0)
