"""The order of a search. In a sweep every link takes one turn at the same stage.

The link that opens a sweep works out its search_stage from the last one, and the others copy it.
"""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from sdrbed_algorithms.relay.settings import RelaySettings

Stage = Literal["start", "open", "bid", "claim", "power", "settled"]

_MOST_SWEEPS = 100
_MOST_PASSES = 10
_MOST_PRINTED_BIDS = 400
"""As printed, the links bid to an equilibrium between one price and the next."""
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


def next_search_stage(
    last: SearchStage, settings: RelaySettings, outcome: Outcome, moved: bool
) -> SearchStage:
    """`moved` says whether any link or relay asked for another sweep."""
    again = replace(last, number=last.number + 1, sweep=last.sweep + 1, keep=False)
    most = _MOST_PRINTED_BIDS if settings.as_printed and last.stage == "bid" else _MOST_SWEEPS
    if last.stage in ("bid", "claim", "power") and moved and last.sweep < most:
        return again
    match last.stage:
        case "start":
            return _begin(again, _AFTER_START.get(settings.policy, "open"))
        case "open":
            return _begin(again, "bid")
        case "bid":
            return _begin(again, "claim")
        case "claim":
            done = settings.policy == "relay_selection"
            done |= settings.as_printed and settings.policy == "transformation"
            return _begin(again, "settled" if done else "power")
        case "power":
            kept = again if settings.as_printed else _keeping_best(again, outcome)
            return _after_pass(kept, settings, outcome)
    return again


def _begin(search_stage: SearchStage, stage: Stage) -> SearchStage:
    return replace(search_stage, stage=stage, sweep=1)


def _keeping_best(search_stage: SearchStage, outcome: Outcome) -> SearchStage:
    # The margin keeps rounding from choosing between states that mirror each other.
    if search_stage.best is None or outcome.utility > search_stage.best + 1e-9:
        return replace(search_stage, keep=True, best=outcome.utility)
    return search_stage


def _after_pass(
    search_stage: SearchStage, settings: RelaySettings, outcome: Outcome
) -> SearchStage:
    if settings.policy != "decomposition":
        return _begin(search_stage, "settled")
    repeated = any(
        earlier.options == outcome.options
        and abs(earlier.utility - outcome.utility) <= _UTILITY_TOLERANCE
        for earlier in search_stage.passes[-1 if settings.as_printed else 0 :]
    )
    if not repeated and len(search_stage.passes) + 1 < _MOST_PASSES:
        return _begin(replace(search_stage, passes=(*search_stage.passes, outcome)), "open")
    return _begin(replace(search_stage, passes=()), "settled")
