"""What the unslotted and slotted stations share: their outboxes, and the run's clock."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flowgraphs.arrays import Samples
from node_daemon.radio.capture import Capture
from node_daemon.radio.chain import SignalChain
from node_daemon.radio.front_end import Burst
from node_daemon.radio.noise_floor import NoiseFloor
from node_daemon.radio.wire_channel import WireChannel
from sdrbed_core.config.settings import AlgorithmSettings
from sdrbed_core.metrics.samples import Sample, sample_times
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link, NodeSetup
from sdrbed_core.node.station import Station
from sdrbed_core.phy.timing import PULSE_SYMBOLS
from sdrbed_core.plugins.algorithm import Algorithm

if TYPE_CHECKING:
    from node_daemon.clocks.synchroniser import Synchroniser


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
    sync: "Synchroniser | None" = None
    """Given where the node's own clock, which the chain's positions follow, is not the run's."""


class StreamStation(Station):
    """Call `wire.deliver` and `advance` for each block, then empty `bursts` and `wire`."""

    def __init__(self, node: NodeSetup, around: Surroundings) -> None:
        network, self.chain = node.network, around.chain
        self.sync, self._bandwidth = around.sync, network.bandwidth
        now = min(max(0.0, self.run_time(self.chain.position)), network.duration)
        super().__init__(node, Clock(now), around.algorithm, around.settings)
        self.around = around
        self.noise = NoiseFloor(self.chain.receiver)
        self.chain.phy.begin(self.noise.watts)
        self.finished = False
        self.listened: list[Link] = []
        self.bursts: list[Burst] = []
        self.wire = WireChannel(self, around.simulated)
        self.control = self.air or self.wire
        self._sample_times = sample_times(network, now)
        self._next_sample = next(self._sample_times, network.duration)

    @abstractmethod
    def advance(self) -> None:
        """Act on the samples that the chain has heard since the last call."""

    def finish(self) -> None:
        if not self.finished:
            self.finished = True
            self.around.report(self.sample(final=True))

    def sample(self, final: bool = False) -> Sample:
        self.counts.update(self.around.counts)
        self.around.counts.clear()
        sample = super().sample(final)
        sample.clock = self.sync.sample() if self.sync else None
        return sample

    def shift(self) -> int:
        """By how much the chain's positions are now ahead of the run's."""
        return self.sync.shift() if self.sync else 0

    def listen(self, links: Iterable[Link]) -> None:
        self.listened = list(links)

    def fall_silent(self) -> None:
        self.listen(())
        self.bursts.clear()
        self.around.mute()

    # For the two kinds of station

    def own_position(self, position: int) -> int:
        return self.sync.own_position(position) if self.sync else position

    def run_time(self, own_position: int) -> float:
        return self.sync.run_time(own_position) if self.sync else own_position / self._bandwidth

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
            self.control.acknowledge(frame)

    def expect_acknowledgement(self, frame: Frame, decoded_by: float) -> None:
        if frame.auto_ack:
            self.control.expect(frame, decoded_by)

    def annotate(self, frame: Frame, start: int, symbols: int) -> None:
        if self.around.capture is not None:
            self.around.capture.annotate(frame, start, 2 * (symbols + PULSE_SYMBOLS))
