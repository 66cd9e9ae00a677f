"""The real daemon and worker, on a radio that writes down when it would have transmitted.

`python -m tests.support.paper_radio CONFIG` is the daemon. A file beside CONFIG, with the suffix
.refuse or .wedge, makes the radio do that. The radio appends to .sent and .muted the Unix times at
which it transmitted or was not allowed to, and to .reported the end of each sample and the run's
start. A run on `iq` gets the real radio.
"""

import logging
import sys
import time
from pathlib import Path

from node_daemon import radio, worker
from node_daemon.config import load_config
from node_daemon.daemon import Daemon
from node_daemon.job import Timeouts
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.samples import Ledger, Sample, sample_times
from sdrbed_core.system.processes import on_termination
from sdrbed_core.wire.deployment import Prepared

TICK_S = 0.01


class PaperRadio:
    def __init__(self, deployment, config, captures):
        self.setup, self.file = deployment.node, Path(sys.argv[2])

    def prepare(self):
        if self.file.with_suffix(".refuse").exists():
            raise BadInput("2.45 GHz is outside the bands that this node allows")
        return Prepared("tcp://127.0.0.1:1", 5e-3)

    def meet(self, peers):
        return set()

    def run(self, start, host):
        begin, ticks = max(0.0, time.time() - start.time), 0
        with self._log("sent") as sent, self._log("muted") as muted, self._log("reported") as told:
            for end in sample_times(self.setup.network, begin):
                while (now := time.time() - start.time) < end and not host.stopping():
                    while self.file.with_suffix(".wedge").exists():
                        time.sleep(1)
                    host.advance(ticks := ticks + 1)
                    if now >= 0:
                        print(start.time + now, file=sent if host.may_transmit() else muted)
                    time.sleep(TICK_S)
                last = end == self.setup.network.duration or host.stopping()
                counts = {"intervals": 1, "live_events": len(host.live_events())}
                counts["moved_peers"] = len(host.moved_peers())
                state, ledger = {"start": start.time}, Ledger({}, {}) if last else None
                host.report(
                    Sample(self.setup.name, begin, end, {}, {}, state, counts, None, ledger)
                )
                print(end, start.time, file=told)
                begin = end
                if last:
                    return

    def close(self):
        pass

    def _log(self, suffix):
        return self.file.with_suffix(f".{suffix}").open("a", buffering=1)


def open_session(deployment, *more):
    return (radio.open_session if deployment.radio == "iq" else PaperRadio)(deployment, *more)


if __name__ == "__main__":
    if sys.argv[1] == "worker":
        worker.main(open_session)
    logging.basicConfig(level=logging.INFO)
    command = [sys.executable, "-m", __spec__.name, "worker", sys.argv[1]]
    daemon = Daemon(load_config(Path(sys.argv[1])), command, Timeouts(usrp_stall=1.5))
    with on_termination(daemon.leave):
        daemon.serve()
