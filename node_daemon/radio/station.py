"""What the unslotted and slotted stations share: their outboxes, and the side channel's timing."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from flowgraphs.arrays import Samples
from node_daemon.radio.capture import Capture
from node_daemon.radio.chain import SignalChain
from node_daemon.radio.front_end import Burst
from node_daemon.radio.noise_floor import NoiseFloor
from node_daemon.radio.prices import Acknowledgement, Batch
from sdrbed_core.config.settings import AlgorithmSettings
from sdrbed_core.metrics.samples import Sample, sample_times
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.frames import Frame, sender_of
from sdrbed_core.node.inbox import Message
from sdrbed_core.node.network import Link, NodeSetup
from sdrbed_core.node.station import Station
from sdrbed_core.phy.timing import PULSE_SYMBOLS
from sdrbed_core.plugins.algorithm import Algorithm
from sdrbed_core.randomness import random_stream

if TYPE_CHECKING:
    from node_daemon.clocks.keeper import Timekeeper

REAL_ACKNOWLEDGEMENT_WAIT_S = 0.02
"""On real radios, on top of two turnarounds."""


@dataclass(frozen=True)
class Surroundings:
    algorithm: Algorithm
    settings: AlgorithmSettings
    chain: SignalChain
    simulated: bool
    """Whether time is the air's, and the side channel's delay and loss are the scenario's."""
    counts: Counter[str]
    """Faults that the front end and the price plane have seen."""
    report: Callable[[Sample], None]
    mute: Callable[[], None]
    capture: Capture | None
    keeper: "Timekeeper | None" = None
    """Given where the node's own clock, which the chain's positions follow, is not the run's."""


class StreamStation(Station):
    """Call `deliver` and `advance` for each block, then empty the three outboxes."""

    def __init__(self, node: NodeSetup, around: Surroundings) -> None:
        network, self.chain = node.network, around.chain
        self.keeper, self._bandwidth = around.keeper, network.bandwidth
        now = min(max(0.0, self.run_time(self.chain.position)), network.duration)
        super().__init__(node, Clock(now), around.algorithm, around.settings)
        self.around = around
        self.noise = NoiseFloor(self.chain.receiver)
        self.finished = False
        self.listened: list[Link] = []
        self.bursts: list[Burst] = []
        self.messages: list[Message] = []
        self.acknowledgements: list[Acknowledgement] = []
        # A hair early, so that a delay of whole slots never ties with a slot's decision.
        self._delay = network.control_delay * (1 - 1e-9) if around.simulated else 0.0
        self._loss = network.control_loss if around.simulated else 0.0
        self._loss_random = random_stream(network.seed, "control", node.name)
        self._sample_times = sample_times(network, now)
        self._next_sample = next(self._sample_times, network.duration)

    @abstractmethod
    def advance(self) -> None:
        """Act on the samples that the chain has heard since the last call."""

    def deliver(self, batch: Batch) -> None:
        for message in batch.messages:
            if ("" in message.numbers or self.node.name in message.numbers) and self._survives():
                self.clock.at(self._arrival(message.time), partial(self._receive, message))
        for each in batch.acknowledgements:
            if each.recipient == self.node.name and self._survives():
                acknowledged = partial(self._acknowledged, batch.sender, each.frame)
                self.clock.at(self._arrival(each.time), acknowledged)

    def finish(self) -> None:
        if not self.finished:
            self.finished = True
            self.around.report(self.sample(final=True))

    def sample(self, final: bool = False) -> Sample:
        self.counts.update(self.around.counts)
        self.around.counts.clear()
        sample = super().sample(final)
        sample.clock = self.keeper.sample() if self.keeper else None
        return sample

    def shift(self) -> int:
        """By how much the chain's positions are now ahead of the run's."""
        return self.keeper.shift() if self.keeper else 0

    def post(self, message: Message) -> None:
        self.messages.append(message)

    def listen(self, links: Iterable[Link]) -> None:
        self.listened = list(links)

    def fall_silent(self) -> None:
        self.listen(())
        self.bursts.clear()
        self.around.mute()

    # For the two kinds of station

    def own_position(self, position: int) -> int:
        return self.keeper.own_position(position) if self.keeper else position

    def run_time(self, own_position: int) -> float:
        return self.keeper.run_time(own_position) if self.keeper else own_position / self._bandwidth

    def run_until(self, time: float) -> None:
        while not self.finished and self._next_sample <= time:
            self.clock.run_until(self._next_sample)
            if self._next_sample >= self.network.duration:
                self.finish()
            else:
                self.around.report(self.sample())
                self._next_sample = next(self._sample_times)
        if not self.finished:
            self.clock.run_until(time)

    def emit(self, start: int, channel: int, samples: Samples) -> None:
        """`start` is a position of the run's, not of the chain's."""
        self.bursts.append(Burst(start * self.chain.band.bins, channel, samples))

    def acknowledge(self, frame: Frame) -> None:
        if frame.auto_ack:
            self.acknowledgements.append(
                Acknowledgement(sender_of(frame), frame.number, self.now())
            )

    def expect_acknowledgement(self, frame: Frame, simulated_by: float) -> None:
        """`simulated_by` is the latest it can come on the `iq` radio, its delay apart."""
        if not frame.auto_ack:
            return
        due = simulated_by + self._delay
        if not self.around.simulated:
            due += REAL_ACKNOWLEDGEMENT_WAIT_S + 2 * self.network.turnaround
        self.at(due, partial(self.conclude, frame.number, False))

    def annotate(self, frame: Frame, start: int, symbols: int) -> None:
        if self.around.capture is not None:
            self.around.capture.annotate(frame, start, 2 * (symbols + PULSE_SYMBOLS))

    def _survives(self) -> bool:
        return not self._loss or self._loss_random.random() >= self._loss

    def _arrival(self, sent: float) -> float:
        return sent + self._delay if self.around.simulated else self.clock.now

    def _receive(self, message: Message) -> None:
        if self.on:
            self.receive(message)

    def _acknowledged(self, receiver: str, number: int) -> None:
        frame = self._unsettled.get(number)
        if frame is not None and frame.link.receiver == receiver:
            self.conclude(number, True)
        elif frame is None and self.on:
            self.counts["late_acknowledgements"] += 1
