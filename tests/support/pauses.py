"""Tells a host that paused from a product that was late.

A witness, which shares no code with the product, sleeps on each processor and notes when it wakes
late. Where it may, it takes a priority above the radios', so that their work cannot delay it.
"""

import math
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

CANNOT_JUDGE = "could not judge"
_NAP_S = 1e-3
_SPOILT = "late_bursts", "underflows", "overflows"
_BURSTS_TO_A_FRAME = 2
"""A pilot and data, or data and a reply."""


class Witness:
    def __init__(self, log):
        self._log = log
        with log.open("w") as output:
            # It ends with its standard input, and so with this process.
            self._process = subprocess.Popen(
                [sys.executable, "-I", __file__], stdin=subprocess.PIPE, stdout=output
            )

    def close(self):
        self._process.communicate()

    def pauses(self, since):
        """The start and the length of each, in seconds."""
        rows = [tuple(map(float, line.split())) for line in self._log.read_text().split("\n")[:-1]]
        return sorted(row for row in rows if sum(row) > since)


def excuse(summary, frame_time, pauses):
    """Why the host is to blame for every spoilt burst of a run, or None if it may not be.

    A turnaround has a third to spare, so a shorter pause spoils nothing. A longer one spoils the
    frames that fall due in it, and one more.
    """
    stalls = []
    for start, length in pauses:
        if stalls and start <= stalls[-1][1]:  # on several processors at once
            stalls[-1][1] = max(stalls[-1][1], start + length)
        else:
            stalls.append([start, start + length])
    long = [end - start for start, end in stalls if end - start > summary["turnaround_s"] / 3]
    most = _BURSTS_TO_A_FRAME * sum(math.ceil(length / frame_time) + 1 for length in long)
    counts = [node["counts"] for node in summary["nodes"].values()]
    if not 0 < max(sum(each.get(name, 0) for name in _SPOILT) for each in counts) <= most:
        return None
    return f"{CANNOT_JUDGE}: the host paused {len(long)} times, for up to {max(long) * 1e3:.0f} ms"


def _watch(processor):
    os.sched_setaffinity(0, {processor})
    for priority in 12, 50:  # the highest that is allowed stays
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    woke = time.time()
    while True:
        time.sleep(_NAP_S)
        slept, woke = woke, time.time()
        if woke - slept > 2 * _NAP_S:
            os.write(1, f"{slept} {woke - slept}\n".encode())


if __name__ == "__main__":
    for each in os.sched_getaffinity(0):
        threading.Thread(target=_watch, args=[each], daemon=True).start()
    sys.stdin.read()
