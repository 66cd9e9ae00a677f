"""Measures how soon this host can answer what it hears, by a dry run that sends no burst."""

import math
import statistics
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple, Protocol

import numpy as np

from node_daemon.radio.chain import SignalChain
from node_daemon.radio.front_end import Block, Burst
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.frames import ControlFrame, Frame
from sdrbed_core.node.network import BROADCAST, Link, NodeSetup
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import whole_samples

_SILENCE_S = 5.0
_WINDOW_S = 0.1
_WINDOWS = 10
_IGNORED_WINDOWS = 2
"""One pause spoils its own window, and catching up can spoil the next."""
_AGENT_S = 0.25e-3
_MARGIN = 1.5
"""A run also has its messages and its reports, and other radios may share the host."""
_STEPS = 1, 1.5, 2, 3, 4, 5, 7, 10
_SNR = 1000.0
_FRAMES_TO_A_REPLY = 4
"""For a node that only receives: a sender that waits for replies cannot keep the air full."""
_PADDING = 128


class Rehearsable(Protocol):
    def receive(self, timeout: float) -> Block | None: ...

    def age(self, position: int) -> float:
        """The seconds since this sample of the band's was at the antenna."""

    def rehearse(self, bursts: list[Burst]) -> None:
        """All that sending does on the host, short of handing the samples to the device."""


class Turnaround(NamedTuple):
    least: float
    """With less, bursts would be late in every window."""
    safe: float

    @classmethod
    def of(cls, slowest: Sequence[float], way_out: float) -> "Turnaround":
        """From the slowest answer in each window."""
        needs = sorted(seconds + way_out + _AGENT_S for seconds in slowest)
        return cls(needs[0], _coarse(_MARGIN * needs[-1 - _IGNORED_WINDOWS]))


class DryRun:
    """Does a saturated node's work at the device's pace, on a recording that it plays in a loop."""

    def __init__(self, node: NodeSetup, band: Band) -> None:
        self._node = node
        self._chain = chain = SignalChain(node, band, repeatable=False)
        self._channels = range(node.network.channels)
        self._slotted = node.network.slots is not None
        self._link = Link("", 0, node.name, node.name)
        self._rate = len(node.network.phy.rates) - 1 if node.network.auto_rate else None
        """The fastest is the most work."""
        frames = [Frame(self._link, channel=each, rate=self._rate) for each in self._channels]
        bursts = [chain.modulate(chain.pack(frame), _SNR) for frame in frames]
        self._period = whole_samples(node.network, node.network.frame_time)
        self._period += _PADDING + 2 * node.network.phy.latency
        # A half-duplex node that both sends and receives spends the time of its answer deaf.
        takes_turns = node.incoming and node.outgoing and not node.network.full_duplex
        silence = self._period if takes_turns and not self._slotted else 0
        self._period += silence
        noise = np.random.default_rng(0).standard_normal(2 * self._period * band.bins, np.float32)
        self._recording = noise.view(np.complex64) * np.float32(math.sqrt(band.bins))
        for burst in bursts if node.incoming or node.network.any_links else ():
            self._recording[silence * band.bins :][: len(burst)] += burst
        self._played = self._frames = 0
        chain.begin(0)
        chain.phy.begin(np.ones(len(self._channels)))
        self._play(len(self._recording))  # the first time is slower

    def _play(self, count: int) -> list[list[Burst]]:
        """Hears so many samples. Returns the answer to each frame that ends in them."""
        chain, answers = self._chain, []
        while count:
            part = self._recording[self._played : self._played + count]
            count, self._played = count - len(part), self._played + len(part)
            chain.hear(part)
            chain.catch_up()
            for arrival in chain.phy.arrivals(lambda *_: True) if not self._slotted else ():
                chain.decode(arrival.reception, arrival.channel)
            if self._played == len(self._recording):
                self._played = 0
                answers.append(self._answer())
        return answers

    def _answer(self) -> list[Burst]:
        node, chain, slotted = self._node, self._chain, self._slotted
        if slotted and node.incoming:
            heard = chain.phy.in_slot(self._link, node.name, chain.position - self._period)
            for reception in filter(None, heard):
                chain.decode(reception, 0)
        frames: list[Frame] = [
            Frame(link, channel=channel, rate=self._rate)
            for link in ([self._link] if node.network.any_links else node.outgoing[:1])
            for channel in (self._channels if slotted else [link.channel])
        ]
        if not frames and not self._frames % _FRAMES_TO_A_REPLY:
            frames.append(reply := ControlFrame(BROADCAST))
            reply.origin = node.name
        self._frames += 1
        return [Burst(0, each.channel, chain.modulate(chain.pack(each), 1.0)) for each in frames]

    def measure(self, front_end: Rehearsable, round_trip: float) -> Turnaround:
        """The way out cannot be timed. It is taken to be the way in, plus a trip to the device."""
        window_s = max(_WINDOW_S, self._period / self._node.network.bandwidth)
        wanted = max(round(_WINDOWS * _WINDOW_S / window_s), _IGNORED_WINDOWS + 1)
        windows: dict[int, float] = {}
        ways_in, behind = [], True
        with closing(self._chain.phy):
            while len(windows) < wanted + 2:
                block = self._caught_up(front_end) if behind else _next_block(front_end)
                ways_in.append(front_end.age(block.start + len(block.samples)))
                for bursts in self._play(len(block.samples)):
                    front_end.rehearse(bursts)
                window = math.floor(block.start / self._chain.band.sample_rate / window_s)
                windows[window] = max(windows.get(window, 0.0), front_end.age(block.start))
                behind = ways_in[-1] > window_s
        whole_windows = list(windows.values())[1:-1]
        return Turnaround.of(whole_windows, max(statistics.median(ways_in), 0.0) + round_trip)

    def _caught_up(self, front_end: Rehearsable) -> Block:
        """Passes over a backlog. Working it off would spoil many windows, and lose the priority."""
        age = math.inf
        while True:
            block = _next_block(front_end)
            before, age = age, front_end.age(block.start + len(block.samples))
            if before - age < 0.5 * len(block.samples) / self._chain.band.sample_rate:
                return block


def _next_block(front_end: Rehearsable) -> Block:
    if (block := front_end.receive(_SILENCE_S)) is None:
        raise RunFailed(f"the USRP sent no samples in {_SILENCE_S:g} s")
    return block


def _coarse(seconds: float) -> float:
    """Rounded well up, so that the next run is likely to ask for the same."""
    decade = math.pow(10, math.floor(math.log10(seconds)))
    return next(round(step * decade, 9) for step in _STEPS if step * decade >= seconds)
