"""An operator's side of the controller's protocol."""

import getpass
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, TypeVar

import zmq

from controller.runs.files import claim_folder
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire import requests
from sdrbed_core.wire.address import CONTROLLER_PORT, LOOPBACK, parse_address
from sdrbed_core.wire.codec import MAX_MESSAGE_BYTES, Decoder, Unreadable, encode
from sdrbed_core.wire.connection import ControllerConnection
from sdrbed_core.wire.keys import read_keys
from sdrbed_core.wire.rejections import printable
from sdrbed_core.wire.requests import Answer, Denied, Question, Request, Response, RunInfo

if TYPE_CHECKING:
    from controller.runs.options import RunOptions
    from sdrbed_core.scenario import Scenario

KEYS_VARIABLE = "SDRBED_KEYS"
_FIRST_ANSWER_S = 10.0
_LATER_ANSWER_S = 60.0
_REPEAT_S = 2.0
_FOLLOW_S = 0.2
_decode: Decoder[Response] = Decoder(Response)

AnswerT = TypeVar("AnswerT", bound=Answer)


class Client:
    def __init__(self, address: str | None = None, keys: Path | None = None) -> None:
        try:
            self.address = parse_address(address or LOOPBACK, CONTROLLER_PORT)
        except ValueError as error:
            raise BadInput(f"--controller: {error}") from None
        if keys is None and os.environ.get(KEYS_VARIABLE):
            keys = Path(os.environ[KEYS_VARIABLE])
        own_keys = read_keys(keys) if keys else None
        self._context = zmq.Context()
        self._connection = ControllerConnection(self._context, self.address, own_keys)
        self._answered = False

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()
        self._context.term()

    def ask(self, question: Question, expected: type[AnswerT]) -> AnswerT:
        """Repeats the question until it is answered; the controller acts on it only once."""
        request = Request(secrets.token_hex(8), question)
        if (size := len(encode(request))) > MAX_MESSAGE_BYTES:
            raise BadInput(f"the request has {size} bytes; the limit is {MAX_MESSAGE_BYTES}")
        if not self._answered and isinstance(question, requests.Submit):
            self.ask(requests.ListRuns(1), requests.Runs)  # checking a scenario may take long
        deadline = time.monotonic() + (_LATER_ANSWER_S if self._answered else _FIRST_ANSWER_S)
        wait = _REPEAT_S
        while True:
            self._connection.send(request)
            answer = self._answer(request.id, min(deadline, time.monotonic() + wait))
            if answer is not None:
                break
            if time.monotonic() >= deadline:
                raise RunFailed(
                    f"no answer from the controller at {self.address}; "
                    "is `sdrbed controller` running there?"
                )
            self._connection.redial()
            wait *= 2
        self._answered = True
        if isinstance(answer, Denied):
            raise (BadInput if answer.bad_input else RunFailed)(answer.reason)
        if not isinstance(answer, expected):
            raise RunFailed(f"the controller answered with {type(answer).__name__}")
        return answer

    def follow(self, name: str, tell: Callable[[str], None]) -> Iterator[RunInfo]:
        """The run's state until it is over. `tell` is given each new reason to wait."""
        told = None
        while not (run := self.ask(requests.ShowRun(name), RunInfo)).over:
            if told != (told := (run.place, run.reason)) and run.place:
                tell(f"waits in place {run.place}: {printable(run.reason or '')}.")
            yield run
            time.sleep(_FOLLOW_S)
        yield run

    def wait(self, name: str, progress: Callable[[float], None] = lambda time: None) -> RunInfo:
        for run in self.follow(name, lambda why: print(f"It {why}", file=sys.stderr)):
            if run.status != "waiting":
                progress(run.time_s)
        return run

    def stop(self, name: str) -> RunInfo:
        """End or withdraw a run, unless it is over already."""
        try:
            self.ask(requests.StopRun(name), RunInfo)
        except RunFailed:
            if not self.ask(requests.ShowRun(name), RunInfo).over:
                raise
        return self.wait(name)

    def fetch(self, name: str, folder: Path | None) -> dict[str, Any]:
        """Wait for a run's summary, and copy its files into `folder` if one is given.

        A run that was refused raises, as it would have on this machine.
        """
        from controller.runs.store import make_whole  # brings numpy, which most commands do without

        run = self.wait(name)
        if run.status in ("refused", "withdrawn"):
            raise (BadInput if run.bad_input else RunFailed)(run.reason)
        summary = self.ask(requests.ReadSummary(name), requests.Summary).summary
        if folder is not None:
            try:
                claim_folder(folder)
            except BadInput as error:
                raise BadInput(f"{error}. {_how_to_copy(name)}") from None
            sizes = self.ask(requests.ListFiles(name), requests.Files).sizes
            with ExitStack() as unless_whole:  # part of a run would block the next try
                for path, size in sizes.items():
                    self._copy(name, path, size, folder, unless_whole)
                unless_whole.pop_all()
            make_whole(folder)
        return summary

    def _copy(self, run: str, path: str, size: int, folder: Path, undo: ExitStack) -> None:
        relative = PurePosixPath(path)
        if relative.is_absolute() or ".." in relative.parts:
            raise RunFailed(f"the controller offers a file outside the run's folder: {path!r}")
        target = folder / relative
        try:
            if not target.parent.exists():
                target.parent.mkdir(parents=True)
                undo.callback(shutil.rmtree, target.parent, ignore_errors=True)
            with target.open("xb") as file:
                undo.callback(target.unlink, missing_ok=True)
                while file.tell() < size:
                    part = self.ask(requests.ReadFile(run, path, file.tell()), requests.Bytes)
                    if not file.write(part.data):
                        raise RunFailed(f"{path} has shrunk on the controller")
        except OSError as error:
            cause = f"cannot write {target}: {error.strerror}. {_how_to_copy(run)}"
            raise RunFailed(cause) from None

    def _answer(self, request: str, deadline: float) -> Answer | None:
        while time.monotonic() < deadline:
            self._connection.socket.poll(100)
            while (data := self._connection.receive()) is not None:
                try:
                    response = _decode(data)
                except Unreadable as error:
                    raise RunFailed(f"cannot read the controller's answer: {error}") from None
                if response.id == request:
                    return response.answer
            # A controller that is restarting breaks handshakes too, so only the first counts.
            if not self._answered and (refusal := self._connection.refusal()):
                raise RunFailed(refusal)
        return None


def run_remote(
    address: str | None,
    scenario: "Scenario",
    radio: str,
    folder: Path | None,
    options: "RunOptions",
) -> dict[str, Any]:
    """Run on a controller's radios. Ctrl-C stops the run; losing this process does not."""
    with Client(address, options.keys) as client:
        if folder is not None and folder.exists():
            claim_folder(folder)
        name = client.ask(submission(scenario, radio, options), RunInfo).name
        try:
            print(f"This is run {name} of the controller at {client.address}.", file=sys.stderr)
            client.wait(name, options.progress)
        except KeyboardInterrupt:
            client.stop(name)
        return client.fetch(name, folder)


def submission(scenario: "Scenario", radio: str, options: "RunOptions") -> requests.Submit:
    from controller.runs.identity import code_of

    return requests.Submit(
        scenario.to_data(),
        "usrp" if radio == "usrp" else "iq",
        options.realtime,
        dict.fromkeys(options.capture, options.capture_bytes),
        _user(),
        options.trace,
        options.wait,
        options.share_band,
        code_of(scenario).plugins,
        options.pcap_bytes,
    )


def _how_to_copy(run: str) -> str:
    return f"The controller still has the run: `sdrbed runs {run} --out DIR` copies it"


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return ""
