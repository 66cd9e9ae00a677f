"""What a node measures in a slot: gains from pilots, the price tones, and interference."""

import numpy as np

from flowgraphs.modem.demodulation import Reception, demodulate
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.sounding import pilot_powers, tone_power, window_power
from node_daemon.radio.chain import SignalChain
from node_daemon.radio.noise_floor import NoiseFloor
from sdrbed_core.node.network import Link, NodeSetup
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.estimates import NonNegativeEstimates
from sdrbed_core.phy.timing import SLACK_SYMBOLS, SlotTiming

_REACH = 2 * SLACK_SYMBOLS + 1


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
        self._gains: Floats = np.zeros((len(pilot_w), network.channels))
        self.signed_gains = self._gains
        """As `gains` last measured them, before they were kept from being negative."""
        self._pilot_estimates, self._tone_estimates = NonNegativeEstimates(), NonNegativeEstimates()
        self._tones: Floats | None = None
        self._unmeasured_pilots: int | None = None
        self._data: int | None = None
        self._receptions: dict[tuple[str, str], list[Reception | None]] = {}

    def pilots_are_in(self, slot_start: int) -> None:
        """Where samples were lost, the last gains stand."""
        if not self._chain.deaf(slot_start, slot_start + self._timing.decide):
            self._unmeasured_pilots = slot_start if len(self._gains) else None
        else:
            self._unmeasured_pilots = None

    def data_is_in(self, slot_start: int) -> None:
        timing = self._timing
        self._receptions, self._tones = {}, None
        deaf = self._chain.deaf(slot_start + timing.decide, slot_start + timing.decode)
        self._data = None if deaf else slot_start + timing.data
        if not deaf:
            quiet = slot_start + timing.decide + FIRST_PEAK + _REACH
            self._noise.add_silence(quiet, slot_start + timing.tones - _REACH)

    def gains(self) -> Floats:
        start, self._unmeasured_pilots = self._unmeasured_pilots, None
        if start is not None:
            powers = [
                pilot_powers(history, start, len(self._gains), noise_w)
                for history, noise_w in zip(
                    self._histories, self._noise.watts.tolist(), strict=True
                )
            ]
            self.signed_gains = np.transpose(powers) * self._per_watt
            noise = self._noise.watts * self._per_watt
            self._gains = self._pilot_estimates.of(self.signed_gains, noise)
        return self._gains

    def receptions(self, link: Link, sender: str) -> list[Reception | None]:
        """On each channel, the frame that the sender sent on the link, if there was one."""
        if (link.name, sender) not in self._receptions:
            signature, start = self._chain.signature(link, sender), self._data
            self._receptions[link.name, sender] = [
                None
                if start is None
                else demodulate(history, start + FIRST_PEAK, _REACH, signature)
                for history in self._histories
            ]
        return self._receptions[link.name, sender]

    def interference_w(self, link: Link | None) -> Floats | None:
        if self._data is None:
            return None
        receptions = self.receptions(link, link.sender) if link else [None] * len(self._histories)
        symbols = self._chain.symbols - 2 * SLACK_SYMBOLS
        return np.array(
            [
                wanted.interference_w if wanted else window_power(history, self._data, symbols)
                for history, wanted in zip(self._histories, receptions, strict=True)
            ]
        )

    def tone_power_w(self) -> Floats | None:
        if self._data is None:
            return None
        if self._tones is None:
            start, noise_w = self._data - self._timing.data + self._timing.tones, self._noise.watts
            heard = [
                tone_power(history, start, self._tone_symbols, watts)
                for history, watts in zip(self._histories, noise_w.tolist(), strict=True)
            ]
            self._tones = self._tone_estimates.of(np.array(heard), noise_w)
        return self._tones.copy()
