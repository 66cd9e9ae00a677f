"""Each family's example on the iq radio, with a shared clock and with free ones.

The case `hour` runs the trackers alone instead, on made-up beacons.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import sdrbed
from tests.support.clocks import World, chain
from tests.support.command import ROOT

CASES = ["threshold", "power", "relay", "csma", "hour"]


def example(name):
    changes = {"algorithm.access": "slotted"} if name == "csma" else {}
    rates = []
    for hardware in {}, {"radio.hardware": {"clocks": "free"}}:
        scenario = sdrbed.load(ROOT / "examples" / f"{name}.yaml", changes | hardware)
        with tempfile.TemporaryDirectory() as folder:
            summary = sdrbed.run(scenario, radio="iq", out=folder).summary
        rates.append(summary["network"]["delivered_pps"])
    clocks = [node["clock"] for node in summary["nodes"].values()]
    symbols = max(each["max_timing_error_s"] for each in clocks) * scenario.channel.bandwidth / 2
    hertz = max(each["max_carrier_error_hz"] for each in clocks)
    shared, free = rates
    return (
        f"| `{name}` | {shared:.1f} | {free:.1f} | {free / shared - 1:+.1%} "
        f"| {symbols:.2f} symbols | {hertz:.0f} Hz |"
    )


def hour():
    rows = []
    for algorithm in {"name": "power"}, {"name": "csma", "access": "slotted"}:
        world = World(chain(5), algorithm=algorithm, loss=0.1).open()
        symbols, hertz = world.run(3600)
        rows.append(
            f"An hour in rounds of {world.plan.period:.2g} s: {symbols:.2f} symbols, {hertz:.0f} Hz"
        )
    return "\n".join(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    cases = parser.parse_args().cases
    print("| Example | Shared, packets/s | Free | Difference | Timing error | Carrier error |")
    print("|---|---|---|---|---|---|")
    for case in cases:
        print(hour() if case == "hour" else example(case), flush=True)


if __name__ == "__main__":
    main()
