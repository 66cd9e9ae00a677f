"""One run, as the page shows it."""

from functools import cached_property
from typing import Any

from controller.report.run_page import tiles
from controller.runs.headline import headline
from controller.runs.recorder import Recorder
from controller.watch.charts import RunCharts
from controller.watch.history import LiveHistory
from controller.watch.network_map import LiveMap
from controller.watch.stored_runs import folder_name


class LiveRun:
    """Make it before the recorder's first sample."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.name = folder_name(recorder.folder)
        self._history = LiveHistory(recorder.scenario)
        recorder.on_sample = self._history.add

    @cached_property
    def _map(self) -> LiveMap:
        return LiveMap(self.recorder.scenario, self.recorder.facts)

    def view(self) -> dict[str, Any]:
        recorder, scenario = self.recorder, self.recorder.scenario
        with recorder.lock:
            status = "running" if recorder.totals.time else "preparing"
            summary = recorder.summary or recorder.totals.summary(recorder.facts, status, None)
            times, lines = self._history.lines(summary is recorder.summary)
        charts = RunCharts(summary, scenario.warmup, times, lines).all(self._history.names)
        facts = [
            " ".join(filter(None, (summary["algorithm"], summary["policy"]))),
            f"{summary['radio']} radio",
            f"{summary['duration_s']:.1f} of {scenario.duration:g} s",
        ]
        if scenario.warmup:
            facts.append(f"means leave out the shaded warm-up of {scenario.warmup:g} s")
        return {
            "name": self.name,
            "status": summary["status"],
            "facts": facts,
            "progress": summary["duration_s"] / scenario.duration,
            "reason": summary["reason"],
            # Most of a summary's notes judge a whole run.
            "notes": list((recorder.summary or recorder.facts)["notes"]),
            "tiles": [tile._asdict() for tile in tiles(headline(summary))],
            "charts": [chart._asdict() for chart in (self._map.chart(summary), *charts)],
        }
