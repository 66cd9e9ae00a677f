"""The `algorithm` section of a power-control scenario."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from sdrbed import (
    AlgorithmSettings,
    Count,
    Network,
    Number,
    OneOrList,
    PerLink,
    Power,
    Share,
    for_link,
    setting,
)

Policy = Literal["fixed", "game", "measured", "search", "greedy"]
Nats = Annotated[Number, Field(ge=1e-6, le=30)]
Weight = Annotated[Number, Field(ge=0, le=1e12)]
PositivePower = Annotated[Power, Field(gt=0)]


class PowerSettings(AlgorithmSettings):
    policy: Policy | None = setting(
        None,
        "By default search; greedy for routed flows on half-duplex radios; "
        "measured with prices: air.",
    )
    updates: Literal["serial", "parallel"] | None = setting(
        None,
        "Whether senders reply in turn, round the whole network, or at once, each to its "
        "neighbours. By default parallel; game and measured have no choice.",
    )
    rate: PerLink[OneOrList[Nats]] = setting(
        1.0, "In nats; needs an SINR of exp(rate) - 1. From a list, a link picks the best."
    )
    weight: PerLink[Weight] = setting(1.0, "Of a saturated link's goodput.", live=True)
    power: PerLink[PositivePower] | None = setting(
        None, "For fixed; the sender's maximum by default.", live=True
    )
    min_power: PerLink[PositivePower] | None = setting(
        None, "A hundredth of the sender's maximum by default.", live=True
    )
    start: Literal["min", "max"] = setting("max", "The power at which game and measured begin.")
    prices: Literal["messages", "air"] = setting(
        "messages", "How the prices of measured reach the senders."
    )
    tone_symbols: Count = setting(256, "The length of a price tone.", ge=1, le=16384)
    retry: PerLink[Share] = setting(
        1.0, "The probability that a failed packet is sent again.", live=True
    )
    step: Number = setting(
        0.05, "A queue's price for each packet in it.", ge=1e-9, le=1e9, live=True
    )
    max_admission: Number = setting(
        2.0, "The most packets that an elastic flow admits in a slot.", gt=0, le=100, live=True
    )
    period: Annotated[Count, Field(ge=1)] | None = setting(
        None,
        "Serial: the slots between agreements; by default 1 with queues, else until something "
        "changes. Parallel: the mean slots between a sender's turns; by default 12 or more. "
        "For measured, the fades in each average: 10.",
    )
    memory: Count = setting(500, "The slots over which mean gains are averaged.", ge=1, live=True)

    def rates(self, link: str) -> list[float]:
        rate: Any = for_link(self.rate, link, 1.0)
        return sorted(set(rate)) if isinstance(rate, list) else [rate]

    def power_range(self, link: str, max_power_w: float) -> tuple[float, float]:
        if self.policy == "fixed":
            power_w = min(for_link(self.power or max_power_w, link, max_power_w), max_power_w)
            return power_w, power_w
        return self.least_power_w(link, max_power_w), max_power_w

    def least_power_w(self, link: str, max_power_w: float) -> float:
        default = max_power_w / 100
        return min(for_link(self.min_power or default, link, default), max_power_w)

    @property
    def chooses_rates(self) -> bool:
        rates = self.rate.values() if isinstance(self.rate, dict) else [self.rate]
        return any(isinstance(rate, list) and len(set(rate)) > 1 for rate in rates)

    @property
    def in_parallel(self) -> bool:
        return (
            self.updates == "parallel" and self.sounds and self.policy not in ("game", "measured")
        )

    @property
    def sounds(self) -> bool:
        return self.policy != "fixed" or self.chooses_rates


def nearest_modem_rate(network: Network, rate: float) -> int:
    """The index of the modem's rate whose required SINR is nearest, in dB, to this rate's.

    Those beyond 16-QAM lie far apart, so they count only once that SINR is about reached.
    """
    sinr = math.expm1(rate)
    rates = [r for r in network.phy.rates if r.bits_per_symbol <= 3 or r.required_sinr < 1.2 * sinr]
    distances = [abs(math.log(each.required_sinr / sinr)) for each in rates or network.phy.rates]
    return distances.index(min(distances))
