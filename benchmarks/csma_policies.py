"""The default beside the paper's policy and a tuned DCF, in delivery and delay."""

import statistics
import sys
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import csma
from tests.support.csma import FRAME_TIME, LINE, SIX_LINKS, clique, on_graph, on_plane
from tests.support.ordinary.csma import at_load, star
from tests.support.scenarios import simulate

FRAMES = 15_000
WINDOWS = (2, 8, 32)
SLOW_MESSAGES = {"control": {"delay": 4 * FRAME_TIME, "loss": 0.1}}


def networks():
    for load, lag in (0.9, 0.1), (0.97, 0.1), (0.8, 0.5):
        data = on_graph(csma.six_link_loads(load), SIX_LINKS, lag, FRAMES)
        yield f"The paper's six links at {load:.0%}, d = {lag}", data
    yield "30 stations at 40%", on_graph([0.4 / 30] * 30, clique(30), 0.1, FRAMES)
    yield "A 10% flow beside a saturated one", on_graph(["saturated", 0.1], clique(2), 0.1, FRAMES)
    chain = on_plane(*csma.even_chain(5, 30), 0.01, 0.1, FRAMES)
    yield "Five hops at 80%", at_load(chain, 0.8)
    yield "The same, messages 4 frames late and 10% lost", at_load(chain | SLOW_MESSAGES, 0.8)
    yield (
        "A star with hidden terminals at 80%",
        at_load(on_plane(*star(Random(1)), 0.01, 0.1, FRAMES), 0.8),
    )
    yield "Three saturated links in a row", on_graph(["saturated"] * 3, LINE, 0.1, FRAMES)
    yield "A lone saturated link, d = 0.5", on_graph(["saturated"], [], 0.5, FRAMES)


def merit(summary):
    return statistics.geometric_mean(1e-4 + rate for rate in csma.delivered(summary))


def cell(data, summary):
    """The worst flow's share of its load and its delay; if all are saturated, their mean rate."""
    flows = [
        f for name, f in summary["flows"].items() if data["flows"][name]["rate"] != "saturated"
    ]
    if not flows:
        return f"{merit(summary):.2f}"
    share = min(flow["delivered_pps"] / flow["offered_pps"] for flow in flows)
    delay = max(flow["mean_delay_s"] or 0 for flow in flows) / FRAME_TIME
    return f"{share:.0%} in {delay:,.0f}"


def main():
    print("| Network | `gated` | `throughput` | `dcf`, tuned | `gated`'s bytes a packet |")
    print("|---" * 5 + "|")
    for name, data in networks():
        gated, papers = (simulate(data, {"algorithm.policy": p}) for p in ("gated", "throughput"))
        tuned = ({"algorithm.policy": "dcf", "algorithm.min_window": each} for each in WINDOWS)
        dcf = max((simulate(data, changes) for changes in tuned), key=merit)
        cells = " | ".join(cell(data, summary) for summary in (gated, papers, dcf))
        print(f"| {name} | {cells} | {gated['control']['bytes_per_packet']:.0f} |", flush=True)


if __name__ == "__main__":
    main()
