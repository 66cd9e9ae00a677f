"""The order of a search. In a sweep every link takes one turn at the same stage.

The link that opens a sweep works out its search_stage from the last one, and the others copy it.
"""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from sdrbed_algorithms.relay.agents.responses import PRICE_EXPONENT
from sdrbed_algorithms.relay.settings import RelaySettings

Stage = Literal[
    "start", "open", "bid", "claim", "power", "recall", "shake", "price", "refine", "settled"
]

_MOST_SWEEPS = 100
_MOST_PASSES = 10
_PRICE_SWEEPS = {"price": (4, 12), "refine": (3, 20)}
_REFINED_EXPONENT = 30.0
_UTILITY_TOLERANCE = 1e-3
_AFTER_START: dict[str, Stage] = {
    "fixed": "settled",
    "direct_equal": "settled",
    "direct_water_filling": "power",
    "power_control": "power",
}


class Outcome(Struct, frozen=True, array_like=True):
    """Where a sweep left the network."""

    options: tuple[int, ...]
    utility: float
    """The sum of the links' ln(capacity)."""


class SearchStage(Struct, frozen=True):
    number: int = 0
    """Counts sweeps, through all searches."""
    stage: Stage = "start"
    sweep: int = 1
    """Within the stage."""
    keep: bool = False
    """The last sweep ended in the best state so far: each link remembers its part of that."""
    best: float | None = None
    passes: tuple[Outcome, ...] = ()
    restart: int = 0
    utilities: tuple[float, ...] = ()
    """After the last few sweeps with interference prices."""

    @property
    def priced(self) -> bool:
        """Whether a link may need interference prices on the turn after one of this sweep's."""
        return self.restart > 0

    @property
    def exponent(self) -> float:
        """Of the smoothing behind interference prices."""
        return _REFINED_EXPONENT if self.stage == "refine" else PRICE_EXPONENT


def next_search_stage(
    last: SearchStage, settings: RelaySettings, outcome: Outcome, moved: bool
) -> SearchStage:
    """`moved` says whether any link or relay asked for another sweep."""
    again = replace(last, number=last.number + 1, sweep=last.sweep + 1, keep=False)
    if last.stage in ("bid", "claim", "power") and moved and last.sweep < _MOST_SWEEPS:
        return again
    match last.stage:
        case "start":
            return _begin(again, _AFTER_START.get(settings.policy, "open"))
        case "open":
            return _begin(again, "bid")
        case "bid":
            return _begin(again, "claim")
        case "claim":
            return _begin(again, "settled" if settings.policy == "relay_selection" else "power")
        case "power":
            return _after_pass(_keeping_best(again, outcome), settings, outcome)
        case "recall":
            return _begin(again, "shake" if last.restart < settings.restarts else "refine")
        case "shake":
            return _begin(again, "price")
        case "price" | "refine":
            return _after_prices(_keeping_best(again, outcome), outcome)
    return again


def _begin(search_stage: SearchStage, stage: Stage) -> SearchStage:
    restart = search_stage.restart + (stage == "shake")
    return replace(search_stage, stage=stage, sweep=1, utilities=(), restart=restart)


def _keeping_best(search_stage: SearchStage, outcome: Outcome) -> SearchStage:
    # The margin keeps rounding from choosing between states that mirror each other.
    if search_stage.best is None or outcome.utility > search_stage.best + 1e-9:
        return replace(search_stage, keep=True, best=outcome.utility)
    return search_stage


def _after_pass(
    search_stage: SearchStage, settings: RelaySettings, outcome: Outcome
) -> SearchStage:
    if settings.policy not in ("decomposition", "priced"):
        return _begin(search_stage, "settled")
    repeated = any(
        earlier.options == outcome.options
        and abs(earlier.utility - outcome.utility) <= _UTILITY_TOLERANCE
        for earlier in search_stage.passes
    )
    if not repeated and len(search_stage.passes) + 1 < _MOST_PASSES:
        return _begin(replace(search_stage, passes=(*search_stage.passes, outcome)), "open")
    return _begin(
        replace(search_stage, passes=()), "recall" if settings.policy == "priced" else "settled"
    )


def _after_prices(search_stage: SearchStage, outcome: Outcome) -> SearchStage:
    least, most = _PRICE_SWEEPS[search_stage.stage]
    recent = (*search_stage.utilities[-2:], outcome.utility)
    steady = max(recent) - min(recent) <= _UTILITY_TOLERANCE * len(outcome.options)
    if search_stage.sweep <= (least if steady else most):
        return replace(search_stage, utilities=recent)
    return _begin(search_stage, "recall" if search_stage.stage == "price" else "settled")
