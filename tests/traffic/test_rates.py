import pytest

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario.deploy import live_change
from tests.support.scenarios import build, single_hops

BASE = {
    "duration": 60,
    "channel": {"conflicts": []},
    "radio": {"frame_time": "5 ms"},
    "algorithm": {"name": "csma"},
}


@pytest.mark.parametrize(
    ("data", "place"),
    [
        (single_hops([10, 1e9]), "flows.f2.rate"),
        (single_hops([1e5] * 3), "flows.f2.rate"),
        ({"layout": {"links": 2, "area": [9, 9], "rate": 1e9}}, "rate"),
        (single_hops([10]) | {"events": [{"at": 1, "flow": "f1", "rate": 1e9}]}, "events"),
    ],
)
def test_a_rate_that_cannot_be_simulated_is_refused(data, place):
    with pytest.raises(BadInput, match=f"{place}.*cannot be simulated.*saturated"):
        build(BASE | data)


def test_so_is_a_live_change_to_one():
    scenario = build(BASE | single_hops([10]))
    with pytest.raises(BadInput, match="cannot be simulated"):
        live_change(scenario, ["flows.f1.rate=1e9"], 1.0)
    assert live_change(scenario, ["flows.f1.rate=1e4"], 1.0)["s1"][0].rate == 1e4
