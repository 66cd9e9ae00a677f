"""Where the channels lie in a radio's one stream of samples."""

from dataclasses import dataclass

from sdrbed_core.node.network import Network

CREST_FACTOR = 4.0
"""One channel's peak amplitude over its RMS, for all but about one sample in a million."""


@dataclass(frozen=True)
class Band:
    """The stream is `bins` channels wide, and channel `c` is centred `offsets[c]` bins up."""

    bandwidth: float
    bins: int
    offsets: tuple[int, ...]

    @property
    def sample_rate(self) -> float:
        return self.bins * self.bandwidth

    @classmethod
    def packed(cls, network: Network) -> "Band":
        """For the simulated air: the fewest bins of which none straddles the stream's edge."""
        count = network.channels
        return cls(network.bandwidth, count | 1, tuple(range(-(count // 2), (count + 1) // 2)))

    @classmethod
    def guarded(cls, network: Network) -> "Band":
        """For hardware: several channels avoid the spike at DC and the filters at the edge."""
        count = network.channels
        if count == 1:
            return cls.packed(network)
        offsets = (*range(-(count // 2), 0), *range(1, (count + 1) // 2 + 1))
        return cls(network.bandwidth, 2 * max(offsets) + 2, offsets)
