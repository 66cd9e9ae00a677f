"""802.11's intervals for one network. Agents and theory both work from these."""

from dataclasses import dataclass

from sdrbed import BROADCAST, ControlFrame, Network
from sdrbed.modem import airtime
from sdrbed_algorithms.csma.settings import CsmaSettings

CONTROL_HEADER_BYTES = 2
"""The kind of frame, and the number of the exchange."""
_LEAST_SIFS_SLOTS = 1e-3
"""Frames sent in one slot end a rounding error apart, and a reply to one must miss the others."""


@dataclass(frozen=True)
class DcfTiming:
    """In seconds. The spaces are gaps on the air, so each includes a turnaround."""

    slot: float
    sifs: float
    difs: float
    rts: float
    ack: float
    """A CTS is as long."""
    air_ack: bool
    rts_cts: bool

    @classmethod
    def of(cls, settings: CsmaSettings, network: Network) -> "DcfTiming":
        slot = settings.backoff_slot or network.turnaround + 0.02 * network.frame_time
        sifs = network.turnaround if settings.sifs is None else settings.sifs
        sifs = max(sifs, _LEAST_SIFS_SLOTS * slot)
        air_ack = settings.air_ack or settings.rts_cts
        shortest = airtime(network, ControlFrame(BROADCAST, bytes(CONTROL_HEADER_BYTES)))
        return cls(
            slot=slot,
            sifs=sifs,
            difs=sifs + 2 * slot if settings.interframe_spaces or air_ack else network.turnaround,
            rts=settings.rts_time or shortest,
            ack=settings.ack_time or shortest,
            air_ack=air_ack,
            rts_cts=settings.rts_cts,
        )

    @property
    def reply(self) -> float:
        """From the end of a frame to the end of its ACK or CTS."""
        return self.sifs + self.ack if self.air_ack else 0.0

    @property
    def eifs(self) -> float:
        """The space after a frame that was not decoded, whose reply may be out of earshot."""
        return self.reply + self.difs
