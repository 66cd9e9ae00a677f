"""A user's flowgraph in a process of its own, driven one step at a time.

GNU Radio cannot say when a flowgraph has finished with what it was given, but Linux can: it has
when all of its threads are asleep, and none has run while they were looked at.
"""

import ctypes
import fcntl
import os
import socket
import subprocess
import tempfile
import termios
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.custom.companion import python_source
from sdrbed_core.errors import RunFailed
from sdrbed_core.phy.flowgraph_profile import Request
from sdrbed_core.phy.layout import LONGEST_FRAME
from sdrbed_core.system.processes import describe_exit, kill, python_module, spawn

LARGEST_MESSAGE = 1 << 16
MOST_AT_ONCE = 4000
"""Samples. More would fill a block's buffer, and then the order of its threads would show."""
_LONGEST_BURST_BYTES = 8 * 2 * LONGEST_FRAME
_START_S = 20.0
_BUSY_S = 3.0
"""Of processor time, for one step."""
_STUCK_S = 30.0
_PAUSE_S = 2e-5
_SURELY_FITS = 20
"""Messages, or kilobytes. More may have filled the way out, and held the flowgraph up."""
_MOST_UNCHECKED = 100
_LOG_BYTES = 1 << 20


class Orders(msgspec.Struct):
    request: Request
    source: str
    folder: str
    """That of the user's file."""
    repeatable: bool
    pdu_in: str | None
    pdu_out: str | None
    """Left out, the first port in and every port out."""
    link: int
    samples_in: list[int]
    samples_out: int


class Greeting(msgspec.Struct):
    fault: str | None = None
    ports_in: list[str] = []
    ports_out: list[str] = []
    gnuradio: str = ""


class Pdu(NamedTuple):
    channel: int
    port: str
    data: bytes


class FlowgraphFault(RunFailed):
    """The flowgraph broke its contract, and is of no more use."""


