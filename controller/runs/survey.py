"""Measures a testbed's noise floors and gains, and writes them for a simulation to use."""

import math
from pathlib import Path
from typing import Any

import yaml

from controller.runs.files import replacing
from controller.runs.series import save_csv
from sdrbed_core.config.units import decibels
from sdrbed_core.errors import BadInput, RunFailed, ScenarioProblem
from sdrbed_core.phy.timing import minimum_turnaround, shortest_frame_time
from sdrbed_core.scenario import Scenario, for_radio, scenario_from_data
from sdrbed_core.scenario.sections.channel import GAIN_SOURCES

GAINS_FILE, NOISE_FILE, REPLAY_FILE = "gains.csv", "noise.csv", "replay.yaml"
_USRP_TURNAROUND_S = 0.05
"""A survey is in no hurry, so it asks for more than any host should need."""
_WEAKEST_PILOT = 10 ** (-15 / 10)
"""Of the noise. Weaker pilots read more than half a decibel high."""
_PILOT_ERROR = 0.086
"""Of the noise: the standard deviation of one pilot's measured power, where there is none."""
_SAMPLES = 20


def survey_scenario(scenario: Scenario, radio: str, slots: int) -> Scenario:
    """The same nodes and channels, with nothing but pilots, in slots as short as can be."""
    if scenario.channel.conflicts is not None:
        raise BadInput("channel.conflicts: a conflict graph has no gains to survey")
    data = scenario.to_data()
    kept = {key: data[key] for key in ("seed", "duration", "nodes", "radios", "channel", "radio")}
    kept["algorithm"] = {"name": "survey"}
    for key in "sinr_threshold", "phy":
        kept["radio"].pop(key, None)
    network = scenario_from_data(kept).network()
    if radio == "usrp":
        kept["radio"].setdefault("turnaround", _USRP_TURNAROUND_S)
    else:
        kept["radio"]["turnaround"] = minimum_turnaround(network)
    frame_time = shortest_frame_time(scenario_from_data(kept).network())
    kept["radio"]["frame_time"] = frame_time
    kept["duration"] = slots * frame_time
    kept["sample_interval"] = math.ceil(slots / _SAMPLES) * frame_time
    try:
        return for_radio(scenario_from_data(kept), radio)
    except ScenarioProblem as problem:
        raise BadInput(str(problem)) from None


def findings(scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    """`noise_dbm` by node and `gains_db` by sender and receiver, None if too weak to tell."""
    if summary["status"] != "completed":
        raise RunFailed(f"the survey ended {summary['status']}: {summary['reason']}")
    channels = scenario.channel.count
    noise_dbm: dict[str, list[float]] = {}
    gains_db: dict[str, dict[str, list[float | None]]] = {name: {} for name in scenario.nodes}
    for receiver in scenario.nodes:
        state = summary["nodes"][receiver]["state"]
        if not state.get("slots"):
            raise RunFailed(f"node {receiver} heard none of the survey's slots")
        noise_dbm[receiver] = [round(decibels(watts) + 30, 2) for watts in state["noise_w"]]
        weakest = max(_WEAKEST_PILOT, 5 * _PILOT_ERROR / math.sqrt(state["slots"]))
        for row, sender in enumerate(scenario.nodes):
            gains = state["gains"][row * channels : (row + 1) * channels]
            pilot_w = scenario.max_power_w(sender) / channels
            if sender != receiver:
                gains_db[sender][receiver] = [
                    round(decibels(gain), 2) if gain * pilot_w > weakest * noise_w else None
                    for gain, noise_w in zip(gains, state["noise_w"], strict=True)
                ]
    return {"noise_dbm": noise_dbm, "gains_db": gains_db}


def write_findings(scenario: Scenario, found: dict[str, Any], folder: Path) -> None:
    gains = [
        {"from": sender, "to": receiver, "channel": channel, "gain_db": gain}
        for sender, row in found["gains_db"].items()
        for receiver, by_channel in row.items()
        for channel, gain in enumerate(by_channel)
    ]
    noise = [
        {"node": node, "channel": channel, "noise_dbm": level}
        for node, levels in found["noise_dbm"].items()
        for channel, level in enumerate(levels)
    ]
    for name, table in (GAINS_FILE, gains), (NOISE_FILE, noise):
        save_csv(folder / name, list(table[0]), table)
    with replacing(folder / REPLAY_FILE) as file:
        replay = _replay(scenario, found["noise_dbm"])
        yaml.safe_dump(replay, file, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _replay(scenario: Scenario, noise_dbm: dict[str, list[float]]) -> dict[str, Any]:
    """The scenario again, on the measured gains and noise."""
    data = scenario.to_data()
    channel = data["channel"]
    for key in *GAIN_SOURCES, "origin", "noise":
        channel.pop(key, None)
    channel["measured"] = {"file": GAINS_FILE}
    if "fading" in channel:
        channel["fading"]["mean_power"] = 1.0  # the measured gains include it
    for name, node in data["nodes"].items():
        node["noise"] = [f"{level} dBm" for level in noise_dbm[name]]
    data["events"] = [event for event in data["events"] if "position" not in event]
    return data
