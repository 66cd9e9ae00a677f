"""A plug-in for tests: each link sends in each frame time by chance, and can be made to fail."""

import os
import signal
from pathlib import Path
from typing import Literal

import yaml

from sdrbed import Agent, Algorithm, AlgorithmSettings, Frame, Point, Share, Theory, setting
from tests.support.command import ROOT
from tests.support.scenarios import single_hops

AWKWARD_NAMES = ("<script>alert(1)</script>", "$\\frac{$", "_hidden", '=1+"1"', "信道 & \\n")


class DiceSettings(AlgorithmSettings):
    chance: Share = setting(0.5, "Of sending in each frame time.")
    trouble: Literal["none", "error", "crash", "interrupt"] = setting("none", "What goes wrong.")


class DiceAgent(Agent):
    def on_start(self):
        print("an algorithm may print")
        trouble = self.settings.trouble if "SDRBED_TEST_MENDED" not in os.environ else "none"
        if trouble == "error":
            raise ArithmeticError("as asked")
        if trouble == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if trouble == "interrupt" and self.radio.node.name == self.radio.network.nodes[0]:
            os.kill(os.getppid(), signal.SIGINT)
            signal.pause()
        self.turn(0)

    def turn(self, number):
        radio = self.radio
        frame_time = radio.network.frame_time
        for queue in radio.queues.values():
            if radio.random.random() < self.settings.chance and (packet := queue.take()):
                radio.send(Frame(queue.link, (packet,), retry=False, duration=0.9 * frame_time))
        radio.at((number + 1) * frame_time, lambda: self.turn(number + 1))

    def link_states(self):
        state = {"chance": self.settings.chance, "faces": [1.0, 6.0], "mood": "<b>$x", "nil": None}
        return {link.name: state for link in self.radio.node.outgoing}

    def node_state(self):
        return {"luck": 7.0 + self.radio.now()}


def solve(scenario, options):
    """Exact for saturated links that all conflict."""

    def point(chance):
        rate = chance * (1 - chance) ** (len(scenario.links) - 1) / scenario.radio.frame_time
        flows = {name: {"delivered_pps": rate} for name in scenario.flows}
        links = {name: {"state": {"chance": chance}} for name in scenario.links}
        return Point(flows=flows, links=links, objective=rate * len(flows))

    return Theory(
        predicted=point(scenario.algorithm.chance), optimum=point(1 / len(scenario.links))
    )


ALGORITHM = Algorithm(name="dice", agent=DiceAgent, settings=DiceSettings, solve=solve)

SCENARIO = single_hops(["saturated"] * 2) | {
    "duration": "2 s",
    "channel": {"conflicts": [["l1", "l2"]]},
    "radio": {"frame_time": "5 ms"},
    "algorithm": {"name": "dice"},
}


def awkward_scenario():
    names = AWKWARD_NAMES
    return SCENARIO | {
        "description": "</title><img src=x onerror=alert(1)>",
        "nodes": {f"{name}{end}": {} for name in names for end in "sd"},
        "links": {name: {"from": f"{name}s", "to": f"{name}d"} for name in names},
        "flows": {name: {"path": [f"{name}s", f"{name}d"], "rate": 150} for name in names},
        "channel": {"conflicts": [list(names[:2]), list(names[1:])]},
    }


def write(path: Path, data) -> Path:
    path.write_text(yaml.safe_dump(data, sort_keys=False), encoding="utf-8")
    return path


def environment(folder: Path) -> dict[str, str]:
    """Variables under which a process finds this plug-in installed."""
    info = folder / "dice-1.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: dice\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[sdrbed.algorithms]\ndice = {__name__}:ALGORITHM\n")
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder, ROOT)))}
