"""Child processes that never outlive their parent, and the signals that end a service."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Process = subprocess.Popen[bytes]

_PR_SET_PDEATHSIG = 1
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SYSTEMD_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")


def python_module(module: str, *arguments: str) -> list[str]:
    """The command for one of our modules, safe from a `controller/` in the working folder."""
    safe_path = ["-P"] if sys.version_info >= (3, 11) else []
    return [sys.executable, *safe_path, "-m", module, *arguments]


def spawn(command: Sequence[str], **options: Any) -> Process:
    """Start a child that Linux kills when the calling thread ends, however that happens.

    It gets a session of its own, so Ctrl-C reaches only the parent, which ends things in order.
    """
    parent, prctl = os.getpid(), ctypes.CDLL(None).prctl

    def tie_to_parent() -> None:
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)

    inherited = {key: value for key, value in os.environ.items() if key not in _SYSTEMD_VARIABLES}
    options.setdefault("stdin", subprocess.DEVNULL)
    options.setdefault("stdout", 2)  # GNU Radio logs there, and ours may be carrying JSON
    return subprocess.Popen(
        command,
        env=inherited | _ONE_THREAD,
        preexec_fn=tie_to_parent,
        start_new_session=True,
        **options,
    )


def end(processes: Iterable[Process], grace_s: float) -> None:
    """Ask processes to exit, and kill those that have not within `grace_s`."""
    processes = list(processes)
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + grace_s
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(0.0, deadline - time.monotonic()))
        kill(process)


def kill(process: Process) -> None:
    process.kill()
    with suppress(subprocess.TimeoutExpired):  # stuck in a driver; `subprocess` reaps it later
        process.wait(1.0)


def work_in_batches() -> None:
    """From now on this thread, and those that it starts, wake without interrupting others.

    Processes in lockstep then pass on several messages for each switch.
    """
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


@contextmanager
def on_termination(callback: Callable[[], None]) -> Iterator[None]:
    """Call back on Ctrl-C, SIGTERM or a closed terminal, instead of raising or dying."""
    previous = {}

    def handle(number: int, _: object) -> None:
        if number == signal.SIGHUP:
            # A closing terminal sends two, and the second must not count as impatience.
            signal.signal(number, signal.SIG_IGN)
        callback()

    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                previous[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


class Systemd:
    """The notify and watchdog protocol of sd_notify(3). It does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period = os.environ.get("WATCHDOG_USEC", "")
        self._interval = int(period) / 3e6 if period.isdigit() else None
        self._due = 0.0

    def notify(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def still_alive(self) -> None:
        """Call from the main loop, so that a stuck loop gets the service restarted."""
        if self._interval and time.monotonic() >= self._due:
            self._due = time.monotonic() + self._interval
            self.notify("WATCHDOG=1")
