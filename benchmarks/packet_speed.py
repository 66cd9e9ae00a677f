"""Frames per CPU-second on the packet radio, beside ns-3 and a bare SimPy loop.

Saturated CSMA on a grid of links 40 m apart, with frames of 0.5 ms. Set-up is left out for every
contender; sdrbed's time includes its queues, samples and store. The contenders take turns,
and each figure is the best of nine, because a shared machine's speed comes and goes.
The ns-3 rows need Debian's ns3, libns3-dev and libgsl-dev.
"""

import math
import random
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import simpy

import sdrbed
from controller.runs.options import RunOptions
from controller.runs.packet_run import run_packet

FRAME_TIME = 0.5e-3
FRAMES = 40_000
REPEATS = 9


def grid_scenario(links, max_range=50, **radio):
    """ns-3's default power, path loss and preamble threshold."""
    path_loss = {"model": "power_law", "exponent": 3, "reference_gain": "-46.68 dB"}
    return {
        "duration": max(3 * FRAMES / links, 200) * FRAME_TIME,
        "layout": {"model": "grid", "links": links, "spacing": 40, "link_length": 5},
        "channel": {"noise": "-94 dBm", "path_loss": path_loss | {"max_range": max_range}},
        "radio": {"frame_time": FRAME_TIME, "max_power": "16 dBm", "carrier_sense": "-82 dBm"}
        | radio,
        "algorithm": {"name": "csma", "policy": "fixed", "aggressiveness": 0},
    }


def neighbours(links):
    columns = math.ceil(math.sqrt(links))
    across = [(link, link + 1) for link in range(links - 1) if (link + 1) % columns]
    return across + [(link, link + columns) for link in range(links - columns)]


def graph_scenario(links):
    conflicts = [[f"l{one + 1}", f"l{other + 1}"] for one, other in neighbours(links)]
    return grid_scenario(links) | {"channel": {"conflicts": conflicts}}


def sdrbed_speed(data):
    scenario, marks = sdrbed.load(data), []
    options = RunOptions(progress=lambda now: marks.append((now, time.process_time())))
    with tempfile.TemporaryDirectory() as folder:
        summary = run_packet(scenario, Path(folder), options)
    (first, began), (last, ended) = marks[0], marks[-1]
    return summary["frames_sent"] * (last - first) / scenario.duration / (ended - began)


def simpy_speed(links):
    """Ideal CSMA with no queues, no physical layer and no metrics."""
    world, draw = simpy.Environment(), random.Random(1).expovariate
    near = [[] for _ in range(links)]
    for one, other in neighbours(links):
        near[one].append(other)
        near[other].append(one)
    carriers, sleepers, sent = [0] * links, {}, [0]

    def contend(link):
        while True:
            yield world.timeout(draw(1.0))
            if not carriers[link]:
                for other in near[link]:
                    carriers[other] += 1
                yield world.timeout(1.0)
                sent[0] += 1
                for other in near[link]:
                    carriers[other] -= 1
                    if not carriers[other] and other in sleepers:
                        sleepers.pop(other).succeed()
            else:
                sleepers[link] = world.event()
                yield sleepers[link]

    for link in range(links):
        world.process(contend(link))
    began = time.process_time()
    world.run(until=3 * FRAMES / links)
    return sent[0] / (time.process_time() - began)


def build_ns3(folder, name="ns3_grid"):
    program = Path(folder) / name
    libraries = [f"-lns3-{part}" for part in ("wifi", "mobility", "propagation", "network", "core")]
    source = Path(__file__).parent / f"peers/{name}.cc"
    subprocess.run(["g++", "-std=c++17", "-O2", source, "-o", program, *libraries], check=True)
    return program


def ns3_speed(program, links):
    return float(subprocess.check_output([program, str(links), str(5 / links)]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        ns3, contenders, rows = build_ns3(folder), {}, []
        for links in 6, 50, 200:
            contenders[f"SINR, {links} links"] = partial(sdrbed_speed, grid_scenario(links))
            contenders[f"ns-3, {links} links"] = partial(ns3_speed, ns3, links)
            rows.append(list(contenders)[-2:])
        for links in 6, 200:
            contenders[f"Graph, {links} links"] = partial(sdrbed_speed, graph_scenario(links))
            contenders[f"SimPy, {links} links"] = partial(simpy_speed, links)
            rows.append(list(contenders)[-2:])
        for name, data, peer in [
            ("SINR, 200 links, no range limit", grid_scenario(200, None), "SINR, 200 links"),
            ("SINR, 2,000 links", grid_scenario(2000), "SINR, 200 links"),
            ("Graph, 2,000 links", graph_scenario(2000), "Graph, 200 links"),
        ]:
            contenders[name] = partial(sdrbed_speed, data)
            rows.append([name, peer])
        best = dict.fromkeys(contenders, 0.0)
        for _ in range(REPEATS):
            best = {name: max(best[name], measure()) for name, measure in contenders.items()}
    print("| sdrbed | Frames per CPU-second | Peer | Its own | Ratio |\n|---|---|---|---|---|")
    for ours, peer in rows:
        ratio = best[ours] / best[peer]
        print(f"| {ours} | {best[ours]:,.0f} | {peer} | {best[peer]:,.0f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
