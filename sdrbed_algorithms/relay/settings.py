"""The `algorithm` section of a relay scenario."""

from collections.abc import Iterable
from typing import Literal, get_args

from sdrbed import (
    AlgorithmSettings,
    Count,
    LinkName,
    NodeName,
    Number,
    OneOrList,
    PerLink,
    Power,
    Ratio,
    Share,
    setting,
)

Policy = Literal[
    "fixed",
    "direct_equal",
    "direct_water_filling",
    "power_control",
    "relay_selection",
    "decomposition",
    "transformation",
    "priced",
]
POLICIES: tuple[Policy, ...] = get_args(Policy)
TAKE_ASSIGNMENT = ("fixed", "power_control")
TAKE_POWERS = ("fixed", "relay_selection")


class RelaySettings(AlgorithmSettings):
    policy: Policy = setting("priced", "How links choose relays and powers.", live=True)
    relays: list[NodeName] | None = setting(
        None, "The nodes that may relay; by default, all on no link. Under priced, any node."
    )
    assignment: dict[LinkName, NodeName | None] = setting(
        {}, "fixed and power_control: each link's relay. The other links go direct.", live=True
    )
    source_power: PerLink[OneOrList[Power]] = setting(
        {}, "fixed and relay_selection: by channel; the budget in equal parts if unset.", live=True
    )
    relay_power: PerLink[OneOrList[Power]] = setting(
        {}, "Likewise, the power of each link's relay.", live=True
    )
    start: Literal["uneven", "equal"] = setting(
        "uneven", "The first powers: within 10 % of equal, or equal as in the paper."
    )
    smoothing: Number | None = setting(
        None,
        "Selfish links smooth the weaker hop's limit with this exponent; the paper has 5.",
        ge=1,
        le=10,
    )
    as_printed: bool = setting(
        False, "Run the paper's algorithms as it prints them, without sdrbed's repairs."
    )
    restarts: Count = setting(
        12, "priced, up to 12 links: how many disturbed starts to try.", ge=1, le=1000
    )
    rate_margin: Ratio = setting(
        10**0.1, "How far a channel's SINR must exceed what a modem rate needs.", live=True, gt=0
    )
    averaging: Count = setting(
        256, "The most slots for which noisy gains are averaged before a search.", ge=64, le=65536
    )
    precision: Share = setting(
        0.95, "solve: stop once the optimum is proved to reach this share of the bound.", gt=0
    )

    @property
    def repeats(self) -> bool:
        """Whether a direct link that is too weak to decode sends each frame twice."""
        return self.policy != "fixed"

    def relay_names(self, nodes: Iterable[str], link_ends: Iterable[str]) -> list[str]:
        if self.relays is not None:
            return self.relays
        taken = set(link_ends)
        return [node for node in nodes if node not in taken]
