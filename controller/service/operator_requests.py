"""Answers operators. Whatever reads the disk or checks a scenario does so off the main loop."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from controller.service.archive import Archive
from controller.service.control_socket import Sender
from controller.service.coordinator import Coordinator
from controller.service.plan import Submission
from controller.service.submissions import Submissions
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario.deploy import live_change
from sdrbed_core.wire import requests
from sdrbed_core.wire.rejections import printable
from sdrbed_core.wire.requests import Answer, Denied, Question, Request, Response, RunInfo

log = logging.getLogger(__name__)

Handler = Generator[Callable[[], Any], Any, Answer]
"""Runs on the main loop. What it yields is called in a thread, and the result is sent back."""

_MOST_PENDING = 64
_REMEMBERED_ANSWERS = 1000
_COMMANDS = requests.Submit, requests.StopRun, requests.ChangeRun


@dataclass
class _Pending:
    route: bytes
    handler: Handler
    remember: bool
    work: Future[Any] | None = None


class OperatorRequests:
    def __init__(self, coordinator: Coordinator, archive: Archive) -> None:
        self._coordinator, self._send = coordinator, coordinator.control_socket.send
        self._archive = archive
        self._threads = ThreadPoolExecutor(4, "requests")
        self._waiting: dict[tuple[str | None, str], _Pending] = {}
        self._answered: OrderedDict[tuple[str | None, str], Answer] = OrderedDict()
        self.submissions = Submissions(coordinator, archive, self._threads.submit)
        coordinator.on_request = self._take

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def turn(self) -> None:
        self.submissions.turn()
        for ticket, pending in list(self._waiting.items()):
            if pending.work and pending.work.done():
                self._resume(ticket, self._waiting.pop(ticket))

    def close(self) -> None:
        self._threads.shutdown()

    def _take(self, sender: Sender, request: Request) -> None:
        ticket, question = (sender.key, request.id), request.question
        if ticket in self._answered:
            self._send(sender.route, Response(request.id, self._answered[ticket]))
        elif ticket in self._waiting:
            self._waiting[ticket].route = sender.route
        elif len(self._waiting) < _MOST_PENDING or isinstance(question, requests.StopRun):
            handler = self._handle(question, sender)
            self._resume(ticket, _Pending(sender.route, handler, isinstance(question, _COMMANDS)))

    def _resume(self, ticket: tuple[str | None, str], pending: _Pending) -> None:
        try:
            result = pending.work.result() if pending.work else None
            pending.work = self._threads.submit(pending.handler.send(result))
            self._waiting[ticket] = pending
            return
        except StopIteration as end:
            answer = end.value
        except (BadInput, RunFailed, OSError) as error:
            answer = Denied(str(error), isinstance(error, BadInput))
        except Exception as error:
            log.exception("a request failed")
            answer = Denied(f"the controller failed: {error!r}")
        if pending.remember:
            self._answered[ticket] = answer
            if len(self._answered) > _REMEMBERED_ANSWERS:
                self._answered.popitem(last=False)
        self._send(pending.route, Response(ticket[1], answer))

    def _handle(self, question: Question, sender: Sender) -> Handler:
        archive, operator = self._archive, sender.party.name if sender.party else None
        if isinstance(question, requests.ListNodes):
            return requests.Nodes(self._coordinator.registry.nodes(), self._coordinator.dropped())
        if isinstance(question, requests.ListRuns):
            stored = yield partial(archive.newest, question.limit, set(self._coordinator.runs))
            return requests.Runs(self._listing(stored, question.limit))
        if isinstance(question, requests.Submit):
            owner = operator or printable(question.user[:64]) or "an operator"
            submission = Submission(question, owner, time.time(), sender.key)
            return self.submissions.accept((yield partial(self.submissions.plan, submission)))
        name = question.run
        if isinstance(question, requests.StopRun | requests.ChangeRun):
            return (yield from self._command(question, operator or "an operator"))
        if isinstance(question, requests.ShowRun):
            return (yield from self._find(name))
        if name in self._coordinator.runs or name in self._coordinator.queue.plans:
            raise RunFailed(f"{name} has not ended yet")
        if isinstance(question, requests.ReadSummary):
            summary = self.submissions.recent.get(name, (None, None))[1]
            return requests.Summary(summary or (yield partial(archive.summary, name)))
        if isinstance(question, requests.ListFiles):
            return requests.Files((yield partial(archive.files, name, operator)))
        part = yield partial(archive.part, name, question.path, question.offset, operator)
        return requests.Bytes(part)

    def _command(self, question: requests.StopRun | requests.ChangeRun, operator: str) -> Handler:
        run = self._coordinator.runs.get(question.run)
        if question.run in self._coordinator.queue.plans:
            if isinstance(question, requests.ChangeRun):
                raise RunFailed(f"{question.run} is still waiting; stop it and submit it anew")
            return self.submissions.withdraw(question.run, operator)
        if run is None:
            info = yield from self._find(question.run)
            raise RunFailed(f"{info.name} is already over ({info.status})")
        if isinstance(question, requests.StopRun):
            if run.stopping:  # asked again, so its last reports are not waited for
                run.abort(RunFailed(f"stopped by {operator}"))
            run.stop(f"stopped by {operator}")
        else:
            scenario, told = run.plan.scenario, question.assignments
            events = yield partial(live_change, scenario, told, run.nodes.time)
            run.change(events, printable(f"{', '.join(told)}, by {operator}"))
        return run.info()

    def _find(self, name: str) -> Generator[Callable[[], Any], Any, RunInfo]:
        info = self.submissions.find(name) or (yield partial(self._archive.ended, name))
        if info is None:
            raise BadInput(f"the controller has no run {name!r}; see `sdrbed runs`")
        return info

    def _listing(self, stored: list[RunInfo], limit: int) -> list[RunInfo]:
        """Every live run, the queue, then the newest of the others."""
        unfinished = self.submissions.unfinished()
        past = {info.name: info for info in stored if info.name not in self._coordinator.runs}
        past |= {name: info for name, (info, _) in self.submissions.recent.items()}
        newest = sorted(past.values(), key=lambda info: -info.submitted)
        return unfinished + newest[: max(0, limit - len(unfinished))]
