"""One run's codecs and signatures: payloads to symbols, and receptions to payloads."""

from collections.abc import Iterable
from functools import cached_property

from flowgraphs.arrays import Samples
from flowgraphs.modem.coding import Codec
from flowgraphs.modem.demodulation import Reception
from flowgraphs.modem.equaliser import prepare_taps
from flowgraphs.modem.signature import SENDER_KEYS, Role, Signature, address_tag
from sdrbed_core.phy import RATES


class Modem:
    """For a run whose full frame has `symbols`. Not to be shared between threads."""

    def __init__(self, symbols: int) -> None:
        self.symbols = symbols
        self._codecs: dict[tuple[int, int], Codec] = {}
        self._links: dict[str, Signature] = {}

    def prepare(self, rates: Iterable[int] = range(len(RATES))) -> None:
        """Build now what would hold up the first frames."""
        prepare_taps()
        for rate in rates:
            self._codec(self.symbols, rate)

    @cached_property
    def senders(self) -> list[Signature]:
        return [Signature(self.symbols, key) for key in range(len(SENDER_KEYS))]

    def sender_signature(self, node_index: int) -> Signature:
        """For an unslotted run."""
        return self.senders[node_index % len(SENDER_KEYS)]

    def link_signature(self, link_name: str) -> Signature:
        """For a slotted run, in which a relay must send just what the source did."""
        if link_name not in self._links:
            self._links[link_name] = Signature(self.symbols, link_name)
        return self._links[link_name]

    def encode(
        self,
        payload: bytes,
        rate: int,
        signature: Signature,
        length: int | None = None,
        role: Role = Role.DIRECT,
        addressee: int | None = None,
    ) -> Samples:
        """A frame that the payload fills: of `length` symbols, or else a full one.

        A slotted frame has a `role`. An unslotted one has an `addressee`, or is for everyone.
        """
        data = self._codec(length or self.symbols, rate).encode(payload)
        tag = role if signature.slotted else address_tag(addressee)
        return signature.frame(data, rate, tag, length)

    def decode(self, reception: Reception) -> bytes | None:
        """None if the CRC fails."""
        codec = self._codec(reception.length, reception.rate)
        return codec.decode(reception.symbols, reception.reliability)

    def _codec(self, length: int, rate: int) -> Codec:
        if (length, rate) not in self._codecs:
            self._codecs[length, rate] = Codec(length, rate)
        return self._codecs[length, rate]
