"""What a person reads at the terminal."""

import re

import pytest
from click.testing import CliRunner

import sdrbed
from sdrbed.cli import COMMANDS, commands
from tests.support.scenarios import single_hops


def test_warnings_totals_and_the_worst_flows_come_before_the_tables(tmp_path):
    # A link carries 100 packets/s, so f14 gets a quarter of its load, and f7 two thirds.
    rates = [10] * 6 + [150] + [10] * 6 + [400] + [5] * 6
    scenario = single_hops(rates) | {
        "duration": 5,
        "channel": {"conflicts": []},
        "radio": {"frame_time": "5 ms"},
        "algorithm": {"name": "csma", "policy": "fixed", "aggressiveness": 0},
    }
    assert sdrbed.run(scenario, out=tmp_path).summary["worst_flows"][:2] == ["f14", "f7"]
    text = CliRunner().invoke(commands, ["show", str(tmp_path)]).output
    parts = (
        "Warning: This run is not steady",
        "Starved: f14",
        "Throughput:",
        "Worst flows: f14",
        "──",
    )
    assert sorted(parts, key=text.index) == list(parts)
    assert re.findall(r"^l\d+", text, re.M)[:2] == ["l14", "l7"]
    assert len(set(re.findall(r"^f\d+", text, re.M))) == 8
    whole = CliRunner().invoke(commands, ["show", str(tmp_path), "--all"]).output
    assert len(set(re.findall(r"^f\d+", whole, re.M))) == 20


@pytest.mark.parametrize("width", [50, 80])
def test_no_summary_in_the_help_is_cut_off(width):
    text = CliRunner().invoke(commands, ["--help"], terminal_width=width).output
    listed = " ".join(text.partition("Commands:")[2].split())
    assert "..." not in listed
    for name in COMMANDS:
        sentence = re.split(r"(?<=\.)\s", commands.get_command(None, name).help)[0]
        assert f"{name} {sentence}" in listed
