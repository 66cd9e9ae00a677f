"""python -m sim_backend.air SCENARIO_JSON ENDPOINT [--realtime] [--keys FILE] [--errors FILE]"""

import argparse
import json
import os
import signal
import sys
import traceback
from pathlib import Path

import msgspec

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.system.processes import work_in_batches
from sdrbed_core.wire.keys import AirKeys
from sim_backend.air.lockstep import Air


def main() -> int:
    parser = argparse.ArgumentParser(description="Mix the samples of an iq run's nodes.")
    parser.add_argument("scenario", type=Path, help="a resolved scenario, as JSON")
    parser.add_argument("endpoint", help="the ZeroMQ endpoint to bind")
    parser.add_argument("--realtime", action="store_true", help="never outrun the wall clock")
    parser.add_argument("--keys", type=Path, help="admit only the nodes that this file lists")
    parser.add_argument("--errors", type=Path, help="write the cause of a failure here too")
    arguments = parser.parse_args()
    parent = os.getppid()
    work_in_batches()
    # It has nothing to save, and its status must show that a signal ended it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def stopping() -> bool:
        return os.getppid() != parent

    try:
        try:
            data = json.loads(arguments.scenario.read_bytes())
        except (OSError, ValueError) as error:
            raise BadInput(f"{arguments.scenario}: {error}") from None
        keys = arguments.keys and msgspec.json.decode(arguments.keys.read_bytes(), type=AirKeys)
        scenario = scenario_from_data(data, "iq")
        air = Air(scenario, arguments.endpoint, arguments.realtime, stopping, keys=keys)
        air.run()
    except Exception as error:
        expected = isinstance(error, BadInput | RunFailed)
        print(error if expected else traceback.format_exc(), file=sys.stderr)
        if arguments.errors:
            arguments.errors.write_text(str(error) if expected else repr(error))
        return 2 if isinstance(error, BadInput) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