class Flowgraph:
    def __init__(
        self,
        path: Path,
        request: Request,
        ports: tuple[str | None, str | None] = (None, None),
        channels: int = 1,
        repeatable: bool = True,
    ) -> None:
        self.watch_for_sleep = False
        """A block that waits for the time to pass looks finished. Telling so doubles the cost."""
        self._pdus: list[Pdu] = []
        self._burst = bytearray()
        self._steps = self._unchecked = 0
        self._longest_pause = 1e-3 if repeatable else 1e-4
        with ExitStack() as opened:
            self._start(opened, path, request, ports, channels, repeatable)
            self.greeting = self._greet()
            self._find_threads(opened)
            self._settle()
            self._opened = opened.pop_all()

    def modulate(self, pdu: bytes) -> Samples:
        """The burst is whatever comes out before the flowgraph rests, so it needs no tag."""
        with suppress(OSError):  # its end shows in the next line
            self._link.send(pdu)
        self._settle()
        burst, self._burst = np.frombuffer(self._burst, np.complex64), bytearray()
        return burst

    def hear(self, streams: Sequence[Samples], wait: bool = True) -> list[Pdu]:
        """The next samples of each channel, if any. Returns the PDUs that they completed.

        Without `wait` it returns those that are ready, and waits only now and then, or when the
        flowgraph is behind, to see that it is well.
        """
        fed = [(pipe, each) for pipe, each in zip(self._in, streams, strict=True) if len(each)]
        for start in range(0, max((len(each) for _, each in fed), default=0), MOST_AT_ONCE):
            self._unchecked += 1
            if not wait and (self._unchecked > _MOST_UNCHECKED or self._backed_up()):
                self._finish()
            for pipe, samples in fed:
                with suppress(BrokenPipeError):
                    os.write(pipe, samples[start : start + MOST_AT_ONCE].tobytes())
            if wait:
                self._finish()
        if not wait:
            self._collect()
        if self._burst:
            raise self._fault("it sends samples without being given a PDU")
        pdus, self._pdus = self._pdus, []
        return pdus

    def check_still(self, seconds: float) -> None:
        """Left alone, a flowgraph without a clock of its own does nothing."""
        self._pdus.clear()  # a port for debugging may echo what was sent
        time.sleep(seconds)
        self._settle()
        if self._burst or self._pdus:
            raise self._fault("it keeps time by itself, as with a throttle, a strobe or a timer")

    def cpu_time(self) -> float:
        try:
            return time.clock_gettime(self._clock)
        except OSError:
            raise self._ended() from None

    def close(self) -> None:
        self._opened.close()

    def _start(
        self,
        opened: ExitStack,
        path: Path,
        request: Request,
        ports: tuple[str | None, str | None],
        channels: int,
        repeatable: bool,
    ) -> None:
        source = python_source(path, request)
        self._log = opened.enter_context(tempfile.TemporaryFile("a+b", 0))  # noqa: SIM115
        self._link, far = socket.socketpair(type=socket.SOCK_SEQPACKET)
        opened.enter_context(self._link)
        inward, (self._out, out) = [os.pipe() for _ in range(channels)], os.pipe()
        self._in, sources = [pipe for _, pipe in inward], [pipe for pipe, _ in inward]
        os.set_blocking(self._out, False)
        for descriptor in *self._in, self._out:
            opened.callback(os.close, descriptor)
        theirs = [far.detach(), out, *sources]
        folder = str(path.parent)
        orders = Orders(request, str(source), folder, repeatable, *ports, theirs[0], sources, out)
        command = python_module("flowgraphs.custom.runner", msgspec.json.encode(orders).decode())
        command.insert(1, "-u")
        try:
            self._process = spawn(command, pass_fds=theirs, stdout=self._log, stderr=self._log)
        finally:
            for descriptor in theirs:
                os.close(descriptor)
        opened.callback(kill, self._process)
        clock = ctypes.c_int()
        ctypes.CDLL(None).clock_getcpuclockid(self._process.pid, ctypes.byref(clock))
        self._clock = clock.value

    def _greet(self) -> Greeting:
        self._link.settimeout(_START_S)
        try:
            while (message := self._link.recv(LARGEST_MESSAGE))[:1] != b"\xff":
                if not message:
                    raise self._ended()
        except TimeoutError:
            cause = (
                f"it was not built within {_START_S:g} s; does its file run something on import?"
            )
            raise self._fault(cause) from None
        self._link.setblocking(False)
        greeting = msgspec.json.decode(message[1:], type=Greeting)
        if greeting.fault is not None:
            raise FlowgraphFault(greeting.fault)
        return greeting

    def _find_threads(self, opened: ExitStack) -> None:
        self._threads: list[tuple[int, Path]] = []
        self._names: dict[int, bytes] = {}
        for folder in Path(f"/proc/{self._process.pid}/task").iterdir():
            with suppress(FileNotFoundError, ProcessLookupError):
                state = os.open(folder / "stat", os.O_RDONLY)
                opened.callback(os.close, state)
                self._threads.append((state, folder))

    def _finish(self) -> None:
        self._unchecked = 0
        self._settle()
        if self._backed_up():  # a jammed flowgraph also sleeps
            raise self._fault("its receiver is jammed: it has stopped taking samples")

    def _backed_up(self) -> bool:
        return any(any(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4))) for pipe in self._in)

    def _settle(self) -> None:
        began, deadline = self.cpu_time(), time.monotonic() + _STUCK_S
        used, asleep, pause = began, False, _PAUSE_S
        while True:
            time.sleep(_PAUSE_S if asleep else pause)
            pause = min(1.5 * pause, self._longest_pause)
            before, used = used, self.cpu_time()
            if used == before and asleep and not self._collect():
                return
            # The threads are read only once they seem still, as that costs more than the clock.
            asleep = used == before and self._all_asleep()
            if used - began > _BUSY_S or time.monotonic() > deadline:
                self._all_asleep()
                busy = self._name(self._threads[0][0])
                raise self._fault(
                    f"it never comes to rest: {busy} keeps running. A block that returns 0 for "
                    "want of input must ask for more in its forecast"
                )

    def _all_asleep(self) -> bool:
        """A thread that is awake moves to the front."""
        threads = self._threads
        for place, (state, folder) in enumerate(threads):
            try:
                name, _, rest = os.pread(state, 48, 0).rpartition(b") ")
                asleep = rest[:1] == b"S"
                if asleep and self.watch_for_sleep and b"sleep" in (folder / "wchan").read_bytes():
                    cause = "sleeps, as a throttle does; a PHY must hold no clock of its own"
                    raise self._fault(f"{self._name(state)} {cause}")
            except (ProcessLookupError, FileNotFoundError):
                raise self._ended(state) from None
            if rest[:1] == b"Z":
                raise self._ended()
            self._names[state] = name
            if not asleep:
                threads.insert(0, threads.pop(place))
                return False
        return True

    def _collect(self) -> bool:
        """Takes what has come out. Returns whether more may have been waiting behind it."""
        count = 0
        with suppress(BlockingIOError):
            while data := os.read(self._out, LARGEST_MESSAGE):
                self._burst += data
                count += len(data) // 1024
        if len(self._burst) > _LONGEST_BURST_BYTES:
            cause = f"it sends more than {_LONGEST_BURST_BYTES // 8:,} samples at a stretch"
            raise self._fault(f"{cause}; a PHY must fall silent between bursts")
        for data in self._messages():
            self._pdus.append(Pdu(data[0], self.greeting.ports_out[data[1]], data[2:]))
            count += 1 + len(data) // 1024
        self._steps += 1
        if not self._steps % 1000 and self._log.seek(0, os.SEEK_END) > _LOG_BYTES:
            self._log.truncate(0)
        return count > _SURELY_FITS

    def _messages(self) -> Iterator[bytes]:
        with suppress(BlockingIOError, ConnectionResetError):
            while data := self._link.recv(LARGEST_MESSAGE):
                yield data

    def _name(self, state: int) -> str:
        name = self._names.get(state, b"").partition(b"(")[2].decode(errors="replace")
        return f"its block {name.rstrip('0123456789')}" if name else "one of its blocks"

    def _ended(self, state: int | None = None) -> FlowgraphFault:
        with suppress(subprocess.TimeoutExpired):
            return self._fault(f"it {describe_exit(self._process.wait(0.2))}")
        return self._fault(f"{self._name(-1 if state is None else state)} has stopped")

    def _fault(self, cause: str) -> FlowgraphFault:
        return FlowgraphFault(self.with_log(cause))

    def with_log(self, cause: str) -> str:
        size = self._log.seek(0, os.SEEK_END)
        text = os.pread(self._log.fileno(), 1500, max(size - 1500, 0)).decode(errors="replace")
        lines = [f"\n  {line}" for line in text.splitlines() if line.strip()][-8:]
        return cause + (". It last printed:" if lines else "") + "".join(lines)
