"""`dcf` with 802.11a's timing beside ns-3, on a pair of senders: a table in docs/measurements.md.

It needs Debian's ns3, libns3-dev and libgsl-dev.
"""

import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

from packet_speed import build_ns3

import sdrbed

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.csma import wifi_pair

SECONDS = 20


def in_ns3(program, *flags):
    arguments = [str(int(each)) for each in (*flags, SECONDS)]
    return float(subprocess.check_output([program, *arguments]))


def main():
    print("| Senders | Access | sdrbed | ns-3, same threshold | ns-3, own errors |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        ns3 = build_ns3(folder, "ns3_hidden")
        for hidden, rts_cts in product((False, True), repeat=2):
            summary = sdrbed.run(wifi_pair(hidden, rts_cts, SECONDS), store=False).summary
            ours = sum(flow["delivered_pps"] for flow in summary["flows"].values())
            like, own = (in_ns3(ns3, hidden, rts_cts, threshold) for threshold in (True, False))
            senders, access = "Hidden" if hidden else "In range", "RTS/CTS" if rts_cts else "Basic"
            print(f"| {senders} | {access} | {ours:.0f} | {like:.0f} | {own:.0f} |", flush=True)


if __name__ == "__main__":
    main()
