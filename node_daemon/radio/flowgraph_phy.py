"""A user's flowgraph as a `Phy`. It gives bytes alone, so times and powers are measured here."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from flowgraphs.arrays import Samples, mean_power
from flowgraphs.custom import pdus
from flowgraphs.custom.channels import Channels
from flowgraphs.custom.preamble import Preamble
from flowgraphs.custom.process import MOST_AT_ONCE, Flowgraph
from flowgraphs.custom.signals import (
    NOISE_PER_SAMPLE,
    GainControl,
    Padding,
    complex_noise,
    dithered,
)
from flowgraphs.modem.demodulation import demodulate
from flowgraphs.modem.signature import Role, Signature
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.receive import Receiver
from flowgraphs.sounding import window_power
from flowgraphs.transmit import Transmitter
from node_daemon.radio.phy import Arrival, Packed, Reception
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.frames import sender_of
from sdrbed_core.node.network import Link, Network, NodeSetup
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile
from sdrbed_core.phy.layout import PULSE_SYMBOLS, data_symbols
from sdrbed_core.phy.timing import SLACK_SAMPLES, SLACK_SYMBOLS, frame_symbols, pilot_offset
from sdrbed_core.plugins.phy_files import PhyFile, registered_phys
from sdrbed_core.randomness import array_stream

_LEAD_SAMPLES = 400
"""Of a slot's silence, which the flowgraph hears before the data."""
_ALWAYS_FOUND = 6.0
"""The SINR from which known symbols are not missed. A flowgraph may work below it."""
_LEAST_SINR = 1e-3
_EXAMPLES = 6
_FEED_S = 1e-3


@dataclass(slots=True)
class _Heard:
    length: int
    signal_w: float
    interference_w: float
    payload: Callable[[], bytes | None]
    carrier_offset: float = math.nan
    delay: float = math.nan
    rate: int = 0
    role: Role = Role.DIRECT

    @property
    def sinr(self) -> float:
        return self.signal_w / self.interference_w

    def combined(self, other: Any) -> Reception:
        return self


def _own_file(profile: FlowgraphProfile) -> PhyFile:
    """A host that lacks it must refuse now, not fail once the others are transmitting."""
    file = registered_phys().get(profile.name)
    if file is None:
        raise RunFailed(f"this host lacks the PHY {profile.name}; start its node with --phy FILE")
    if (digest := file.digest()) != profile.request.digest:
        raise RunFailed(
            f"this host has another version of the PHY {profile.name}: {file.path} is {digest}, "
            f"and the run's is {profile.request.digest}"
        )
    return file


