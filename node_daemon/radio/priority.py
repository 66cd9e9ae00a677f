"""Real-time priority for a process that follows a device's clock."""

import os
import resource
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

_RADIO, _OTHERS = 10, 11
"""The other threads only carry samples and messages, and the radio's must not hold them up."""
_WATCH_S = 0.5
_LEAST_IDLE = 0.05
_LONGEST_SPIN_US = 5_000_000
_ZEROMQ = "ZMQbg/"


def threads() -> dict[int, str]:
    """The names of this process's threads, by id."""
    names = {}
    for task in Path("/proc/self/task").glob("*"):
        with suppress(OSError):  # it has ended
            names[int(task.name)] = (task / "comm").read_text(errors="replace").strip()
    return names


class RealTimePriority:
    """Taken, if the host allows it, from the thread that runs the radio.

    A real-time thread that never waits keeps its core from every ordinary process. So the priority
    lapses for half a second after one in which the radio was hardly idle, and for as long as the
    radio takes no samples, as when its agent loops. Lapsing takes the interpreter's lock; if a loop
    in C holds that for 5 s, the kernel ends the process.

    It goes only to threads that are known to wait: Python's, ZeroMQ's, and those given by their
    `ids` or the start of their `names`. UHD has one for an X310 that sleeps 1 ns between polls,
    which under this priority is no sleep at all.
    """

    idle_s: ClassVar[float] = 0.0
    """Radios add the time that they wait for samples. Like the priority, it is the process's."""

    def __init__(self, names: tuple[str, ...] = (), ids: Collection[int] = ()) -> None:
        self.lapses = 0
        self._radio = threading.get_native_id()
        self._released = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        known = {*ids, *(thread.native_id for thread in threading.enumerate())}
        self._threads = [
            thread
            for thread, name in threads().items()
            if thread in known or name.startswith((_ZEROMQ, *names))
        ]
        self.granted = self._set(real_time=True)
        if not self.granted:
            self.release()
            return
        soft, hard = resource.getrlimit(resource.RLIMIT_RTTIME)
        if not 0 <= soft < _LONGEST_SPIN_US:
            resource.setrlimit(resource.RLIMIT_RTTIME, (_LONGEST_SPIN_US, hard))

    def release(self) -> None:
        self._released.set()
        self._watcher.join()

    def _watch(self) -> None:
        held, idle_s = True, self.idle_s
        while not self._released.wait(_WATCH_S):
            idle_before, idle_s = idle_s, self.idle_s
            if (idle_s - idle_before > (_LEAST_IDLE * _WATCH_S if held else 0.0)) != held:
                self.lapses += held
                held = not held
                self._set(held)
        self._set(real_time=False)

    def _set(self, real_time: bool) -> bool:
        """Threads and processes that these start are ordinary ones."""
        try:
            policy = (os.SCHED_FIFO if real_time else os.SCHED_OTHER) | os.SCHED_RESET_ON_FORK
            for thread in self._threads:
                level = _RADIO if thread == self._radio else _OTHERS
                if Path(f"/proc/self/task/{thread}").exists():  # or its id may be another's
                    with suppress(ProcessLookupError):
                        os.sched_setscheduler(thread, policy, os.sched_param(level * real_time))
        except (AttributeError, OSError):  # not Linux, or not allowed
            return False
        return True
