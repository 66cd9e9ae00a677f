"""The side channel over ZeroMQ: what the price plane carries, and when it takes effect."""

from collections import Counter
from functools import partial

from node_daemon.radio.prices import Acknowledgement, Batch
from sdrbed_core.node.control import ControlChannel
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.messages import NUMBERS, Message, WireMessage
from sdrbed_core.node.station import Station
from sdrbed_core.randomness import random_stream

REAL_ACKNOWLEDGEMENT_WAIT_S = 0.02
"""On real radios, on top of two turnarounds."""


class WireChannel(ControlChannel):
    """Call `deliver` for each batch that comes, and publish what `take` returns."""

    def __init__(self, station: Station, simulated: bool) -> None:
        """If `simulated`, it adds the scenario's delay and loss."""
        super().__init__(station)
        network = station.network
        self._simulated = simulated
        self._clocks_agree = simulated or network.common_time
        """If not, delays are timed on this node's clock: from its frames to their outcomes."""
        self._frame_ends: dict[int, float] = {}
        self._messages: list[WireMessage] = []
        self._acknowledgements: list[Acknowledgement] = []
        self._acknowledged: Counter[str] = Counter()
        # A hair early, so that a delay of whole slots never ties with a slot's decision.
        self._added_delay = network.control_delay * (1 - 1e-9) if simulated else 0.0
        self._added_loss = network.control_loss if simulated else 0.0
        self._random = random_stream(network.seed, "control", station.node.name)

    def post(self, message: Message) -> None:
        self._messages.append(message.for_wire())

    def acknowledge(self, frame: Frame) -> None:
        sender = frame.link.sender
        self._acknowledged[sender] += 1
        number = self._acknowledged[sender] % NUMBERS
        self._acknowledgements.append(
            Acknowledgement(sender, frame.number, self.station.now(), number, frame.sinr_report)
        )

    def expect(self, frame: Frame, decoded_by: float) -> None:
        station, due = self.station, decoded_by + self._added_delay
        if not self._simulated:
            due += REAL_ACKNOWLEDGEMENT_WAIT_S + 2 * station.network.turnaround
        self._frame_ends[frame.number] = frame.end
        station.at(due, partial(self._give_up, frame.number))

    def take(self) -> tuple[list[WireMessage], list[Acknowledgement]]:
        outgoing = self._messages, self._acknowledgements
        self._messages, self._acknowledgements = [], []
        return outgoing

    def deliver(self, batch: Batch) -> None:
        node, clock = self.station.node, self.station.clock
        for sent in batch.messages:
            if sent.is_for(node.index) and self._survives():
                message = sent.received(self.indices([batch.sender])[0], clock.now)
                if not self._clocks_agree:
                    message.time = clock.now - self.mean_delay
                clock.at(self._arrival(message.time), partial(self.receive, message))
        for each in batch.acknowledgements:
            if each.recipient == node.name and self._survives():
                clock.at(self._arrival(each.time), partial(self._conclude, batch.sender, each))

    def _give_up(self, number: int) -> None:
        del self._frame_ends[number]
        self.station.conclude(number, False)

    def _survives(self) -> bool:
        return not self._added_loss or self._random.random() >= self._added_loss

    def _arrival(self, sent: float) -> float:
        return sent + self._added_delay if self._simulated else self.station.now()

    def _conclude(self, receiver: str, acknowledgement: Acknowledgement) -> None:
        station = self.station
        if station.on:
            missed = self.missed_before(~self.indices([receiver])[0], acknowledgement.number)
            sent = acknowledgement.time
            if not self._clocks_agree:
                sent = self._frame_ends.get(acknowledgement.frame, station.now() - self.delay)
            self.measure_delay(station.now() - sent)
            self.measure_loss(missed)
            station.acknowledged_by(receiver, acknowledgement.frame, acknowledgement.sinr_report)
