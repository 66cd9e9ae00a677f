"""What a source announces about its link."""

from functools import cached_property

import numpy as np
from msgspec import Struct

from sdrbed_algorithms.relay.agents.capacity import DIRECT, FIRST_SLOT, PLANNED, SECOND_SLOT
from sdrbed_algorithms.shared.numbers import Floats


class Bid(Struct, frozen=True):
    """During relay selection a link may ask for parts of several relays. None of it is sent."""

    shares: list[float]
    """By option; they sum to 1."""
    mean_power_w: Floats
    """Over both slots and weighted by the shares, indexed [the source or a relay, channel]."""

    @classmethod
    def of(cls, shares: list[float], powers: Floats) -> "Bid":
        """`powers` are those of each option."""
        weighted = powers * np.array(shares)[:, None, None] / 2
        mean = weighted[:, 1].copy()
        mean[DIRECT] = weighted[:, 0].sum(0) + weighted[DIRECT, 0]
        return cls(shares, mean)


class LinkPlan(Struct, frozen=True, dict=True):
    options: int
    """How many there are."""
    option: int
    powers: Floats
    claim: tuple[float, ...] = ()
    """Of the links that name a relay, the one with the greatest claim gets it."""
    bid: Bid | None = None
    moved: bool = False
    """Whether the link's last turn changed enough to call for another sweep."""

    @cached_property
    def emissions_w(self) -> Floats:
        """Indexed [slot, the source or a relay, channel], with the slots of `Paths`."""
        sent = np.zeros((3, self.options, self.powers.shape[1]))
        sent[FIRST_SLOT, DIRECT] = self.powers[0]
        sent[SECOND_SLOT, self.option] = self.powers[int(self.option != DIRECT)]
        sent[PLANNED] = sent.sum(0) / 2 if self.bid is None else self.bid.mean_power_w
        return sent
