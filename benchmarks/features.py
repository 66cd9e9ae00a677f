"""CPU time and peak memory of each feature, in a new process, on a small and a large network.

The plain run is default CSMA on shadowed links of 40 packets/s, at one density. Each other run
changes one thing in it. Files have 5,000 rows for each link. No peak is below this script's own.
"""

import argparse
import cmath
import json
import math
import random
import tempfile
from pathlib import Path

from whole_command import ROOT, prepare, timed

import sdrbed

EVENTS, ROWS_PER_LINK = 1000, 5000
PHY = ROOT / "examples/phy/ofdm.grc"
FAMILIES = "csma", "threshold", "power", "relay"
COMMANDS = {
    "--help": "--help",
    "check": "check plain.json",
    **{f"solve: {name}": f"solve {name}.json --time-limit 2" for name in FAMILIES},
    **{f"check: {name}": f"check {name}.json" for name in ("trace", "capture", "tracks")},
    "run --trace": "run plain.json --trace --out traced",
    "run: another seed": "run plain.json --set seed=2 --out other",
    "show": "show traced --all",
    "export": "export traced --table links",
    "export: frames": "export traced --table frames",
    "report": "report traced",
    "report: two runs": "report traced other",
    "plot": "plot traced --y flows.*.delivered_pps",
    "sweep: 4 runs": "sweep plain.json --vary layout.rate=20,40 --seeds 2 --out sweep",
    "sweep: resumed": "sweep plain.json --vary layout.rate=20,40 --seeds 2 --out sweep",
    "report: a sweep": "report sweep",
    "plot: a sweep": "plot sweep",
}
STEPS = "s = sdrbed.Simulation('plain.json')\nwhile not s.done: s.step(0.05)"
PROGRAMS = {
    "sdrbed.run": "sdrbed.run('plain.json', store=False)",
    "Run.series: every flow": "r = sdrbed.open_run('traced')\n"
    "for name in r.summary['flows']: r.series('flows', name)",
    "Run.frames": "sdrbed.open_run('traced').frames()",
    "Simulation: steps of 50 ms": STEPS,
    "Simulation: steps and set": STEPS + "; s.set({'flows.f1.rate': 40 + s.now})",
}


def plain(links, seconds):
    side = 1400 * math.sqrt(links / 200)
    path_loss = {"model": "power_law", "exponent": 3.5, "shadowing": "6 dB"}
    return {
        "duration": seconds,
        "layout": {"links": links, "area": [side, side], "link_length": [20, 40], "rate": 40},
        "channel": {"noise": "-90 dBm", "path_loss": path_loss},
        "radio": {"frame_time": "5 ms", "max_power": "0 dBm"},
        "algorithm": {"name": "csma"},
    }


def runs(links, seconds):
    """Each is the plain scenario's changes, by section."""
    area = plain(links, seconds)["layout"]["area"]
    nodes, draw = sdrbed.load(plain(links, seconds)).nodes, random.Random(1)

    def together(*speeds):
        ways = {}
        for link in range(1, links + 1):
            shift = cmath.rect(draw.uniform(*speeds) * seconds, draw.uniform(0, math.tau))
            for name in f"s{link}", f"d{link}":
                end = complex(*nodes[name].position[:2]) + shift
                ways[name] = {"waypoints": [{"at": seconds, "position": [end.real, end.imag]}]}
        return {"nodes": ways}

    def events(event):
        return {"events": [{"at": seconds * n / EVENTS} | event(n) for n in range(EVENTS)]}

    def setting(key):
        return events(lambda n: {"set": {key.format(n % links + 1): 1 + n % 3}})

    walking, driving = together(1, 3), together(10, 30)
    oven = {"position": [50, 50], "power": "0 dBm", "on_time": "8 ms", "off_time": "12 ms"}
    families = {name: {"algorithm": {"name": name}} for name in FAMILIES}
    return families | {
        "links walk": walking,
        "links drive": driving,
        "nodes wander": {"movement": {"model": "random_waypoint", "area": area, "speed": [1, 3]}},
        **{f"{name}, links drive": families[name] | driving for name in FAMILIES[1:]},
        "set events, for one link": setting("algorithm.aggressiveness.l{}"),
        "set events, for all": setting("algorithm.aggressiveness"),
        "gain events": events(lambda n: {"from": "s1", "to": "d1", "gain": 1e-5 * (1 + n % 3)}),
        "moves by events": events(lambda n: {"node": "s1", "position": [n % 7, 0]}),
        "Rayleigh": {"channel": {"fading": {"model": "rayleigh"}}},
        "Doppler": {"channel": {"fading": {"model": "rician", "k_factor": 4, "doppler": 10}}},
        "interferer": {"interferers": {"oven": oven}},
        "interferer, links walk": {"interferers": {"oven": oven}} | walking,
        "sizes": {"layout": {"size": [40, 100, 300]}},
        "modulation auto": {"radio": {"modulation": "auto"}, "layout": {"size": 300}},
        "control via air": {"control": {"via": "air"}},
        "links any": {
            "layout": None,
            "nodes": {name: {"position": node.position} for name, node in nodes.items()},
            "links": "any",
            "flows": {
                f"f{n}": {"from": f"s{n}", "to": f"d{n + 1}", "rate": 2} for n in range(1, 6)
            },
        },
        "own PHY": {"radio": {"phy": "ofdm", "frame_time": "8.05 ms"}},
    }


