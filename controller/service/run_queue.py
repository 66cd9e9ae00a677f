"""The runs that wait for radios, a band or room on the disk, and whose turn it is."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache

from msgspec.structs import replace

from controller.service.plan import RunPlan
from controller.service.radios import Registry
from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.requests import RunInfo

MOST_FOR_ONE_OPERATOR = 100


class RunQueue:
    """Operators take turns, and a run passes an earlier one only if it cannot delay it."""

    def __init__(self, registry: Registry) -> None:
        self.plans: dict[str, RunPlan] = {}
        self.served: list[str] = []
        """The operators who have had a run; the one whose last began longest ago is first."""
        self.listing: list[RunInfo] = []
        """In order of place. It is replaced whole, so any thread may read it."""
        self.expect_radios_until = 0.0
        """After a restart, runs keep their places while their radios register again."""
        self.lack_of_room: Callable[[], str | None] = lambda: None
        """Why the disk can take no run."""
        self._registry = registry

    def check_quota(self, owner: str) -> None:
        if sum(plan.owner == owner for plan in self.plans.values()) >= MOST_FOR_ONE_OPERATOR:
            raise RunFailed(f"{owner} already has {MOST_FOR_ONE_OPERATOR} runs waiting")

    def refuse_to_pass(self, plan: RunPlan, live: Iterable[RunPlan], now: float) -> None:
        """For a run that will not wait."""
        waiting = [other for other in self._in_order() if self._keeps_place(other, now)]
        if cause := self.lack_of_room() or self._obstacle(plan, list(live), waiting, now):
            raise RunFailed(f"{cause}; --wait takes a place in the queue")

    def take_next(self, live: Iterable[RunPlan], now: float) -> RunPlan | None:
        """The first run that can start. If there is none, `listing` says why each must wait."""
        live, ahead, listing = list(live), list[RunPlan](), list[RunInfo]()
        lack_of_room = cache(self.lack_of_room)
        for place, plan in enumerate(self._in_order(), 1):
            cause = self._obstacle(plan, live, ahead, now) or lack_of_room()
            if cause is None:
                return self.plans.pop(plan.name)
            listing.append(replace(plan.info("waiting", cause), place=place))
            if self._keeps_place(plan, now):
                ahead.append(plan)
        self.listing = listing
        return None

    def note_start(self, owner: str) -> None:
        self.served = [*(other for other in self.served if other != owner), owner]

    def _in_order(self) -> list[RunPlan]:
        """Everyone's first run, then everyone's second, and so on."""
        recency = {owner: index for index, owner in enumerate(self.served)}
        earlier: Counter[str] = Counter()
        turns = {}
        for plan in sorted(self.plans.values(), key=lambda plan: plan.submission.time):
            turns[plan.name] = earlier[plan.owner], recency.get(plan.owner, -1)
            earlier[plan.owner] += 1
        return [self.plans[name] for name in sorted(turns, key=turns.__getitem__)]

    def _keeps_place(self, plan: RunPlan, now: float) -> bool:
        """One that lacks a radio holds up nobody."""
        return now < self.expect_radios_until or not self._registry.absence(plan.radios, now)

    def _obstacle(
        self, plan: RunPlan, live: list[RunPlan], ahead: list[RunPlan], now: float
    ) -> str | None:
        for other in live:
            if radio := plan.common_radio(other):
                return f"the radio {radio} is busy: {other.owner} holds it for {other.name}"
        if absence := self._registry.absence(plan.radios, now):
            return absence
        for other in *live, *ahead:
            if radio := plan.common_radio(other):
                return f"the radio {radio} goes first to {other.owner}, for {other.name}"
            if plan.overlaps(other) and not (plan.asked.share_band and other.asked.share_band):
                low, high = (f"{edge / 1e6:.9g}" for edge in other.band_hz)
                return (
                    f"its band overlaps {low} to {high} MHz, which {other.owner} has for "
                    f"{other.name} (both would need --share-band)"
                )
        return None
