"""Mean gains, as a node learns them from the sounders' pilots."""

from collections.abc import Container, Sequence

import numpy as np

from sdrbed import Radio
from sdrbed_algorithms.shared.gain_changes import JumpDetector
from sdrbed_algorithms.shared.numbers import Floats

_EQUAL_PILOTS = 3
_FADES = 3


class MeanGains:
    """Call `add` from every `on_slot`, and `update` after each block of ten slots or more.

    A sounder's mean runs over about `memory` slots, and begins again when its gain plainly jumps.
    Where sounders wait for their turn, blocks and memory stretch so as to hold as many pilots.
    Pilots that repeat exactly, with neither fading nor noise, are read only once in a block.
    """

    def __init__(self, radio: Radio, memory: int, sounders: Sequence[str] | None = None) -> None:
        """`sounders` are those to follow; by default, all of the slot plan's."""
        assert radio.network.slots is not None
        every = radio.network.slots.sounders
        self.sounders = every if sounders is None else sounders
        self.memory = memory
        shape = len(self.sounders), radio.network.channels
        self.mean: Floats = np.zeros(shape)
        """Indexed [sounder, channel], and never negative. Replaced, never changed in place."""
        self.blocks = 0
        """How many have ended."""
        self.exact = False
        """Whether the pilots repeat exactly, so that `mean` has no error."""
        self._radio = radio
        self._period = radio.sounding_period()
        self._until_round = self._period + radio.slots_ahead()
        self._until_block = self._period
        self._rows = None if sounders is None else [every.index(name) for name in sounders]
        self.unclipped = self.mean
        """The same, but unbiased: noise can make a weak gain negative."""
        self._slots = np.zeros((shape[0], 1))
        self._block_sum, self._block_slots, self._block_length = np.zeros(shape), 0, 1
        self._jumps = JumpDetector(shape)
        self._last_pilots = self.mean
        self._equal_pilots = 0
        self._changes, self._may_repeat = 0, True

    def add(self) -> None:
        self._until_round -= 1
        if self._until_round:
            return
        self._until_round = self._period
        if self.exact and self._block_slots:
            return
        pilots = self._radio.signed_gains()
        if self._rows is not None:
            pilots = pilots[self._rows]
        if self._may_repeat:
            self._compare(pilots)
        self._block_sum += pilots
        self._block_slots += 1

    def update(self, present: Container[str] | None = None) -> bool:
        """End a block, and say whether `mean` changed. Sounders not `present` keep their mean."""
        self._until_block -= 1
        if self._until_block > 0 or not self._block_slots:
            return False
        self._until_block = self._period
        block, slots = self._block_sum / self._block_slots, self._block_slots
        self._block_sum.fill(0.0)
        self._block_slots = 0
        self.blocks += 1
        if self.exact:
            block = self._last_pilots
            if np.array_equal(block, self.unclipped):
                return False
        else:
            self._block_length = slots
        counted = np.empty_like(self._slots)
        counted.fill(self._block_length)
        if present is not None:
            counted[:, 0] *= [name in present for name in self.sounders]
            block = np.where(counted, block, self.unclipped)
        self._fold(block, counted)
        self.mean = np.maximum(self.unclipped, 0.0)
        return True

    def forget(self, sounder: str) -> None:
        """Begin a sounder's mean again, as when it holds the silence before its return."""
        self._slots[self.sounders.index(sounder)] = 0.0

    def error(self) -> Floats:
        """The standard error of `mean`. Infinite until two blocks show the pilots' spread."""
        if self.exact or self._jumps.blocks < 2:
            return np.full_like(self.mean, 0.0 if self.exact else np.inf)
        blocks = np.maximum(self._slots / self._block_length, 1.0)
        error: Floats = np.sqrt(self._jumps.variance / blocks)
        return error

    def _compare(self, pilots: Floats) -> None:
        differ = pilots != self._last_pilots
        if differ.any():
            # Noise and fades, however slow, change every path again and again.
            everywhere = differ[self._last_pilots != 0].all() and self._last_pilots.any()
            self._changes = self._changes + 1 if everywhere else 0
            self._may_repeat = self._changes < _FADES
            self._last_pilots, self._equal_pilots = pilots.copy(), 0
        self._equal_pilots += 1
        self.exact = self._may_repeat and self._equal_pilots >= _EQUAL_PILOTS

    def _fold(self, block: Floats, slots: Floats) -> None:
        if self.exact:
            self.unclipped, self._slots = block, slots
            return
        jumped = self._jumps.add(block, self.unclipped)
        self._slots[jumped] = 0.0
        self._slots = np.minimum(self._slots + slots, max(self.memory, self._block_length))
        weight = slots / np.maximum(self._slots, 1.0)
        self.unclipped = np.where(
            weight < 1, self.unclipped + (block - self.unclipped) * weight, block
        )
        self._slots[jumped] = 0.0  # this block may straddle the jump, so the next replaces it
