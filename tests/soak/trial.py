"""One run under one fault, judged against what the radios themselves wrote down."""

import re
import shutil
import time
from contextlib import suppress
from itertools import pairwise

from controller.runs.store import StoredRun
from controller.service.plan import Deadlines
from sdrbed_core.errors import BadInput
from sdrbed_core.system import processes
from sdrbed_core.wire.requests import RunInfo, ShowRun
from tests.soak.faults import DURATION_S, NODES
from tests.soak.lab import scenario
from tests.support.service_rig import eventually

MOST_LOST_S = 1.0
SILENT_WITHIN_S = 2.0
_HARMLESS_S = 6.0
"""A node that is out of touch for less than this must lose nothing."""
_WHOLE = {"run.sqlite", "submission.json"}


class Trial:
    def __init__(self, lab, fault):
        self.lab, self.fault = lab, fault
        self.result = {"status": None, "reason": None, "lost_s": 0.0, "silent_s": 0.0}
        self.complaints = []
        self._duration = DURATION_S[fault.radio]

    def carry_out(self):
        lab, fault = self.lab, self.fault
        lab.await_idle(NODES)
        for node in NODES:
            for log in "sent", "muted", "reported":
                (lab.folder / f"{node}.{log}").unlink(missing_ok=True)
        self.run = lab.submit(scenario(fault.radio), fault.radio, realtime=True)
        self._await_moment()
        self._seen_s = self._info().time_s
        undo = lab.inject(fault, self.run)
        self._began = time.time()
        self.result["struck"] = undo is not None
        if fault.action == "fill":
            eventually(lambda: self._info().over)
            self._check_causes(self._info().reason)
        else:
            time.sleep(
                fault.lasts_s if fault.target in ("controller", "daemon") or fault.passes else 0
            )
        self._ended = time.time()
        (undo or int)()
        if fault.action == "fill":  # what is stored counts, and not what the controller remembers
            processes.end([lab.services["controller"]], 30.0)
            lab.revive()
        eventually(lambda: (info := self._info()) is None or info.over, 150)
        self._check_leftovers()
        self._judge(self._info())
        if not self.complaints:
            shutil.rmtree(lab.runs / self.run, ignore_errors=True)

    def _info(self):
        """None for a run that a restarted controller does not know."""
        with suppress(BadInput):
            return self.lab.ask(ShowRun(self.run), RunInfo)
        return None

    def _await_moment(self):
        fault = self.fault
        if fault.early:
            time.sleep(fault.at_s)
            return
        with self.lab.client() as client:
            while not (info := client.ask(ShowRun(self.run), RunInfo)).over:
                if info.status == "running" and info.time_s > fault.at_s - 0.5:
                    break
                time.sleep(0.1)
        lead_s = Deadlines.lead if fault.radio == "usrp" else 0
        time.sleep(fault.at_s % 0.5 if fault.at_s >= 0.5 else lead_s + fault.at_s)

    def _expect(self, holds, complaint):
        if not holds:
            self.complaints.append(complaint)

    def _check_leftovers(self):
        lab = self.lab
        with suppress(AssertionError):
            eventually(lambda: not lab.strays(), 15)
        self._expect(not lab.strays(), "a process is left")
        self._expect(not list(lab.temporary.iterdir()), "a temporary file is left")
        self._expect(all(p.poll() is None for p in lab.services.values()), "a service has died")
        files = {path.name for path in (lab.runs / self.run).glob("*")}
        self._expect(files in (_WHOLE, set()), f"the run's folder holds {sorted(files)}")
        for name in lab.services:
            self._expect("Traceback" not in lab.log(name), f"a traceback in the log of {name}")

    def _judge(self, info):
        lab = self.lab
        status, reason = (info.status, info.reason) if info else ("forgotten", None)
        self.result |= {"status": status, "reason": reason}
        self._check_causes(reason)
        if status in ("refused", "forgotten"):
            self._expect(not any(map(lab.sent, NODES)), "a radio sent in a run that is not stored")
            return
        copy = lab.folder / "copy"
        shutil.rmtree(copy, ignore_errors=True)
        given, stored = lab.summary(self.run, copy), StoredRun(copy)
        self._expect(stored.facts.get("summary") == given, "the client's copy has another summary")
        self._expect((given["status"], given["reason"]) == (status, reason), "the list differs")
        spans = {n: [(s.start, s.end) for s in stored.samples() if s.node == n] for n in NODES}
        whole = all(_unbroken(each) == self._duration for each in spans.values())
        muted = any(len(lab.sent(node, "muted")) > 5 for node in NODES)
        if status == "completed":
            self._expect(whole and not muted, "it is completed, though a node was absent or muted")
        else:
            self._expect(reason, "it gives no reason")
        for node in NODES:
            self._check_data(node, spans[node], status)
            self._check_silence(node)

    def _check_causes(self, reason):
        for cause in reason.split("; ") if reason else ():
            muted = re.match(r"node (\w) was muted", cause)
            true = muted and (self.lab.sent(muted[1], "muted") or self.fault.action == "pause")
            self._expect(true or re.search(self.fault.cause, cause), f"a false cause: {cause}")

    def _check_data(self, node, spans, status):
        fault, reported = self.fault, self.lab.sent(node, "reported")
        self._expect(all(a[1] <= b[0] for a, b in pairwise(spans)), f"{node} has a sample twice")
        reached = self._seen_s
        if reported:
            reached = min(self._began - reported[1], max(reported[::2]) + 0.5, self._duration)
        lost = max(0.0, reached - _unbroken(spans))
        self.result["lost_s"] = max(self.result["lost_s"], lost)
        self._expect(lost <= MOST_LOST_S, f"{lost:.2f} s of the data of {node} are lost")
        spared = node not in fault.silenced or (fault.passes and fault.lasts_s < _HARMLESS_S)
        if spared and status != "failed" and fault.target != "worker":
            self._expect(_unbroken(spans) == self._duration, f"{node} lost data needlessly")

    def _check_silence(self, node):
        fault = self.fault
        if node in fault.silenced and self.result["struck"]:
            returns = fault.passes or fault.target == "daemon"
            sent = [at for at in self.lab.sent(node) if at < self._ended or not returns]
            # A disk that fills before the start shows only at the first sample.
            after = max(sent, default=0.0) - max(self._began, min(sent, default=0.0))
            self.result["silent_s"] = max(self.result["silent_s"], after)
            self._expect(after <= SILENT_WITHIN_S, f"{node} still sent after {after:.2f} s")


def _unbroken(spans):
    """How far the samples go from zero without a gap."""
    reached = 0.0
    for start, end in spans:
        reached = end if start <= reached else reached
    return reached
