"""python -m sim_backend.air SCENARIO_JSON ENDPOINT [--realtime]"""

import argparse
import json
import os
import sys
import threading
from pathlib import Path

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.processes import on_termination
from sdrbed_core.scenario import scenario_from_data
from sim_backend.air.lockstep import Air


def main() -> int:
    parser = argparse.ArgumentParser(description="Mix the samples of an iq run's nodes.")
    parser.add_argument("scenario", type=Path, help="a resolved scenario, as JSON")
    parser.add_argument("endpoint", help="the ZeroMQ endpoint to bind")
    parser.add_argument("--realtime", action="store_true", help="never outrun the wall clock")
    arguments = parser.parse_args()
    parent, ended = os.getppid(), threading.Event()

    def stopping() -> bool:
        return ended.is_set() or os.getppid() != parent

    try:
        try:
            data = json.loads(arguments.scenario.read_bytes())
        except (OSError, ValueError) as error:
            raise BadInput(f"{arguments.scenario}: {error}") from None
        air = Air(scenario_from_data(data, "iq"), arguments.endpoint, arguments.realtime, stopping)
        with on_termination(ended.set):
            air.run()
    except (BadInput, RunFailed) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, BadInput) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