def table(name, rows, folder):
    """Writes it, and returns a scenario's changes that read it."""
    draw, file = random.Random(1), f"{name}.csv"
    heading, line, changes = {
        "trace": (
            "datetime,src,dst,channel,mean_rssi,pdr",
            lambda n: (
                f"2031-05-04T{n // 60_000:02}:{n // 1000 % 60:02}:00.0,{draw.randrange(50)},"
                f"{draw.randrange(50)},{draw.randrange(11, 27)},{draw.gauss(-70, 4):.3f},1.0"
            ),
            {
                "layout": None,
                "channel": {"path_loss": None, "count": 16}
                | {"measured": {"file": file, "tx_power": "1 mW"}},
            },
        ),
        "capture": (
            "No.,Time,Source,Protocol,Length",
            lambda n: f"{n},{n / 1000:.6f},192.0.2.1,UDP,{draw.randrange(60, 1500)}",
            {"duration": 400, "flows": {"f1": {"rate": 0, "arrivals": {"file": file}}}},
        ),
        "tracks": (
            "name,time_s,latitude,longitude",
            lambda n: f"car{n % 100},{n // 100},{draw.gauss(48, 0.003):.7f},{9 + n % 100 / 1e4}",
            {"duration": 400, "layout": None, "positions": {"file": file}},
        ),
    }[name]
    with (folder / file).open("w") as out:
        out.writelines(f"{line(n) if n >= 0 else heading}\n" for n in range(-1, rows))
    return changes


def merged(data, changes):
    if not (isinstance(data, dict) and isinstance(changes, dict)):
        return changes
    both = data | {key: merged(data.get(key), value) for key, value in changes.items()}
    return {key: value for key, value in both.items() if value is not None}


def cases(links, seconds, folder, words):
    """Names and Python's arguments, for the names that hold one of `words`."""

    def write(name, changes):
        (folder / f"{name}.json").write_text(json.dumps(merged(plain(links, seconds), changes)))
        return f"{name}.json"

    write("plain", {})
    found = {}
    for name, changes in runs(links, seconds).items():
        phy = ["--phy", PHY] * (name == "own PHY")
        found[f"run: {name}"] = ["-m", "sdrbed", "run", write(name, changes), *phy]
    found |= {name: ["-m", "sdrbed", *line.split()] for name, line in COMMANDS.items()}
    found |= {name: ["-c", f"import sdrbed\n{code}"] for name, code in PROGRAMS.items()}
    for name, arguments in found.items():
        if not words or any(word in name for word in words):
            if name.startswith("check: "):
                write(name[7:], table(name[7:], links * ROWS_PER_LINK, folder))
            if PHY in arguments:
                timed(["-m", "sdrbed", "phy", PHY], folder)  # measured once, and then cached
            yield name, arguments


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="of the rows to time; those that read a run need its row"
    )
    parser.add_argument("--links", type=int, nargs="+", default=[10, 200])
    parser.add_argument("--seconds", type=float, default=10, help="of each run")
    options = parser.parse_args()
    prepare()
    print("\n| Work |", *(f"{links} links |" for links in options.links), "MB |")
    with tempfile.TemporaryDirectory() as parent:
        folders = [Path(tempfile.mkdtemp(dir=parent)) for _ in options.links]
        sizes = zip(options.links, folders, strict=True)
        columns = [cases(links, options.seconds, folder, options.words) for links, folder in sizes]
        for row in zip(*columns, strict=True):
            costs = [timed(case[1], folder) for case, folder in zip(row, folders, strict=True)]
            cells = " | ".join(f"{cost[0]:.2f}" for cost in costs)
            print(f"| {row[0][0]} | {cells} | {costs[-1][1]:.0f} |", flush=True)


if __name__ == "__main__":
    main()
