"""What movement and events cost at 200 links, as multiples of a still run's CPU time."""

import cmath
import math
import random
import sys

from whole_command import prepare, say_build, timed_run

import sdrbed

LINKS, SECONDS, EVENTS, SIDE = 200, 20, 1000, 1400
PATH_LOSS = {"model": "power_law", "exponent": 3.5, "shadowing": "6 dB"}
STILL = {
    "duration": SECONDS,
    "layout": {"links": LINKS, "area": [SIDE, SIDE], "link_length": [20, 40], "rate": 40},
    "channel": {"noise": "-90 dBm", "path_loss": PATH_LOSS},
    "radio": {"frame_time": "5 ms", "max_power": "0 dBm"},
    "algorithm": {"name": "csma"},
}
WANDERING = {"model": "random_waypoint", "area": [SIDE, SIDE], "speed": [1, 3]}


def moving(speed):
    """The ends of each link go together, so that it carries what it did."""
    nodes, draw = sdrbed.load(STILL).nodes, random.Random(1)
    ways = {}
    for link in range(1, LINKS + 1):
        shift = cmath.rect(draw.uniform(*speed) * SECONDS, draw.uniform(0, math.tau))
        for name in f"s{link}", f"d{link}":
            x, y = nodes[name].position[:2]
            end = {"at": SECONDS, "position": [x + shift.real, y + shift.imag]}
            ways[name] = {"waypoints": [end]}
    return {"nodes": ways}


def setting(key):
    times = [SECONDS * n / EVENTS for n in range(EVENTS)]
    changes = [{key.format(n % LINKS + 1): 1 + n % 3} for n in range(EVENTS)]
    return {"events": [{"at": at, "set": each} for at, each in zip(times, changes, strict=True)]}


CASES = {
    "Links walk, at 1 to 3 m/s": moving([1, 3]),
    "Links drive, at 10 to 30 m/s": moving([10, 30]),
    "Nodes walk at random, and links break": {"movement": WANDERING},
    "1,000 events for one link each": setting("algorithm.aggressiveness.l{}"),
    "1,000 events for all links": setting("algorithm.aggressiveness"),
}

if __name__ == "__main__":
    prepare()
    say_build()
    still, _ = timed_run(STILL)
    print(f"Still: {still:.1f} s")
    for name, changes in CASES.items():
        if all(word in name for word in sys.argv[1:]):
            seconds, _ = timed_run(STILL | changes)
            print(f"{name}: {seconds:.1f} s, {seconds / still:.1f} times")
