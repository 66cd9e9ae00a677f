"""The order of a search. In a sweep every link takes one turn at the same stage.

The link that opens a sweep works out its agenda from the last one, and the others copy it.
"""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from sdrbed_core.algorithms.relay.responses import PRICE_EXPONENT
from sdrbed_core.algorithms.relay.settings import RelaySettings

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


class Agenda(Struct, frozen=True):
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


def next_agenda(last: Agenda, settings: RelaySettings, outcome: Outcome, moved: bool) -> Agenda:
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


def _begin(agenda: Agenda, stage: Stage) -> Agenda:
    restart = agenda.restart + (stage == "shake")
    return replace(agenda, stage=stage, sweep=1, utilities=(), restart=restart)


def _keeping_best(agenda: Agenda, outcome: Outcome) -> Agenda:
    # The margin keeps rounding from choosing between states that mirror each other.
    if agenda.best is None or outcome.utility > agenda.best + 1e-9:
        return replace(agenda, keep=True, best=outcome.utility)
    return agenda


def _after_pass(agenda: Agenda, settings: RelaySettings, outcome: Outcome) -> Agenda:
    if settings.policy not in ("decomposition", "priced"):
        return _begin(agenda, "settled")
    repeated = any(
        earlier.options == outcome.options
        and abs(earlier.utility - outcome.utility) <= _UTILITY_TOLERANCE
        for earlier in agenda.passes
    )
    if not repeated and len(agenda.passes) + 1 < _MOST_PASSES:
        return _begin(replace(agenda, passes=(*agenda.passes, outcome)), "open")
    return _begin(
        replace(agenda, passes=()), "recall" if settings.policy == "priced" else "settled"
    )


def _after_prices(agenda: Agenda, outcome: Outcome) -> Agenda:
    least, most = _PRICE_SWEEPS[agenda.stage]
    recent = (*agenda.utilities[-2:], outcome.utility)
    steady = max(recent) - min(recent) <= _UTILITY_TOLERANCE * len(outcome.options)
    if agenda.sweep <= (least if steady else most):
        return replace(agenda, utilities=recent)
    return _begin(agenda, "recall" if agenda.stage == "price" else "settled")
