"""`links: any`: the cost of a town, and delivery among nodes that move."""

import argparse
import math
import random
import resource
import runpy
import statistics
import tempfile
import time
from pathlib import Path

import sdrbed

ON_DEMAND = Path(__file__).parents[1] / "examples/ad_hoc/on_demand.py"
SPEEDS = 1, 5, 15


def network(places, pairs, rate, **more):
    return {
        "duration": 60,
        "warmup": 20,
        "nodes": {f"n{index}": {"position": place} for index, place in enumerate(places)},
        "links": "any",
        "flows": {f"f{a}": {"from": f"n{a}", "to": f"n{b}", "rate": rate} for a, b in pairs},
        "channel": {"noise": "-100 dBm", "path_loss": {"model": "power_law", "exponent": 5}},
        "radio": {"frame_time": "10 ms", "turnaround": "1 ms", "max_power": "0 dBm"},
        "algorithm": {"name": "csma"},
    } | more


def town(count):
    side, ends = math.ceil(math.sqrt(count)), random.Random(1).sample(range(count), 40)
    places = [[45 * (index % side), 45 * (index // side)] for index in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        run = sdrbed.run(network(places, zip(ends[:20], ends[20:], strict=True), 0.5), out=folder)
        seconds, total = time.process_time() - began, run.summary["network"]
        print(
            f"{count} nodes: {seconds:.0f} CPU-seconds, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MiB of memory, "
            f"{Path(folder, 'run.sqlite').stat().st_size >> 20} MiB stored, "
            f"{len(run.summary['links'])} links, {total['mean_hops']:.1f} hops, "
            f"delivery ratio {total['delivery_ratio']:.3f}"
        )


def crowd(seed, speed, algorithm):
    draw = random.Random(seed)
    places = [[draw.uniform(0, 170), draw.uniform(0, 120)] for _ in range(15)]
    movement = {"model": "random_waypoint", "area": [170, 120], "speed": speed}
    data = network(places, [(0, 1), (2, 3), (4, 5), (6, 7)], 4, seed=seed, movement=movement)
    changes = {"algorithm": algorithm, "flows.*.deadline": "2 s"}
    summary = sdrbed.run(sdrbed.load(data, changes), store=False).summary
    total = summary["network"]
    return total["delivery_ratio"], total["mean_delay_s"], summary["control"]["airtime"]


def moving(seeds):
    sdrbed.register(runpy.run_path(str(ON_DEMAND))["ALGORITHM"])
    print(
        "| m/s | Algorithm | Delivery ratio | Mean delay, ms | Control airtime |\n"
        + "|---" * 5
        + "|"
    )
    for speed in SPEEDS:
        for algorithm in "csma", "on_demand":
            runs = [crowd(seed, speed, algorithm) for seed in range(1, seeds + 1)]
            ratio, delay, airtime = map(statistics.fmean, zip(*runs, strict=True))
            print(f"| {speed} | `{algorithm}` | {ratio:.3f} | {delay * 1e3:.0f} | {airtime:.2%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000, help="in the town; 0 for none")
    parser.add_argument("--seeds", type=int, default=5, help="of the moving network; 0 for none")
    options = parser.parse_args()
    if options.nodes:
        town(options.nodes)
    if options.seeds:
        moving(options.seeds)
