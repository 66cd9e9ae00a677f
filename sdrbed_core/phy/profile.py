"""What the packet radio, theory and checks know of a PHY. `Network.phy` holds the run's."""

from collections.abc import Callable, Sequence

from msgspec import Struct

Curve = Callable[[float], float]
"""From linear SINR to a probability."""
Overlap = tuple[float, float, float]
"""From when and until when, as shares of the wanted frame's airtime, and the power in watts."""


class PhyRate(Struct, frozen=True):
    name: str
    bits_per_symbol: float
    """Information bits."""
    required_sinr: float
    """Linear. About one frame in ten is lost here."""


class PhyProfile(Struct, frozen=True, tag_field="kind"):
    """Lengths count symbols of two samples, whatever the waveform, and leave out a burst's tails.

    Rates are indices into `rates`.
    """

    name: str
    rates: tuple[PhyRate, ...]
    """Slowest first."""
    default_rate: int
    lengths: tuple[int, ...]
    """Those that a frame may have besides the run's full one, shortest first."""
    shortest: int
    """Of a frame that holds a packet."""
    longest: int
    sensed_share: float
    """Of a burst's power, what passes the filter in which nodes sense and measure."""
    latency: int = 0
    """From a frame's end until the receiver gives up its bytes, at most."""
    slot_overhead: int = 0
    """What it takes of a slot besides the frame."""
    interference_weight: float = 1.0
    """The harm that other frames do, over that of as much noise."""
    combines: bool = False
    """Whether the receiver can add up two copies of a frame."""

    def frame_bytes(self, symbols: int, rate: int) -> int:
        """The payload of a frame of this length."""
        raise NotImplementedError

    def error_curve(self, symbols: int, rate: int) -> Curve:
        """The probability of losing a frame of this length, in steady noise."""
        raise NotImplementedError

    def overlap_error(
        self,
        symbols: int,
        rate: int,
        signal_w: float,
        noise_w: float,
        overlaps: Sequence[Overlap],
        noises: Sequence[Overlap],
    ) -> float:
        """The same, where other frames and `noises` come and go."""
        raise NotImplementedError
