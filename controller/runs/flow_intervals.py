"""Each flow's 95% intervals, or the reason that the run can give none."""

from collections import defaultdict
from collections.abc import Container, Iterator
from typing import Any

from controller.runs.notes import Note, Summary
from sdrbed_core.config.settings import listed
from sdrbed_core.metrics.batches import Batches

_LEAST_SPANS = {"delivered_pps": 20, "mean_delay_s": 50}
"""How often the window must hold the slowest thing that moves a figure. Batches cannot tell that:
a source that happens to stay on looks steady."""
_NAMES = {"delivered_pps": "throughput", "mean_delay_s": "mean delay"}


class FlowIntervals:
    def __init__(
        self, scenario: dict[str, Any], summary: Summary, batches: Batches, unsteady: Container[str]
    ) -> None:
        self.fields: dict[str, dict[str, float | None]] = defaultdict(dict)
        self.spreads: dict[str, float] = {}
        """Of packets/s, even where they are too rough to be given."""
        self._lacking: dict[tuple[str, str], list[str]] = defaultdict(list)
        slowest = max(_slow_causes(scenario), default=(0.0, ""))
        for name, flow in summary["flows"].items():
            rate, delay = batches.intervals(name)
            self.spreads[name] = rate.half_width
            own = max(slowest, (flow["mean_delay_s"] or 0.0, "mean delays"))
            for field, (width, doubt), (span_s, spans) in (
                ("delivered_pps", rate, slowest),
                ("mean_delay_s", delay, own),
            ):
                if field == "mean_delay_s" and name in unsteady:
                    doubt = "queues were not steady"
                elif summary["measured_s"] < _LEAST_SPANS[field] * span_s:
                    doubt = f"the run is too short, under {_LEAST_SPANS[field]} {spans}"
                self.fields[name][f"{field}_ci95"] = None if doubt else width
                if doubt and flow[field] is not None:
                    self._lacking[field, doubt].append(name)

    def notes(self) -> Iterator[Note]:
        causes = [
            f"for the {_NAMES[field]} of {listed(names)} ({doubt})"
            for (field, doubt), names in self._lacking.items()
        ]
        if causes:
            remedy = "A longer run may give one, and a sweep over seeds does."
            yield Note("no_interval", f"There is no 95% interval {', nor '.join(causes)}. {remedy}")


def _slow_causes(scenario: dict[str, Any]) -> Iterator[tuple[float, str]]:
    for name, flow in scenario["flows"].items():
        if isinstance(arrivals := flow.get("arrivals"), dict) and "on_time" in arrivals:
            yield arrivals["on_time"] + arrivals["off_time"], f"on-off cycles of {name}"
    fading = scenario["channel"].get("fading", {})
    if "doppler" in fading or "coherence_time" in fading:
        yield fading.get("coherence_time") or 1 / fading["doppler"], "fades"
