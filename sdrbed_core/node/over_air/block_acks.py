"""One acknowledgement for all of a sender's frames since the last."""

from collections.abc import Collection
from itertools import groupby
from typing import Annotated

import msgspec

from sdrbed_core.node.frames import UNMEASURED
from sdrbed_core.node.messages import encode

HEADER_BYTES = 15
"""About the most that a block takes besides its `frames`."""
_LONGEST, _MOST_RUNS = 2**16, 127
_Run = Annotated[int, msgspec.Meta(ge=1, le=_LONGEST)]


class BlockAck(msgspec.Struct, array_like=True):
    sender: int
    first: int
    """The number of the first frame, which was decoded."""
    frames: bytes | Annotated[list[_Run], msgspec.Meta(max_length=_MOST_RUNS)]
    """Whichever is shorter: a bit for each, or the runs of those decoded and lost in turn."""
    sinr_report: Annotated[int, msgspec.Meta(ge=0, le=UNMEASURED)]
    """Of the latest."""
    forwarder: int | None = None
    """The neighbour that is to pass it on, where the sender is out of reach."""
    receiver: int | None = None
    """Whose it is, once it has been passed on."""

    @classmethod
    def of(cls, sender: int, decoded: Collection[int], sinr_report: int) -> "BlockAck":
        first = min(decoded)
        bits = sum(1 << (number - first) for number in set(decoded))
        bitmap = bits.to_bytes((bits.bit_length() + 7) // 8, "little")
        runs = [len(list(run)) for _, run in groupby(f"{bits:b}"[::-1])]
        fits = len(runs) <= _MOST_RUNS and max(runs) <= _LONGEST
        shorter = fits and len(encode(runs)) < len(encode(bitmap))
        return cls(sender, first, runs if shorter else bitmap, sinr_report)

    def bits(self) -> int:
        """The lowest is that of the first frame."""
        if isinstance(self.frames, bytes):
            return int.from_bytes(self.frames, "little")
        bits = 0
        for place, length in reversed(list(enumerate(self.frames))):
            bits = bits << length | (0 if place % 2 else (1 << length) - 1)
        return bits
