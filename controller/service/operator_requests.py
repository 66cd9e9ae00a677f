"""Answers operators. Whatever reads the disk or checks a scenario does so off the main loop."""

import logging
from collections import OrderedDict
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from msgspec.structs import replace

from controller.service.archive import Archive
from controller.service.control_socket import Sender
from controller.service.coordinator import Coordinator
from controller.service.plan import Plan
from controller.service.run import Run
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.scenario.deploy import live_change
from sdrbed_core.wire import requests
from sdrbed_core.wire.rejections import printable
from sdrbed_core.wire.requests import Answer, Denied, Question, Request, Response, RunInfo

log = logging.getLogger(__name__)

Errand = Generator[Callable[[], Any], Any, Answer]
"""Runs on the main loop. What it yields is called in a thread, and the result is sent back."""

_MOST_ERRANDS = 64
_REMEMBERED_ANSWERS = 1000
_REMEMBERED_RUNS = 50
_COMMANDS = requests.Submit, requests.StopRun, requests.ChangeRun


class _Waiting(NamedTuple):
    route: bytes
    errand: Errand
    work: Future[Any]
    remember: bool


class OperatorRequests:
    def __init__(self, coordinator: Coordinator, archive: Archive) -> None:
        self.closing = False
        self._coordinator = coordinator
        self._archive = archive
        self._threads = ThreadPoolExecutor(4, "requests")
        self._waiting: dict[tuple[str | None, str], _Waiting] = {}
        self._answered: OrderedDict[tuple[str | None, str], Answer] = OrderedDict()
        self._recent: OrderedDict[str, tuple[RunInfo, dict[str, Any] | None]] = OrderedDict()
        """Also those that the disk does not have: refused, or ended by a full disk."""
        coordinator.on_request, coordinator.on_over = self._take, self._file

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def turn(self) -> None:
        for ticket, waiting in list(self._waiting.items()):
            if waiting.work.done():
                del self._waiting[ticket]
                self._resume(ticket, waiting.route, waiting.errand, waiting.work, waiting.remember)

    def close(self) -> None:
        self._threads.shutdown()

    def _take(self, sender: Sender, request: Request) -> None:
        ticket, question = (sender.key, request.id), request.question
        if ticket in self._answered:
            self._coordinator.control_socket.send(
                sender.route, Response(request.id, self._answered[ticket])
            )
        elif ticket in self._waiting:
            self._waiting[ticket] = self._waiting[ticket]._replace(route=sender.route)
        elif len(self._waiting) < _MOST_ERRANDS or isinstance(question, requests.StopRun):
            errand = self._errand(question, sender.party.name if sender.party else None)
            self._resume(ticket, sender.route, errand, None, isinstance(question, _COMMANDS))

    def _resume(
        self,
        ticket: tuple[str | None, str],
        route: bytes,
        errand: Errand,
        done: Future[Any] | None,
        remember: bool,
    ) -> None:
        try:
            work = self._threads.submit(errand.send(done.result() if done else None))
            self._waiting[ticket] = _Waiting(route, errand, work, remember)
            return
        except StopIteration as end:
            answer = end.value
        except (BadInput, RunFailed, OSError) as error:
            answer = Denied(str(error), isinstance(error, BadInput))
        except Exception as error:
            log.exception("a request failed")
            answer = Denied(f"the controller failed: {error!r}")
        if remember:
            self._answered[ticket] = answer
            if len(self._answered) > _REMEMBERED_ANSWERS:
                self._answered.popitem(last=False)
        self._coordinator.control_socket.send(route, Response(ticket[1], answer))

    def _errand(self, question: Question, operator: str | None) -> Errand:
        archive = self._archive
        if isinstance(question, requests.ListNodes):
            return requests.Nodes(self._coordinator.nodes(), self._coordinator.dropped())
        if isinstance(question, requests.ListRuns):
            stored = yield partial(archive.newest, question.limit)
            return requests.Runs(self._listing(stored, question.limit))
        if isinstance(question, requests.Submit):
            plan = yield partial(self._plan, question, operator)
            return self._launch(plan)
        name = question.run
        if isinstance(question, requests.StopRun | requests.ChangeRun):
            return (yield from self._command(question, operator or "an operator"))
        if isinstance(question, requests.ShowRun):
            return (yield from self._find(name))
        if name in self._coordinator.runs:
            raise RunFailed(f"{name} has not ended yet")
        if isinstance(question, requests.ReadSummary):
            summary = self._recent[name][1] if name in self._recent else None
            return requests.Summary(summary or (yield partial(archive.summary, name)))
        if isinstance(question, requests.ListFiles):
            return requests.Files((yield partial(archive.files, name)))
        return requests.Bytes((yield partial(archive.part, name, question.path, question.offset)))

    def _command(self, question: requests.StopRun | requests.ChangeRun, operator: str) -> Errand:
        run = self._coordinator.runs.get(question.run)
        if run is None:
            info = yield from self._find(question.run)
            raise RunFailed(f"{info.name} is already over ({info.status})")
        if isinstance(question, requests.StopRun):
            run.stop(f"stopped by {operator}")
        else:
            scenario, told = run.plan.scenario, question.assignments
            events = yield partial(live_change, scenario, told, run.nodes.time)
            run.change(events, printable(f"{', '.join(told)}, by {operator}"))
        return run.info()

    def _find(self, name: str) -> Generator[Callable[[], Any], Any, RunInfo]:
        if name in self._coordinator.runs:
            return self._coordinator.runs[name].info()
        if name in self._recent:
            return self._recent[name][0]
        info: RunInfo | None = yield partial(self._archive.read, name)
        if info is None:
            raise BadInput(f"the controller has no run {name!r}; see `sdrbed runs`")
        return _abandoned(info)

    def _listing(self, stored: list[RunInfo], limit: int) -> list[RunInfo]:
        """Every live run, then the newest of the others."""
        live = [run.info() for run in self._coordinator.runs.values()]
        past = {
            info.name: _abandoned(info)
            for info in stored
            if info.name not in self._coordinator.runs
        }
        past |= {name: info for name, (info, _) in self._recent.items()}
        newest = sorted(past.values(), key=lambda info: -info.submitted)
        return live + newest[: max(0, limit - len(live))]

    def _plan(self, submit: requests.Submit, operator: str | None) -> Plan:
        scenario = scenario_from_data(submit.scenario, submit.radio)
        if any(each.recording for each in scenario.interferers.values()):
            raise BadInput(
                "interferers: a controller reads no files, so recordings need a local run"
            )
        if unknown := submit.capture.keys() - scenario.nodes.keys():
            raise BadInput(f"--capture {min(unknown)}: unknown node")
        plan = Plan(
            name="",
            scenario=scenario,
            radio=submit.radio,
            folder=self._archive.folder,
            radios={node: scenario.radios.get(node, node) for node in scenario.nodes},
            owner=operator or printable(submit.user[:64]) or "an operator",
            realtime=submit.realtime,
            capture=submit.capture,
            trace=submit.trace,
        )
        plan.setups  # noqa: B018 - worked out here, off the main loop
        return plan

    def _launch(self, plan: Plan) -> RunInfo:
        if self.closing:
            raise RunFailed("the controller is shutting down")
        taken = {*self._coordinator.runs, *self._recent}
        plan.name = self._archive.new_name(plan.scenario.algorithm.name, taken)
        plan.folder = self._archive.folder / plan.name
        info = self._coordinator.launch(plan).info()
        plan.on_recorder = lambda _: self._archive.write(info)
        log.info("%s: submitted by %s, for %d radios", plan.name, plan.owner, len(info.radios))
        return info

    def _file(self, run: Run) -> None:
        self._recent[run.plan.name] = run.info(), run.summary
        if len(self._recent) > _REMEMBERED_RUNS:
            self._recent.popitem(last=False)
        if run.summary is not None:
            self._threads.submit(self._write, run.info())

    def _write(self, info: RunInfo) -> None:
        with suppress(OSError):  # the disk is full; the next start reads the store instead
            self._archive.write(info)


def _abandoned(info: RunInfo) -> RunInfo:
    """A stored run that this controller does not hold is over, whatever its file says."""
    return info if info.over else replace(info, status="interrupted")
