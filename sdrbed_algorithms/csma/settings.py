"""What a user can set, and the defaults that depend on the radio's turnaround."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from sdrbed import (
    AlgorithmSettings,
    Count,
    Duration,
    Network,
    Number,
    PerFlow,
    PerLink,
    for_link,
    setting,
)

MOST_AGGRESSIVE = 60.0
LONGEST_BURST = 64
SLOTTED_CAP = 8.0
_ANNOUNCED_CAP = 4.0
_ANNOUNCED_RATE = 0.12
"""Idle time falls with the attempt rate, and collisions grow with it times the time unaware. So the
best rate goes as the inverse root of that time; this factor was found on random networks."""
MOST_SURPLUS = 0.02
"""The most by which `low_delay` lets a link's service exceed its arrivals."""

PAPERS = (
    "access", "aggressiveness", "max_aggressiveness", "step", "step_decay", "update_frames",
    "utility_weight", "weight", "fairness", "dummies", "frame_lengths",
)  # fmt: skip
"""The settings that imply `throughput`."""

Policy = Literal["gated", "fixed", "throughput", "low_delay", "utility", "low_delay_utility", "dcf"]
LOW_DELAY = ("low_delay", "low_delay_utility")
UTILITY = ("utility", "low_delay_utility")
Aggressiveness = Annotated[Number, Field(ge=-100, le=100)]
Weight = Annotated[Number, Field(ge=1e-3, le=1e3)]


class CsmaSettings(AlgorithmSettings):
    policy: Policy = setting(
        "gated",
        "Gated bursts, one of the paper's ways to set aggressiveness, or 802.11's backoff. It is "
        "throughput if it is left out beside a setting that only the paper's policies have.",
    )
    longest_burst: Count | None = setting(
        None,
        "gated: in frames; 64, more on slow radios, and less beside short deadlines.",
        ge=1,
        le=10_000,
    )
    access: Literal["plain", "burst", "slotted"] | None = setting(
        None, "How links contend; plain at zero turnaround, else burst."
    )
    aggressiveness: PerLink[Aggressiveness] = setting(
        0.0, "The log of frame time over mean backoff; adaptive policies start from it.", live=True
    )
    max_aggressiveness: Aggressiveness | None = setting(
        None, "Where adaptive policies stop; by default, what suits the access.", live=True
    )
    step: Number = setting(
        0.23, "A price's change per update, per unit of unserved load.", live=True, gt=0, le=100
    )
    step_decay: Duration | None = setting(
        None, "Makes steps diminish, as step / (1 + time / step_decay).", live=True, gt=0
    )
    update_frames: Count = setting(
        10, "Frame times between updates of the prices.", ge=1, le=1_000_000
    )
    delay_weight: Number = setting(
        0.01, "For low delay: a link's surplus service times its price.", live=True, gt=0, le=100
    )
    utility_weight: Weight | None = setting(
        None, "Utility against entropy; 4.5, or 1 where aggressiveness is capped low.", live=True
    )
    weight: PerFlow[Weight] = setting(
        1.0, "Multiplies an elastic or saturated flow's utility; by flow.", live=True
    )
    fairness: Number = setting(
        1.0, "The alpha of alpha-fair utility; 1 is the log.", live=True, ge=0.1, le=10
    )
    dummies: bool | None = setting(
        None, "Whether empty links send dummies; yes, but for throughput and utility in bursts."
    )
    collision_backoff: Count | None = setting(
        None,
        "The longest pause after repeated losses, in frames; 64, or 0 (off) for fixed.",
        le=2**20,
    )
    learn_conflicts: bool | None = setting(
        None,
        "Whether links find hidden terminals and announce their bursts to them; yes for adaptive "
        "policies, unless slotted, with exponential frames or with collision_backoff 0.",
    )
    frame_lengths: Literal["fixed", "exponential"] = setting(
        "fixed", "Exponential, with mean frame_time, is for the packet radio."
    )
    min_window: Count = setting(16, "dcf: the first contention window, in slots.", ge=2, le=2**20)
    max_window: Count = setting(1024, "dcf: the window stops doubling here.", ge=2, le=2**20)
    backoff_slot: Duration | None = setting(
        None, "dcf: one slot; the turnaround plus 2% of frame_time by default.", gt=0
    )
    interframe_spaces: bool = setting(False, "dcf: wait DIFS, which is SIFS and two slots.")
    air_ack: bool = setting(
        False, "dcf: acknowledge by an ACK frame, with interframe spaces and EIFS."
    )
    rts_cts: bool = setting(False, "dcf: send RTS and CTS first, and keep a NAV; implies air_ack.")
    retry_limit: Count | None = setting(
        None, "dcf: the attempts after which a packet is dropped; 802.11 has 7.", ge=1, le=1000
    )
    sifs: Duration | None = setting(
        None, "dcf: the gap before a reply; the turnaround by default.", ge=0
    )
    rts_time: Duration | None = setting(
        None, "dcf: the length of an RTS; the modem's shortest frame by default.", gt=0
    )
    ack_time: Duration | None = setting(None, "dcf: the same for an ACK or a CTS.", gt=0)

    @model_validator(mode="before")
    @classmethod
    def _implied_policy(cls, data: Any) -> Any:
        if isinstance(data, dict) and "policy" not in data and not data.keys().isdisjoint(PAPERS):
            return data | {"policy": "throughput"}
        return data


