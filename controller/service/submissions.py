"""Takes in operators' runs: starts them or queues them, and remembers how they ended."""

import logging
import shutil
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from controller.runs import pcapng
from controller.runs.recorder import Recorder
from controller.service.archive import Archive
from controller.service.coordinator import Coordinator
from controller.service.plan import RunPlan, Submission
from controller.service.run import ActiveRun
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.plugins.versions import Code, other_code
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.wire.requests import RunInfo

log = logging.getLogger(__name__)

_REMEMBERED_RUNS = 50
_LOOK_S = 0.25
_REGISTER_AGAIN_S = 10.0


class Submissions:
    """`plan` may be called from any thread, and the rest from the main loop."""

    def __init__(
        self, coordinator: Coordinator, archive: Archive, later: Callable[..., object]
    ) -> None:
        self.closing = False
        self.recent: OrderedDict[str, tuple[RunInfo, dict[str, Any] | None]] = OrderedDict()
        """Ended runs and their summaries, with those that the disk does not have."""
        self._coordinator = coordinator
        self._queue = coordinator.queue
        self._archive = archive
        self._later = later
        self._queued: set[str] = set()
        """Those that came through the queue. Their submissions are kept until they are stored."""
        self._unsaved: dict[str, Submission] = {}
        """Those of them for which the disk has had no room."""
        self._earlier_radios = {r for run in archive.newest(_REMEMBERED_RUNS) for r in run.radios}
        """A run may wait for these, though they have not registered since the restart."""
        self._look_at = 0.0
        coordinator.on_over = self._on_run_over
        self._queue.lack_of_room = archive.lack_of_room
        self._restore()

    def plan(self, submission: Submission, name: str = "") -> RunPlan:
        submit = submission.submit
        scenario = scenario_from_data(submit.scenario, submit.radio)
        if any(each.recording for each in scenario.interferers.values()):
            raise BadInput(
                "interferers: a controller reads no files, so recordings need a local run"
            )
        if unknown := submit.capture.keys() - scenario.nodes.keys():
            raise BadInput(f"--capture {min(unknown)}: unknown node")
        plan = RunPlan(scenario, submission, self._archive.folder / name)
        if mismatch := other_code(
            plan.code.as_versions(), Code(plugins=submit.plugins).as_versions()
        ):
            raise RunFailed(
                f"the controller has {mismatch}; install the same on every host, and restart the "
                "controller"
            )
        return plan

    def accept(self, plan: RunPlan) -> RunInfo:
        if self.closing:
            raise RunFailed("the controller is shutting down")
        expected = self._earlier_radios if plan.asked.wait else ()
        self._coordinator.registry.choose(
            {node: radio for node, radio in plan.radios.items() if radio not in expected}
        )
        taken = {*self._coordinator.runs, *self._queued, *self.recent}
        plan.folder /= self._archive.new_name(plan.scenario.algorithm.name, taken)
        if plan.asked.wait:
            self._queue.check_quota(plan.owner)
            self._unsaved[plan.name] = plan.submission
            self._enqueue(plan)
        else:
            self._queue.refuse_to_pass(plan, self._live_plans(), time.monotonic())
            self._launch(plan)
        log.info("%s: submitted by %s, for %d radios", plan.name, plan.owner, len(plan.radios))
        self._start_due()
        info = self.find(plan.name)
        assert info is not None
        return info

    def withdraw(self, name: str, operator: str) -> RunInfo:
        info = self._withdraw(name, f"withdrawn by {operator}")
        self._start_due()
        return info

    def turn(self) -> None:
        if time.monotonic() >= self._look_at:
            self._start_due()

    def unfinished(self) -> list[RunInfo]:
        return [*(run.info() for run in self._coordinator.runs.values()), *self._queue.listing]

    def find(self, name: str) -> RunInfo | None:
        if name in self._coordinator.runs:
            return self._coordinator.runs[name].info()
        if name in self.recent:
            return self.recent[name][0]
        if name not in self._queue.plans:
            return None
        listed = (info for info in self._queue.listing if info.name == name)
        return next(listed, self._queue.plans[name].info("waiting"))

    def _restore(self) -> None:
        self._queue.served = self._archive.served()
        self._queue.expect_radios_until = time.monotonic() + _REGISTER_AGAIN_S
        for name, submission in self._archive.waiting().items():
            try:
                self._enqueue(self.plan(submission, name))
            except Exception as error:  # its plug-in may have gone, or may raise anything
                reason = f"the restarted controller cannot run it: {error}"
                log.warning("%s: %s", name, reason)
                owner, radio = submission.owner, submission.submit.radio
                self._remember(
                    RunInfo(name, "refused", owner, radio, [], submission.time, 0.0, 0.0, reason)
                )

    def _enqueue(self, plan: RunPlan) -> None:
        self._queue.plans[plan.name] = plan
        self._queued.add(plan.name)

    def _withdraw(self, name: str, reason: str) -> RunInfo:
        info = self._queue.plans.pop(name).info("withdrawn", reason)
        log.info("%s: %s", name, reason)
        self._remember(info)
        return info

    def _end_revoked(self) -> None:
        runs, is_revoked = self._coordinator.runs, self._coordinator.control_socket.is_revoked
        for plan in *self._queue.plans.values(), *(run.plan for run in runs.values()):
            if is_revoked(plan.owner, plan.submission.key):
                reason = f"the key of {plan.owner} was revoked"
                if plan.name in runs:
                    runs[plan.name].stop(reason)
                else:
                    self._withdraw(plan.name, reason)

    def _live_plans(self) -> list[RunPlan]:
        return [run.plan for run in self._coordinator.runs.values() if run.status != "finishing"]

    def _start_due(self) -> None:
        now = time.monotonic()
        self._look_at = now + _LOOK_S
        self._end_revoked()
        for name, submission in list(self._unsaved.items()):
            if not self._archive.keep_waiting(name, submission):
                break
            del self._unsaved[name]
        while not self.closing and (plan := self._queue.take_next(self._live_plans(), now)):
            try:
                self._launch(plan)
            except (BadInput, RunFailed) as error:
                self._remember(plan.info("refused", str(error)))

    def _launch(self, plan: RunPlan) -> None:
        def begin(recorder: Recorder) -> None:
            self._archive.write(plan.info("preparing"))
            if plan.asked.pcap_bytes:  # others may have a login on this host
                (plan.folder / pcapng.FILE_NAME).touch(0o600)

        plan.on_recorder = [begin, self._coordinator.on_recorder]
        self._coordinator.launch(plan)
        self._queue.note_start(plan.owner)
        self._later(self._archive.keep_served, self._queue.served)

    def _on_run_over(self, run: ActiveRun) -> None:
        self._look_at = 0.0
        if run.plan.name in self._queued and run.never_began and self._waits_again(run):
            shutil.rmtree(run.plan.folder, ignore_errors=True)
            self._enqueue(run.plan)
            return
        self._remember(run.info(), run.summary)
        if run.summary is not None:
            self._later(self._write, run.info())

    def _waits_again(self, run: ActiveRun) -> bool:
        """One that never began is left for the next controller, or for when there is room."""
        if self.closing and run.summary is None:
            return True
        return not run.stopping and self._archive.lack_of_room() is not None

    def _remember(self, info: RunInfo, summary: dict[str, Any] | None = None) -> None:
        self.recent[info.name] = info, summary
        if len(self.recent) > _REMEMBERED_RUNS:
            self.recent.popitem(last=False)
        self._queued.discard(info.name)
        self._unsaved.pop(info.name, None)
        self._archive.forget_waiting(info.name)

    def _write(self, info: RunInfo) -> None:
        with suppress(RunFailed):  # the disk is full; the store is read instead
            self._archive.write(info)
