"""What a result says of itself. Statuses, warnings and tallies follow from codes, never texts."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

Severity = Literal["fault", "warning", "info"]
Summary = dict[str, Any]


class Kind(NamedTuple):
    severity: Severity
    """A fault makes a run degraded, and a warning is a reason not to quote it as it stands."""
    tally: str = ""
    """Completes "3 of 10 runs ...". A sweep leaves out a kind that has none."""


KINDS = {
    "late_bursts": Kind("fault", "sent too many bursts late or not at all"),
    "lost_samples": Kind("fault", "lost too many samples"),
    "agent_mistake": Kind("warning", "showed a mistake in an agent"),
    "nothing_decoded": Kind("warning", "decoded no frame"),
    "fell_behind": Kind("warning", "fell behind the wall clock"),
    "within_warmup": Kind("warning", "did not get past the warm-up"),
    "no_whole_frame": Kind("warning", "measured no whole frame"),
    "not_steady": Kind("warning", "were not steady"),
    "starved": Kind("warning", "starved a flow"),
    "misses_prediction": Kind("warning", "missed their prediction"),
    "beats_optimum": Kind("warning", "beat their optimum"),
    "short_window": Kind("warning", "measured too briefly for good rates"),
    "out_of_step": Kind("warning", "had a node out of step"),
    "poor_timing": Kind("warning", "kept time poorly"),
    "radio_faults": Kind("info", "had a few faults in their radios"),
    "no_interval": Kind("info"),
    "remark": Kind("info"),
}
"""By code, in the order in which a summary gives them."""
_ORDER = list(KINDS)


class Note(NamedTuple):
    code: str
    text: str


def remarks(texts: Iterable[str]) -> list[Note]:
    return [Note("remark", text) for text in texts]


def add_notes(summary: Summary, notes: Iterable[Note]) -> None:
    """Keeps `findings`, `notes` and the status in agreement."""
    findings = summary["findings"] + [finding(note) for note in notes]
    summary["findings"] = sorted(findings, key=lambda each: _ORDER.index(each["code"]))
    summary["notes"] = [each["text"] for each in summary["findings"]]
    faults = [each["text"] for each in findings if each["severity"] == "fault"]
    if faults and summary["status"] == "completed":
        summary.update(status="degraded", reason=" ".join(faults))


def finding(note: Note) -> dict[str, str]:
    return {"code": note.code, "severity": KINDS[note.code].severity, "text": note.text}


def split_notes(summary: Summary) -> tuple[list[str], list[str]]:
    """The doubts that the run's `reason` does not give already, and the other notes."""
    findings = [f for f in summary["findings"] if f["text"] not in (summary["reason"] or "")]
    doubts = [each["text"] for each in findings if each["severity"] != "info"]
    return doubts, [each["text"] for each in findings if each["severity"] == "info"]
