"""One run, as the page shows it."""

from collections import defaultdict

from controller.report.history import Averager
from controller.report.page import Page
from controller.report.run_data import RunData
from controller.report.run_page import page_top
from controller.runs.recorder import Recorder, node_paths
from controller.watch.stored_runs import folder_name
from sdrbed_core.config.settings import listed
from sdrbed_core.metrics.samples import Sample

MOST_POINTS = 120
_LONGEST_LAG_S = 5.0
_OF_A_WHOLE_RUN = (
    "within_warmup", "no_whole_frame", "not_steady", "misses_prediction", "beats_optimum",
    "short_window", "no_interval",
)  # fmt: skip
"""Notes that mean nothing until the end."""


class LiveRun:
    """Make it before the recorder's first sample."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.name = folder_name(recorder.folder)
        interval = recorder.scenario.network().sample_interval
        self._means = Averager(recorder.facts, interval, MOST_POINTS, brief=True)
        self._waiting: defaultdict[float, list[Sample]] = defaultdict(list)
        """By their ends. An interval waits for every node that lives, or its sums would be low."""
        self._reported = dict.fromkeys(recorder.scenario.nodes, 0.0)
        self._longest_lag, self._averaged_until = _LONGEST_LAG_S + interval, 0.0
        recorder.on_sample = self._add

    def _add(self, sample: Sample) -> None:
        self._reported[sample.node] = max(self._reported[sample.node], sample.end)
        if sample.end > self._averaged_until:
            self._waiting[sample.end].append(sample)
            if len(self._waiting[sample.end]) in (1, len(self._reported)):
                overdue = self.recorder.totals.time - self._longest_lag
                self._average(min(end for end in self._reported.values() if end >= overdue))

    def _average(self, until: float) -> None:
        for end in sorted(end for end in self._waiting if end <= until):
            self._means.add(self._waiting.pop(end))
            self._averaged_until = end

    def page(self) -> Page:
        recorder, scenario = self.recorder, self.recorder.scenario
        with recorder.lock:
            now, summary = recorder.totals.time, recorder.summary
            if summary is None:
                summary = recorder.totals.summary(
                    recorder.facts, "running" if now else "preparing", None
                )
                summary["findings"] = [
                    f for f in summary["findings"] if f["code"] not in _OF_A_WHOLE_RUN
                ]
            else:
                self._average(now)
            history = self._means.history()
        facts = recorder.facts | {"paths": node_paths(scenario, now), "paths_until": now}
        run = RunData(facts, summary, list(recorder.events))
        run.history = history
        progress = [f"{now:.1f} of {scenario.duration:g} s"]
        if scenario.warmup:
            progress.append(f"means leave out the warm-up of {scenario.warmup:g} s")
        page = page_top(run, self.name, progress)
        page.progress = now / scenario.duration
        lost = [name for name, state in run.absent.items() if state == "lost"]
        if lost and not recorder.finished:
            page.status = f"running without {listed(lost)}"
        return page
