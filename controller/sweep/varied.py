"""A varied key's values, read as numbers where they are."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from sdrbed_core.config import units
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.overrides import declarations

MOST_RUNS = 100_000
_SCALED_UNITS = {"s": units.TIME, "Hz": units.FREQUENCY, "W": units.POWER, "m": units.DISTANCE}


class Varied(NamedTuple):
    key: str
    labels: list[str]
    numbers: list[float] | None = None
    unit: str = ""


def varied(key: str, labels: list[str]) -> Varied:
    """It has numbers if there are several values, and all are quantities of one kind."""
    if len(labels) > 1:
        for unit, dimension in _SCALED_UNITS.items():
            with suppress(ValueError):
                written = {units.split_quantity(text)[1] for text in labels}
                if written != {""} and not all(name.startswith("dB") for name in written):
                    return Varied(key, labels, [dimension.read(text) for text in labels], unit)
        with suppress(ValueError):
            numbers, names = zip(*map(units.split_quantity, labels), strict=True)
            if len(set(names)) == 1:
                is_load = key.startswith(("flows.", "layout.")) and key.endswith(".rate")
                unit = names[0] or ("packets/s" if is_load else _bare_unit(key))
                return Varied(key, labels, list(map(float, numbers)), unit)
    return Varied(key, labels)


def _bare_unit(key: str) -> str:
    """That in which the scenario reads a plain number, from the key's declaration."""
    try:
        readers = [
            getattr(each, "func", None) for each in declarations(Scenario, (*key.split("."),))
        ]
    except ScenarioProblem:  # an algorithm's own
        return ""
    bare = _SCALED_UNITS | {"m/s": units.SPEED, "dB": units.DECIBELS, "B": units.SIZE}
    return next((unit for unit, dimension in bare.items() if dimension.read in readers), "")


def expand_range(text: Any) -> Any:
    """`10..50..10 ms` or `10:50:10 ms` gives five values. Anything else stays as it is."""
    parts = re.split(r"\.\.|:", text) if isinstance(text, str) else []
    try:
        numbers, names = zip(*map(units.split_quantity, parts), strict=True)
    except ValueError:
        return text
    if len(parts) not in (2, 3):
        return text
    first, last, step = (*numbers, Decimal(1))[:3]
    written = set(filter(None, names))
    unit, *others = written - {"dB"} or written or {""}  # the step between two dBm is in dB
    if others:
        raise ValueError(f"the range {text} mixes units")
    if not 0 < abs(step) <= abs(last - first):
        raise ValueError(f"the range {text} has no second value; write FIRST..LAST..STEP")
    if (count := int(abs((last - first) / step)) + 1) > MOST_RUNS:
        raise ValueError(f"the range {text} has more than {MOST_RUNS:,} values")
    values = (first + index * step.copy_sign(last - first) for index in range(count))
    return [f"{v.normalize():f} {unit}" if unit else float(v) if v % 1 else int(v) for v in values]


def horizontal_key(vary: Mapping[str, list[str]]) -> str:
    """The one to draw along the horizontal axis: numbers before names, and then the longest."""

    def fit(key: str) -> tuple[bool, bool, int]:
        numeric = bool(varied(key, vary[key]).numbers)
        return numeric, len(vary[key]) > 1 and key != compared_key(vary), len(vary[key])

    return max(vary, key=fit, default="")


def compared_key(vary: Mapping[str, list[str]]) -> str | None:
    """The one whose values are alternatives, such as policies, and not points on a scale."""
    named = [k for k, labels in vary.items() if len(labels) > 1 and not varied(k, labels).numbers]
    own = [key for key in named if "algorithm" in key.split(".")]
    return next(iter(own + named), None)