@dataclass(frozen=True)
class Tuning:
    """The settings with every default filled in. Agents and theory both work from this."""

    settings: CsmaSettings
    access: str
    lag: float
    """The turnaround, in frame times."""
    burst_rate: float
    """Attempts per frame time at which bursts stop shortening the backoff."""
    cap: float
    utility_weight: float
    dummies: bool
    collision_backoff: int
    learns: bool
    """Whether links look for hidden terminals."""
    announces: bool
    """Whether some have been found."""

    @classmethod
    def of(
        cls, settings: CsmaSettings, network: Network, claim_delay: float | None = None
    ) -> "Tuning":
        """`claim_delay` is the side channel's, once hidden terminals have been found."""
        announces = claim_delay is not None
        lag = network.turnaround / network.frame_time
        # For this long after a link decides to send, its neighbours do not know of it.
        unaware = max(lag, (claim_delay or 0.0) / network.frame_time)
        policy = settings.policy
        access: str = settings.access or ("burst" if unaware else "plain")
        if policy in ("dcf", "gated"):
            access = policy
        burst_rate = 0.2 / max(lag, 0.04)
        if announces and unaware:
            burst_rate = min(burst_rate, _ANNOUNCED_RATE / math.sqrt(unaware))
        cap = settings.max_aggressiveness
        if cap is None:
            cap = _default_cap(access, lag, burst_rate, announces)
        dummies = settings.dummies
        if dummies is None:
            dummies = policy in ("fixed", *LOW_DELAY) or not (access == "burst" or announces)
        pause = settings.collision_backoff
        if pause is None:
            pause = 0 if policy == "fixed" else 64
        learns = settings.learn_conflicts
        if learns is None:
            suits = access != "slotted" and settings.frame_lengths == "fixed"
            learns = suits and pause > 0 and policy != "fixed"
        return cls(
            settings=settings,
            access=access,
            lag=lag,
            burst_rate=burst_rate,
            cap=cap,
            # Prices of a few times this weight must fit under the cap to tell links apart.
            utility_weight=settings.utility_weight or (4.5 if cap >= 15 else 1.0),
            dummies=dummies and policy not in ("dcf", "gated"),
            collision_backoff=pause,
            learns=learns and policy != "dcf",
            announces=announces,
        )

    def initial_aggressiveness(self, link: str) -> float:
        return for_link(self.settings.aggressiveness, link, 0.0)

    def flow_weight(self, flow: str) -> float:
        return for_link(self.settings.weight, flow, 1.0)

    def wanted_rate(self, flow: str, price: float) -> float:
        """Packets per frame time that maximise a flow's utility less their price; at most 1."""
        worth = self.utility_weight * self.flow_weight(flow)
        return 1.0 if price <= worth else math.pow(worth / price, 1 / self.settings.fairness)

    def surplus(self, price: float) -> float:
        """The service that a link seeks beyond its arrivals."""
        if self.settings.policy not in LOW_DELAY:
            return 0.0
        weight = self.settings.delay_weight
        return MOST_SURPLUS if price * MOST_SURPLUS <= weight else weight / price


def _default_cap(access: str, lag: float, burst_rate: float, announces: bool) -> float:
    if access == "burst":
        return max(math.log(LONGEST_BURST * burst_rate), _ANNOUNCED_CAP if announces else -math.inf)
    if access in ("slotted", "gated"):
        return SLOTTED_CAP
    return min(math.log(0.4 / lag), MOST_AGGRESSIVE) if lag else MOST_AGGRESSIVE
