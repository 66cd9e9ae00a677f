import subprocess
import sys

import pytest
import yaml

from sdrbed_algorithms.threshold import ALGORITHM
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import scenario_notes
from tests.support.scenarios import build, simulate
from tests.support.threshold import delivered, network, theory

PAIR = network([[1.0, 0.1], [0.1, 1.0]], [100, 100])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel.gains.d2.s2": 0}, "links.l2: has no reverse path"),
        ({"channel.gains.d2.s2": [1, 0]}, "is 0 on channel 1"),
        ({"nodes.s1.algorithm": {"name": "threshold", "policy": "local"}}, "nodes.s1.algorithm"),
        ({"flows.f1.rate": "elastic"}, "flows.f1.rate: threshold admits no elastic"),
        ({"flows.f1.deadline": "4 ms"}, "flows.f1.deadline: is shorter than a slot"),
        ({"channel": {"conflicts": [["l1", "l2"]]}}, "channel.conflicts: threshold needs gains"),
        ({"algorithm.policy": "pricing", "flows.f2.rate": 200}, "f2.rate: pricing needs a rate"),
        ({"algorithm.policy": "best_response", "flows.f2.deadline": None}, "needs a deadline"),
        ({"algorithm.threshold": {"l1": -1}}, "algorithm.threshold.l1"),
        ({"algorithm.step_rule": 2, "algorithm.step_offset": 0.5}, "algorithm.step_offset"),
    ],
)
def test_refusals_name_the_key_and_the_cause(changes, message):
    with pytest.raises(BadInput) as refusal:
        build(PAIR, changes)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm.threshold": 0.5}, "fair ignores algorithm.threshold"),
        ({"algorithm.policy": "best_response", "algorithm.step_rule": 2}, "ignores algorithm.step"),
        ({"algorithm.step_offset": 0.05}, "rule 1 ignores"),
        ({"links.l1.channel": 1}, "channel is ignored"),
        ({"channel.fading": None}, "access is random"),
        ({"warmup": 1}, "longer than the warm-up"),
    ],
)
def test_notes(changes, words):
    assert scenario_notes(build(PAIR), "packet") == []
    (note,) = scenario_notes(build(PAIR, changes), "packet")
    assert words in note


def test_the_starter_runs_as_predicted_and_fits_the_real_modem():
    data = yaml.safe_load(ALGORITHM.starter)
    assert scenario_notes(build(data, radio="iq"), "iq") == []
    assert delivered(simulate(data)) == pytest.approx(delivered(theory(data)["predicted"]), rel=0.1)


def test_importing_the_family_leaves_scipy_alone():
    code = "import sys, sdrbed_algorithms.threshold; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
