"""When nodes send the beacons by which they find and keep a common time. Times are in seconds.

Before time zero comes the opening: rounds in which each node goes by its own clock. In the run, a
beacon takes a slot's silence. A run without slots has a short window for each round.
"""

import math

from sdrbed_core.node.network import Network
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES, PULSE_SYMBOLS, SlotTiming

BEACON_SYMBOLS = 208
"""With the pulse's tails, it fits the shortest silence of a slot."""
LEAST_UNCERTAINTY_S = 0.5e-3
"""No node's first idea of the time is trusted further, and the iq air's are this far off."""
MOST_UNCERTAINTY_S = 0.05
FILTER_SAMPLES = 200
"""More than the filters of a sender and a receiver delay a burst."""
OPENING_NOTICE_S = 0.35
"""Longer than a device is handed a burst ahead of time."""

_OPENING_S = 1.0
"""Long enough for timing alone to show the clocks' rates."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 16
_SHARING_S = 0.2
_ROUND_S = 0.5
_WINDOWS_SHARE = 0.01
"""Of the airtime, counting the frame that has to make way for each."""
_LONGEST_ROUND_S = 5.0
_FEWEST_FRAMES = 10
_MARGIN_SAMPLES = 30


class BeaconPlan:
    """The opening's rounds have negative numbers. Nodes are numbered in the scenario's order.

    Args:
        uncertainty: The most by which any node's clock is off before the opening.
    """

    def __init__(self, network: Network, uncertainty: float = 0.0) -> None:
        self._network = network
        self._nodes = nodes = len(network.nodes)
        self._sample = sample = 1 / network.bandwidth
        self.length = 2 * (BEACON_SYMBOLS + PULSE_SYMBOLS) * sample
        self.uncertainty = max(uncertainty, LEAST_UNCERTAINTY_S)

        self.opening_reach = 2 * self.uncertainty + FILTER_SAMPLES * sample
        """How far from its time a beacon of the opening may come."""
        turn = self.length + 2 * self.opening_reach
        rounds = min(max(int(_OPENING_S / (nodes * turn)), _FEWEST_ROUNDS), _MOST_ROUNDS)
        self.opening_rounds = range(-rounds, 0)
        # A pair's two beacons stay close together, as calibration wants one fade for both.
        self._opening_turn = turn
        self._opening_round = max(nodes * turn, _OPENING_S / rounds)
        quiet = LEAD_IN_SAMPLES * sample + 2 * network.turnaround
        self.searched_by = -quiet - _SHARING_S
        """By then a node tells the others what it has found."""
        self.opening_end = self.searched_by - 0.4 - nodes * (0.03 + 10 * self.uncertainty)
        self.lead = OPENING_NOTICE_S - self.turn(-rounds, 0) + self.opening_reach
        """From when nodes must be listening, and permitted to send, to time zero."""

        self._timing = SlotTiming.of(network) if network.slots else None
        self._stride = self.length + _MARGIN_SAMPLES * sample
        self._window = nodes * self._stride + _MARGIN_SAMPLES * sample
        frame_time = network.frame_time
        if self._timing:
            # At least every other silence is left for measuring noise.
            self._slots_apart = max(2, math.ceil(_ROUND_S / frame_time / nodes))
            self.period = nodes * self._slots_apart * frame_time
        else:
            cost = self._window + frame_time
            self.period = max(min(cost / _WINDOWS_SHARE, _LONGEST_ROUND_S), _FEWEST_FRAMES * cost)
        self._first_window = min(self.period / 2, _OPENING_S)

    def turn(self, round_: int, node: int) -> float:
        """When a node's beacon starts."""
        if round_ < 0:
            return self.opening_end + round_ * self._opening_round + node * self._opening_turn
        if timing := self._timing:
            slot = (round_ * self._nodes + node) * self._slots_apart + 1
            middle = timing.start(slot) + (timing.turnaround + timing.tones) // 2
            return middle * self._sample - self.length / 2
        opens = self._first_window + round_ * self.period
        return opens + _MARGIN_SAMPLES * self._sample + node * self._stride

    def channel(self, round_: int) -> int:
        """Each in turn, in case one is jammed or faded."""
        return round_ % self._network.channels

    def report_time(self, round_: int, node: int) -> float:
        """Nodes report one after another, so that none has to take in all reports at once."""
        if self._timing:
            return self.turn(round_, node)
        return self.turn(round_, self._nodes) + (node + 1) * self.period / (8 * self._nodes)

    def takes_silence(self, slot: int) -> bool:
        return slot % self._slots_apart == 1

    def beacons_before(self, slot: int) -> int:
        return (slot + self._slots_apart - 2) // self._slots_apart

    def slots_for(self, silences: int) -> int:
        """So many slots in a row hold that many which no beacon takes."""
        return silences + math.ceil(silences / (self._slots_apart - 1))

    def window_end(self, start: float, end: float) -> float | None:
        """In a run without slots: the end of the window that this stretch overlaps, if any."""
        round_ = max(math.floor((start - self._first_window - self._window) / self.period) + 1, 0)
        opens = self._first_window + round_ * self.period
        return opens + self._window if opens < end else None
