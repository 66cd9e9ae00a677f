# cython: boundscheck=False, wraparound=False, initializedcheck=False, nonecheck=False
"""An array of powers, and the few things that are done to it for every frame.

A call to numpy costs more than the sum itself, so compiled code loops instead. The arrays in one
operation are of one length.
"""

import numpy as np

from sdrbed_core.compiled import IN_USE
from sdrbed_core.node.radio import Floats

_LOOPS = IN_USE


class Levels:
    __slots__ = ("array", "at")

    def __init__(self, array: Floats) -> None:
        self.array = array
        self.at: memoryview[float] = array.data  # type: ignore[assignment]
        """The same numbers, and quicker for one at a time."""

    def add(self, other: "Levels") -> None:
        if _LOOPS:
            for place in range(len(self.at)):
                self.at[place] += other.at[place]
        else:
            np.add(self.array, other.array, self.array)

    def subtract(self, other: "Levels") -> None:
        if _LOOPS:
            for place in range(len(self.at)):
                self.at[place] -= other.at[place]
        else:
            np.subtract(self.array, other.array, self.array)

    def raise_to(self, other: "Levels") -> None:
        if _LOOPS:
            for place in range(len(self.at)):
                self.at[place] = max(self.at[place], other.at[place])
        else:
            np.maximum(self.array, other.array, out=self.array)

    def places_below(self, other: "Levels") -> list[int]:
        if not _LOOPS:
            return list((self.array < other.array).nonzero()[0].tolist())
        places = []
        for place in range(len(self.at)):
            if self.at[place] < other.at[place]:
                places.append(place)
        return places

    def places_from(self, other: "Levels") -> list[int]:
        if not _LOOPS:
            return list((self.array >= other.array).nonzero()[0].tolist())
        places = []
        for place in range(len(self.at)):
            if self.at[place] >= other.at[place]:
                places.append(place)
        return places
