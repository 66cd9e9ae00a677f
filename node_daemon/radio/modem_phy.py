"""The built-in modem as a `Phy`."""

from collections.abc import Callable, Iterator

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.modem import demodulation
from flowgraphs.modem.modem import Modem
from flowgraphs.modem.search import FrameSearch
from flowgraphs.modem.signature import Role, Signature
from flowgraphs.pulse import FIRST_PEAK
from flowgraphs.receive import Receiver
from flowgraphs.sounding import window_power
from flowgraphs.transmit import Transmitter
from node_daemon.radio.phy import Arrival, Packed, Reception
from sdrbed_core.node.frames import receiver_of, sender_of
from sdrbed_core.node.network import Link, Network, NodeSetup
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.timing import SLACK_SAMPLES, SLACK_SYMBOLS, frame_symbols, pilot_offset
from sdrbed_core.randomness import array_stream


class ModemPhy:
    def __init__(
        self, node: NodeSetup, receiver: Receiver, transmitter: Transmitter, repeatable: bool
    ) -> None:
        self.overhear = False
        self._node = node
        self._receiver = receiver
        self._transmitter = transmitter
        self._repeatable = repeatable
        self._filler_random = array_stream(node.network.seed, "filler", node.name)
        self._searches: dict[int, FrameSearch] = {}

    def retime(self, network: Network) -> None:
        self._network = network
        self._modem = Modem(frame_symbols(network))
        if not self._repeatable:  # on the air, time waits for the first frames
            self._modem.prepare()
        for link in *self._node.outgoing, *self._node.incoming:
            self._signature(link, link.sender)

    def modulate(self, packed: Packed, power_w: float, role: Role) -> Samples:
        frame, payload, rate, length, filler = packed
        receiver = receiver_of(frame)
        addressee = None if receiver is None else self._network.nodes.index(receiver)
        signature = self._signature(frame.link, sender_of(frame))
        symbols = self._modem.encode(payload, rate, signature, length, role, addressee)
        if filler:
            turns = self._filler_random.random(filler)
            symbols = np.concatenate([np.exp(2j * np.pi * turns), symbols], dtype=np.complex64)
        return self._transmitter.shape(symbols, frame.channel, power_w)

    def begin(self, noise_w: Floats) -> None:
        self._searches = {
            channel: FrameSearch(self._receiver, channel, self._modem, self._node.index)
            for channel in self._receiver.correlation
        }

    def hear(self, samples: Samples, listening: bool) -> None:
        """The receiver's matched filter is the modem's own."""

    def arrivals(self, wanted: Callable[[int, int], bool]) -> Iterator[Arrival]:
        for channel, search in self._searches.items():
            search.overhear = self.overhear
            found = search.frames(lambda first, whole: wanted(first - FIRST_PEAK, whole))
            for first, whole, reception in found:
                yield Arrival(channel, first - FIRST_PEAK, whole, reception)

    def in_slot(self, link: Link, sender: str, start: int) -> list[Reception | None]:
        signature = self._signature(link, sender)
        return [
            demodulation.demodulate(history, start + FIRST_PEAK, SLACK_SAMPLES, signature)
            for history in self._receiver.filtered.values()
        ]

    def slot_power_w(self, channel: int, start: int) -> float:
        symbols = self._modem.symbols - 2 * SLACK_SYMBOLS
        return window_power(
            self._receiver.filtered[channel], start, symbols, pilot_offset(self._network)
        )

    def decode(self, reception: demodulation.Reception) -> bytes | None:
        return self._modem.decode(reception)

    def close(self) -> None:
        pass

    def _signature(self, link: Link, sender: str) -> Signature:
        if self._network.slots is None:
            return self._modem.sender_signature(self._network.nodes.index(sender))
        key = link.name if sender == link.sender else f"{link.name}\0{sender}"
        return self._modem.link_signature(key)