class FlowgraphPhy:
    """In a slotted run, known symbols of sdrbed's follow each burst, to measure its SINR by."""

    def __init__(
        self, node: NodeSetup, receiver: Receiver, transmitter: Transmitter, repeatable: bool
    ) -> None:
        network = node.network
        assert isinstance(network.phy, FlowgraphProfile)
        self.overhear = False
        self._profile, self._wiring = network.phy, network.phy.wiring
        self._receiver, self._transmitter = receiver, transmitter
        self._slotted = network.slots is not None
        self._random = array_stream(network.seed, "filler", node.name)
        self._capacity = partial(self._profile.frame_bytes, rate=0)
        self._channels = Channels(receiver, transmitter, repeatable)
        self._signatures: dict[str, Signature] = {}
        self._known_symbols = self._profile.slot_overhead - PULSE_SYMBOLS
        self._levels: list[GainControl] = []
        self._decoded: list[Arrival] = []
        """A PDU may come out before its frame has ended."""
        self._in_slot: dict[tuple[int, int], bytes | None] = {}
        self._unheard = 0
        self._waits = repeatable or self._slotted
        """In real time a stream is fed to the flowgraph without waiting, in fewer pieces."""
        self._least_fed = (
            0 if self._waits else min(round(_FEED_S * network.bandwidth), MOST_AT_ONCE)
        )
        ports = self._wiring.pdu_in, self._wiring.pdu_out
        path = _own_file(self._profile).path
        with self._blamed():
            self._graph = Flowgraph(
                path, self._profile.request, ports, network.channels, repeatable
            )
            # Of every size, so that no header passes for a part of the preamble.
            sizes = list(zip(self._profile.payloads, self._profile.lengths, strict=True))
            sizes += sizes[-1:] * _EXAMPLES
            examples = (pdus.wrap(self._random.bytes(size), length) for size, length in sizes)
            bursts = [self._graph.modulate(each) for each in examples]
        self._padding = Padding(np.concatenate(bursts), self._random)
        shortest = 2 * self._profile.lengths[0] - self._wiring.guard
        self._preamble = Preamble([burst[:shortest] for burst in bursts])

    def retime(self, network: Network) -> None:
        self._symbols, self._offset = frame_symbols(network), pilot_offset(network)

    def modulate(self, packed: Packed, power_w: float, role: Role) -> Samples:
        frame, payload, _, length, filler = packed
        with self._blamed():
            burst = self._graph.modulate(pdus.wrap(payload, length + filler))
            if not len(burst):
                raise RunFailed(self._graph.with_log("its transmitter has stopped"))
        samples = self._padding.frame(burst, length + filler, self._wiring)
        burst = self._channels.burst(samples * np.float32(math.sqrt(power_w)), frame.channel)
        burst = dithered(burst, self._random, self._receiver.band.bins)
        if not self._slotted:
            return burst
        data = np.exp(2j * np.pi * self._random.random(data_symbols(self._known_symbols)))
        known = self._signature(frame.link, sender_of(frame)).frame(data.astype(np.complex64), 0)
        return np.concatenate([burst, self._transmitter.shape(known, frame.channel, power_w)])

    def begin(self, noise_w: Floats) -> None:
        self._noise_w: list[float] = noise_w.tolist()
        self._levels = [GainControl(self._wiring, each) for each in self._noise_w]
        self._fed = self._receiver.end
        self._free_from = [self._fed - history.kept for history in self._channels.heard]

    def hear(self, samples: Samples, listening: bool) -> None:
        self._channels.push(samples)
        if self._slotted or not self._levels:
            return
        start = self._fed
        if self._receiver.end - start >= self._least_fed:
            self._fed = self._receiver.end
        skipped = not listening and self._unheard > 2 * self._profile.latency + self._least_fed
        self._unheard = 0 if listening else self._unheard + self._fed - start
        end = start if skipped else self._fed
        frames = self._decode([history.read(start, end) for history in self._channels.heard])
        # In real time a PDU may be of samples that were fed earlier.
        start -= 3 * self._least_fed
        self._decoded += [self._arrival(channel, start, *frame) for channel, frame in frames]

    def arrivals(self, wanted: Callable[[int, int], bool]) -> Iterator[Arrival]:
        ended = [each for each in self._decoded if each.whole <= self._receiver.end]
        self._decoded = [each for each in self._decoded if each.whole > self._receiver.end]
        return (each for each in ended if wanted(each.start, each.whole))

    def in_slot(self, link: Link, sender: str, start: int) -> list[Reception | None]:
        first = self._known_start(start) + FIRST_PEAK
        receptions: list[Reception | None] = []
        for channel, history in self._receiver.filtered.items():
            payload = partial(self._decode_slot, channel, start)
            if known := demodulate(history, first, SLACK_SAMPLES, self._signature(link, sender)):
                facts = known.signal_w, known.interference_w, payload, known.carrier_offset
                receptions.append(_Heard(self._symbols, *facts, known.delay))
            elif self._profile.rates[0].required_sinr < _ALWAYS_FOUND:
                total_w, noise_w = self.slot_power_w(channel, start), self._noise_w[channel]
                signal_w = max(total_w - noise_w, _LEAST_SINR * noise_w)
                receptions.append(_Heard(self._symbols, signal_w, total_w, payload))
            else:
                receptions.append(None)
        return receptions

    def slot_power_w(self, channel: int, start: int) -> float:
        symbols = self._known_symbols - 2 * SLACK_SYMBOLS
        history = self._receiver.filtered[channel]
        return window_power(history, self._known_start(start), symbols, self._offset)

    def decode(self, reception: _Heard) -> bytes | None:
        return reception.payload()

    def close(self) -> None:
        self._graph.close()

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (RunFailed, BadInput) as fault:
            raise RunFailed(f"the PHY {self._profile.name}: {fault}") from None

    def _decode(self, streams: list[Samples]) -> list[tuple[int, tuple[bytes, int]]]:
        """From each channel's next samples: the channel of each intact frame."""
        pairs = zip(self._levels, streams, strict=True)
        with self._blamed():
            found = self._graph.hear([level.apply(each) for level, each in pairs], self._waits)
        stripped = self._wiring.strips_check
        frames = ((pdu.channel, pdus.unwrap(pdu.data, self._capacity, stripped)) for pdu in found)
        return [(channel, frame) for channel, frame in frames if frame is not None]

    def _decode_slot(self, channel: int, start: int) -> bytes | None:
        """Noise stands in for what follows the slot, so that its frame need not wait for that."""
        if (channel, start) not in self._in_slot:
            end = self._known_start(start) + FIRST_PEAK
            noise_w = NOISE_PER_SAMPLE * self._noise_w[channel]
            after = complex_noise(self._random, 2 * self._profile.latency + SLACK_SAMPLES, noise_w)
            window = self._channels.heard[channel].read(start - _LEAD_SAMPLES, end)
            streams = [window[:0]] * len(self._levels)
            streams[channel] = np.concatenate([window, after])
            frames = self._decode(streams)
            self._in_slot = {key: each for key, each in self._in_slot.items() if key[1] == start}
            self._in_slot[channel, start] = frames[-1][1][0] if frames else None
        return self._in_slot[channel, start]

    def _arrival(self, channel: int, block_start: int, payload: bytes, length: int) -> Arrival:
        """Of a frame whose PDU came out in the block just heard."""
        profile, history = self._profile, self._channels.heard[channel]
        own = 2 * profile.lengths[max(profile.step(length), 0)]
        needed = own + 2 * (min(profile.least_latency, 0) - FIRST_PEAK)
        latest = history.end - max(needed, self._preamble.samples)
        earliest = block_start - 2 * (profile.latency + FIRST_PEAK) - own
        earliest = min(max(earliest, self._free_from[channel], history.end - history.kept), latest)
        first = earliest + self._preamble.find(
            history.read(earliest, latest + self._preamble.samples)
        )
        self._free_from[channel] = first + own // 2
        burst = history.read(first, min(first + own - self._wiring.guard, history.end))
        noise_w = self._noise_w[channel]
        floor_w = NOISE_PER_SAMPLE * noise_w
        others_w = self._preamble.interference_w(burst, floor_w)
        signal_w = max(mean_power(burst) - floor_w - others_w, _LEAST_SINR * noise_w)
        start = first - self._channels.delay
        heard = _Heard(length, signal_w, noise_w + others_w, partial(bytes, payload))
        return Arrival(channel, start, start + 2 * (length + FIRST_PEAK), heard)

    def _known_start(self, start: int) -> int:
        return start + 2 * (self._symbols + PULSE_SYMBOLS)

    def _signature(self, link: Link, sender: str) -> Signature:
        if (key := f"{link.name}\0{sender}") not in self._signatures:
            self._signatures[key] = Signature(self._known_symbols, key)
        return self._signatures[key]
