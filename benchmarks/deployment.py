"""How long a controller with keys takes to register 200 daemons and to deploy a run to them.

The controller is the real service. The daemons are protocol clients in this process, each with
its own key and connection, and with a radio that is ready at once.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from controller.service.client import Client
from sdrbed_core.wire.address import parse_address
from sdrbed_core.wire.keys import Party, make_keys, read_keys
from sdrbed_core.wire.requests import RunInfo, Submit
from tests.support.protocol_clients import Crowd, usrp_scenario
from tests.support.service_rig import Rig

NAMES = [f"n{number}" for number in range(200)]
REPEATS = 5
STEPS = "Register", "Deploy", "Both", "The controller's CPU time for both"


def cpu_seconds(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(rig):
    """Seconds until all have registered, and from then until all hold a permit to transmit."""
    rig.keys = rig.folder / "keys"
    make_keys(rig.keys, [*(Party("nodes", name) for name in NAMES), Party("operators", "bench")])
    keys = {name: read_keys(rig.keys / "nodes" / f"{name}.secret") for name in NAMES}
    controller = rig.controller()
    crowd = Crowd(parse_address(rig.address))
    with Client(rig.address, rig.keys / "operators" / "bench.secret") as operator:
        began, cpu = time.perf_counter(), cpu_seconds(controller.pid)
        for name in NAMES:
            crowd.add(name, keys[name])
        crowd.register()
        registered = time.perf_counter()
        operator.ask(Submit(usrp_scenario(NAMES), "usrp"), RunInfo)
        crowd.until(lambda: all(client.ever_permitted for client in crowd.clients))
        deployed, cpu = time.perf_counter(), cpu_seconds(controller.pid) - cpu
    crowd.close()
    return registered - began, deployed - registered, deployed - began, cpu


def main():
    times = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
            times.append(measure(rig))
    print(f"| {len(NAMES)} daemons, with CURVE | Median of {REPEATS} | Worst |\n|---|---|---|")
    for step, seconds in zip(STEPS, zip(*times, strict=True), strict=True):
        print(f"| {step} | {statistics.median(seconds):.2f} s | {max(seconds):.2f} s |")


if __name__ == "__main__":
    main()
