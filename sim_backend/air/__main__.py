"""python -m sim_backend.air SCENARIO_JSON ENDPOINT [--realtime] [--keys FILE]"""

import argparse
import json
import os
import sys
import threading
from pathlib import Path

import msgspec

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.system.processes import on_termination
from sdrbed_core.wire.keys import AirKeys
from sim_backend.air.lockstep import Air


def main() -> int:
    parser = argparse.ArgumentParser(description="Mix the samples of an iq run's nodes.")
    parser.add_argument("scenario", type=Path, help="a resolved scenario, as JSON")
    parser.add_argument("endpoint", help="the ZeroMQ endpoint to bind")
    parser.add_argument("--realtime", action="store_true", help="never outrun the wall clock")
    parser.add_argument("--keys", type=Path, help="admit only the nodes that this file lists")
    arguments = parser.parse_args()
    parent, ended = os.getppid(), threading.Event()

    def stopping() -> bool:
        return ended.is_set() or os.getppid() != parent

    try:
        try:
            data = json.loads(arguments.scenario.read_bytes())
        except (OSError, ValueError) as error:
            raise BadInput(f"{arguments.scenario}: {error}") from None
        keys = arguments.keys and msgspec.json.decode(arguments.keys.read_bytes(), type=AirKeys)
        scenario = scenario_from_data(data, "iq")
        air = Air(scenario, arguments.endpoint, arguments.realtime, stopping, keys=keys)
        with on_termination(ended.set):
            air.run()
    except (BadInput, RunFailed) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, BadInput) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
