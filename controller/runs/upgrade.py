"""Brings an older run up to date as it is read. The file stays as it is."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

import msgspec

from controller.runs.notes import Note, finding
from controller.runs.summary import Totals, link_ends
from sdrbed_core.metrics.delays import BOUNDS_S
from sdrbed_core.metrics.samples import Sample

_WIDE_BOUNDS_S = [float(f"{digit}e{power}") for power in range(-4, 3) for digit in (1, 2, 5)]
_WIDE_BUCKETS = [bisect_left(BOUNDS_S, bound) for bound in (*_WIDE_BOUNDS_S, math.inf)]
_CODES = {
    "This run fell behind": "fell_behind",
    "The run did not get past": "within_warmup",
    "The measured window holds no": "no_whole_frame",
    "This run is not steady": "not_steady",
    "Starved:": "starved",
    "This run misses its prediction": "misses_prediction",
    "This run beats its optimum": "beats_optimum",
    "The measured window is": "short_window",
    "No frame was decoded": "nothing_decoded",
    "Out of step": "out_of_step",
    "Bursts came more than a symbol": "poor_timing",
    "The radios counted": "radio_faults",
}


def upgraded_facts(facts: dict[str, Any], samples: Iterable[Sample], old: bool) -> dict[str, Any]:
    """What a summary holds stays. What one of an `old` format lacks is added up anew, or null."""
    facts = {"slotted": False, "paths": {}, **facts}
    stored = facts.get("summary")
    for name, link in stored["links"].items() if stored else ():
        link |= link_ends(facts["scenario"], name)
    if not (stored and old):
        return facts
    totals = Totals(facts["scenario"], () if "network" in stored else samples)
    summary = _filled(stored, totals.summary(facts, stored["status"], stored["reason"]))
    summary["findings"] = [finding(Note(_code(text), text)) for text in stored["notes"]]
    return facts | {"summary": summary}


def upgraded_sample(text: str) -> Sample:
    data = msgspec.json.decode(text)
    for flow in data.get("flows", {}).values():
        if "fine_delays" in flow:
            flow["delays"] = flow["fine_delays"]
        elif "delays" in flow:
            flow["delays"] = {_WIDE_BUCKETS[int(k)]: count for k, count in flow["delays"].items()}
            flow["delays_rounded_up"] = True
    return msgspec.convert(data, Sample, str_keys=True)


def _code(text: str) -> str:
    return next((code for start, code in _CODES.items() if text.startswith(start)), "remark")


def _filled(stored: dict[str, Any], fresh: dict[str, Any]) -> dict[str, Any]:
    both = [k for k, v in stored.items() if isinstance(v, dict) and isinstance(fresh.get(k), dict)]
    return fresh | stored | {key: _filled(stored[key], fresh[key]) for key in both}
