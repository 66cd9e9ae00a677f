"""Measures how soon this host can answer what it hears, by a dry run that transmits nothing."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from flowgraphs.modem.acquisition import acquire
from flowgraphs.modem.demodulation import complete
from flowgraphs.modem.search import FrameSearch
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.receive import Receiver
from node_daemon.radio.chain import SignalChain
from node_daemon.radio.front_end import Block, Burst
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.frames import ControlFrame, Frame
from sdrbed_core.node.network import BROADCAST, Link, NodeSetup
from sdrbed_core.phy.band import Band

_SILENCE_S = 5.0
_WINDOW_S = 0.1
_WINDOWS = 10
_IGNORED_WINDOWS = 2
"""One pause spoils its own window, and catching up can spoil the next."""
_AGENT_S = 0.25e-3
_MARGIN = 1.5
"""A run also has its messages and its reports, and other radios may share the host."""
_STEPS = 1, 1.5, 2, 3, 4, 5, 7, 10
_SNR = 30.0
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
    """Filters and searches what the device hears, and once a frame does a saturated node's work."""

    def __init__(self, node: NodeSetup, band: Band) -> None:
        self._node = node
        self._chain = chain = SignalChain(node, band, repeatable=False)
        self._channels = range(node.network.channels)
        link = Link("", 0, node.name, node.name)
        self._signature = chain.signature(link, link.sender)
        burst = np.pad(chain.modulate(chain.pack(Frame(link, channel=0)), _SNR), (0, _PADDING))
        noise = np.random.default_rng(0).standard_normal(2 * len(burst), np.float32)
        receiver = Receiver(chain.band, len(burst))
        receiver.push(burst + noise.view(np.complex64) * np.float32(math.sqrt(chain.band.bins)))
        self._recording = receiver.filtered[0]
        self._frames = 0
        self._acquire()
        self._frame_work()  # the first time is slower

    def _acquire(self) -> None:
        """A frame's preamble is read as it comes, and so is not in the way of the answer."""
        self._begun = [
            found
            for _ in (self._channels if self._node.incoming else ())
            for found in acquire(self._recording, FIRST_PEAK, 2, [self._signature])
        ]

    def _frame_work(self) -> list[Burst]:
        """Decodes a frame if the node receives, and then modulates one."""
        node, chain = self._node, self._chain
        slotted = node.network.slots is not None
        for found in self._begun:
            if reception := complete(self._recording, found, FIRST_PEAK):
                chain.decode(reception, 0)
        frames: list[Frame] = [
            Frame(link, channel=channel)
            for link in node.outgoing[:1]
            for channel in (self._channels if slotted else [link.channel])
        ]
        if not frames and not self._frames % _FRAMES_TO_A_REPLY:
            frames.append(reply := ControlFrame(BROADCAST))
            reply.origin = node.name
        self._frames += 1
        return [Burst(0, each.channel, chain.modulate(chain.pack(each), 1.0)) for each in frames]

    def measure(self, front_end: Rehearsable, round_trip: float) -> Turnaround:
        """The way out cannot be timed. It is taken to be the way in, plus a trip to the device."""
        chain, rate = self._chain, self._chain.band.sample_rate
        receiver = chain.receiver
        searches = [FrameSearch(receiver, each, chain.modem) for each in receiver.correlation]
        period = min(self._node.network.frame_time, _WINDOW_S) * rate
        windows: dict[int, float] = {}
        ways_in, due = [], -math.inf
        while len(windows) < _WINDOWS + 2:
            if (block := front_end.receive(_SILENCE_S)) is None:
                raise RunFailed(f"the USRP sent no samples in {_SILENCE_S:g} s")
            end = block.start + len(block.samples)
            ways_in.append(front_end.age(end))
            chain.hear(block.samples)
            chain.catch_up()
            for search in searches:
                list(search.frames())
            if answered := end >= due:
                due = max(due + period, end)
                front_end.rehearse(self._frame_work())
            window = math.floor(block.start / rate / _WINDOW_S)
            windows[window] = max(windows.get(window, 0.0), front_end.age(block.start))
            if answered:
                self._acquire()
        whole_windows = list(windows.values())[1:-1]
        return Turnaround.of(whole_windows, max(statistics.median(ways_in), 0.0) + round_trip)


def _coarse(seconds: float) -> float:
    """Rounded well up, so that the next run is likely to ask for the same."""
    decade = math.pow(10, math.floor(math.log10(seconds)))
    return next(round(step * decade, 9) for step in _STEPS if step * decade >= seconds)
