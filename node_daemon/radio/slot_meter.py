"""What a node measures in a slot: gains from pilots, the price tones, and interference."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from flowgraphs.arrays import SampleHistory
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.sounding import pilot_powers, shared_pilot_powers, tone_power
from node_daemon.radio.chain import SignalChain
from node_daemon.radio.noise_floor import NoiseFloor
from node_daemon.radio.phy import Reception
from sdrbed_core.node.network import Link, NodeSetup
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.estimates import NonNegativeEstimates
from sdrbed_core.phy.timing import (
    SLACK_SAMPLES,
    PilotTurn,
    SlotTiming,
    pilot_offset,
    pilot_turns,
)

_Reading = tuple[int, NDArray[np.intp], Callable[[SampleHistory, int, int, float], Floats]]
"""Where pilots start in the slot, whose they are, and what measures them."""


def _readings(
    turns: list[PilotTurn], others: NDArray[np.bool_], offset: float
) -> Iterator[_Reading]:
    """Lone pilots in a row are measured at one go. A node cannot hear the turn that it shares."""
    for alone, run in groupby(turns, lambda turn: len(turn.rows) == 1):
        alike = list(run)
        if alone:
            yield alike[0].start, np.array([turn.rows[0] for turn in alike]), pilot_powers
            continue
        for start, rows in alike:
            if others[list(rows)].all():
                yield start, np.array(rows), partial(shared_pilot_powers, offset=offset)


class SlotMeter:
    """Works only when asked, from the samples heard, and remembers the answer for the slot."""

    def __init__(self, node: NodeSetup, chain: SignalChain, noise: NoiseFloor) -> None:
        network = node.network
        assert network.slots is not None
        self._chain = chain
        self._noise = noise
        self._timing = SlotTiming.of(network)
        self._histories = list(chain.receiver.filtered.values())
        self._tone_symbols = network.slots.tone_symbols
        pilot_w = np.array(network.sounder_powers_w) / network.channels
        others = np.array([name != node.name for name in network.slots.sounders])
        self._per_watt = (others / pilot_w)[:, None]
        offset = self._offset = pilot_offset(network)
        self._readings = [list(_readings(turns, others, offset)) for turns in pilot_turns(network)]
        """By slot of a round of sounding."""
        self._gains: Floats = np.zeros((len(pilot_w), network.channels))
        self.signed_gains = self._gains
        """As `gains` last measured them, before they were kept from being negative."""
        self._gains_are_old = False
        self._pilot_estimates, self._tone_estimates = NonNegativeEstimates(), NonNegativeEstimates()
        self._tones: Floats | None = None
        self._unmeasured_pilots: tuple[int, int] | None = None
        self._data: int | None = None
        self._receptions: dict[tuple[str, str], list[Reception | None]] = {}

    def pilots_are_in(self, slot: int, start: int) -> None:
        """Where samples were lost, the last gains stand."""
        heard = len(self._gains) and not self._chain.deaf(start, start + self._timing.silence)
        self._unmeasured_pilots = (slot, start) if heard else None
        if self._timing.sounding_period > 1 or self._timing.turnaround < self._timing.silence:
            self._measure_pilots()  # the samples would be gone by the end of the round

    def data_is_in(self, slot_start: int, was_silent: bool) -> None:
        """`was_silent` is false if a beacon took the slot's silence."""
        timing = self._timing
        self._receptions, self._tones = {}, None
        deaf = self._chain.deaf(slot_start + timing.silence, slot_start + timing.decode)
        self._data = None if deaf else slot_start + timing.data
        if was_silent and not deaf:
            quiet = slot_start + timing.silence + FIRST_PEAK + SLACK_SAMPLES
            self._noise.add_silence(quiet, slot_start + timing.tones - SLACK_SAMPLES)

    def gains(self) -> Floats:
        self._measure_pilots()
        if self._gains_are_old:
            noise = self._noise.watts * self._per_watt
            self._gains = self._pilot_estimates.of(self.signed_gains, noise)
            self._gains_are_old = False
        return self._gains

    def _measure_pilots(self) -> None:
        if self._unmeasured_pilots is None:
            return
        (slot, start), self._unmeasured_pilots = self._unmeasured_pilots, None
        noises_w = self._noise.watts.tolist()
        self.signed_gains = gains = self.signed_gains.copy()
        for first, rows, measure in self._readings[slot % len(self._readings)]:
            powers = [
                measure(history, start + first, len(rows), noise_w)
                for history, noise_w in zip(self._histories, noises_w, strict=True)
            ]
            gains[rows] = np.transpose(powers) * self._per_watt[rows]
        self._gains_are_old = True

    def receptions(self, link: Link, sender: str) -> list[Reception | None]:
        """On each channel, the frame that the sender sent on the link, if there was one."""
        if (link.name, sender) not in self._receptions:
            self._receptions[link.name, sender] = (
                [None] * len(self._histories)
                if self._data is None
                else self._chain.phy.in_slot(link, sender, self._data)
            )
        return self._receptions[link.name, sender]

    def interference_w(self, link: Link | None) -> Floats | None:
        if self._data is None:
            return None
        receptions = self.receptions(link, link.sender) if link else [None] * len(self._histories)
        phy, start = self._chain.phy, self._data
        return np.array(
            [
                wanted.interference_w if wanted else phy.slot_power_w(channel, start)
                for channel, wanted in enumerate(receptions)
            ]
        )

    def tone_power_w(self) -> Floats | None:
        if self._data is None:
            return None
        if self._tones is None:
            start, noise_w = self._data - self._timing.data + self._timing.tones, self._noise.watts
            heard = [
                tone_power(history, start, self._tone_symbols, watts, self._offset)
                for history, watts in zip(self._histories, noise_w.tolist(), strict=True)
            ]
            self._tones = self._tone_estimates.of(np.array(heard), noise_w)
        return self._tones.copy()
