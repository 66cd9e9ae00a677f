import pytest

from tests.support.csma import on_paths
from tests.support.scenarios import simulate


def overloaded(path, deadline, lag=0.1, **flow):
    data = on_paths([path], [3], frames=3000, lag=lag, policy="dcf", min_window=8)
    data["radio"] |= {"frame_time": 0.005, "turnaround": lag * 0.005}
    data["flows"][path] |= {"rate": 600, "deadline": deadline} | flow
    return data | {"duration": 20, "warmup": 4}


@pytest.mark.parametrize("path", ["ab", "abcd"])
@pytest.mark.parametrize("flow", [{}, {"size": "500 B", "rate": 100}])
def test_an_overloaded_path_keeps_most_of_its_throughput_under_a_deadline(path, flow):
    """The relays' queues wander, and outlast the deadline in some runs more than in others."""

    def delivered(deadline):
        runs = (simulate(overloaded(path, deadline, **flow), {"seed": seed}) for seed in (1, 2, 3))
        return sum(summary["flows"][path]["delivered_pps"] for summary in runs)

    assert delivered(1.5) > 0.85 * delivered(None)


def test_every_frame_of_an_overloaded_link_arrives_in_time():
    summary = simulate(overloaded("ab", 0.05))
    assert summary["flows"]["ab"]["packets"]["delivered"] >= summary["frames_sent"] - 1


def test_no_packet_is_sent_once_frames_are_known_to_outlast_the_deadline():
    assert simulate(overloaded("ab", 0.004))["frames_sent"] == 1
