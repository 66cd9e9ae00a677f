"""What `solve` returns."""

import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

DEFAULT_TIME_LIMIT_S = 10.0


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    time_limit: float = DEFAULT_TIME_LIMIT_S
    """For searches that tighten a bound, in seconds."""
    quick: bool = False
    """Set before every run: skip bounds, spend about a second at most, and never look at the
    clock, so that the result repeats. Leave out what does not fit, with a note."""
    progress: Callable[[str], None] = lambda status: None


@dataclass(kw_only=True)
class Point:
    """An operating point. `links` and `flows` use the summary's field names."""

    links: dict[str, dict[str, Any]] = field(default_factory=dict)
    flows: dict[str, dict[str, Any]] = field(default_factory=dict)
    objective: float | None = None
    extra: dict[str, Any] = field(default_factory=dict)
    """More fields: an optimum has `certified`, and `bound` if one is known."""


@dataclass(kw_only=True)
class Theory:
    predicted: Point | None = None
    """Where the policy settles; None if it cannot, or is not known."""
    optimum: Point | None = None
    extra: dict[str, Any] = field(default_factory=dict)
    """More top-level fields, which may hold points too."""
    notes: list[str] = field(default_factory=list)

    def to_data(self) -> dict[str, Any]:
        fields = {"predicted": self.predicted, "optimum": self.optimum, **self.extra}
        return {name: _plain(value) for name, value in fields.items()} | {"notes": self.notes}


def geometric_mean(values: Iterable[float]) -> float | None:
    """0 if any value is 0, and None of no values."""
    every = list(values)
    if not every:
        return None
    return statistics.geometric_mean(every) if min(every) > 0 else 0.0


def _plain(value: Any) -> Any:
    if isinstance(value, Point):
        fields = {"links": value.links, "flows": value.flows, "objective": value.objective}
        return _plain(fields | value.extra)
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not abs(value) < float("inf"):
        return None  # JSON has no infinity and no NaN
    return value
