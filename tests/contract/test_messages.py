"""Every `ControlChannel` carries messages, topics and acknowledgements alike."""

from typing import NamedTuple

import numpy as np
import pytest

from sdrbed import Agent, Topic
from tests.support.probes import FRAME_TIME, probe
from tests.support.scenarios import simulate
from tests.support.scripted import Eager, algorithm

BOTH_WAYS = {"s1 d1": 25, "d1 s1": 25}


class Report(NamedTuple):
    count: int
    price: float
    gains: np.ndarray
    by_flow: dict[str, float]


def test_delay_and_loss_are_measured_from_messages_and_from_acknowledgements(run):
    radios = {}

    class Probe(Eager):
        def on_start(self):
            radios[self.radio.node.name] = self.radio
            assert (self.radio.control.delay, self.radio.control.loss) == (0, 0)

        def on_sent(self, frame):
            super().on_sent(frame)
            for _ in range(5):
                self.radio.publish("news", 1)

    run(probe(algorithm(Probe), BOTH_WAYS, frames=100, control={"delay": 0.005, "loss": 0.3}))
    for node, error in ("s1", 0.15), ("d1", 0.07):
        assert radios[node].control.delay == pytest.approx(0.005)
        assert radios[node].control.loss == pytest.approx(0.3, abs=error)


def test_a_topic_tells_of_each_change_once_despite_loss_and_then_of_silence(run):
    log, period = [], 2 * FRAME_TIME

    class Probe(Agent):
        def on_start(self):
            topic = Topic(self.radio, "t", int, period, on_change=self.note, on_expiry=self.note)
            if self.radio.node.name == "s1":
                for step, value in enumerate([1, 1, 2]):
                    self.radio.at(step * 5 * period, lambda value=value: topic.publish(value))
                self.radio.at(15 * period, topic.withdraw)

        def note(self, sender, value=None):
            log.append((self.radio.node.name, sender, value, self.radio.now() / period))

    run(probe(algorithm(Probe), BOTH_WAYS, frames=90, control={"loss": 0.2}))
    assert [entry[:3] for entry in log] == [("d1", "s1", value) for value in (1, 2, None)]
    assert log[1][3] < 15 and log[2][3] > 18


def play(script, frames=1000, period=1.0, kind=int, control=None, **options):
    """Runs `script(radio, topic)` at s1. Returns every node's topic, and the summary."""
    topics = {}

    class Probe(Agent):
        def on_start(self):
            topic = topics[self.radio.node.name] = Topic(self.radio, "t", kind, period, **options)
            if self.radio.node.name == "s1":
                script(self.radio, topic)

    data = probe(algorithm(Probe), BOTH_WAYS, frames, nodes=["x"], control=control or {})
    return topics, simulate(data)


@pytest.mark.parametrize(("bits", "error"), [(64, 0), (32, 1e-7), (16, 4e-3)])
def test_a_value_keeps_its_type_and_its_stated_precision(bits, error):
    gains = np.random.default_rng(1).normal(size=(50, 2)) * 1e-14
    sent = Report(70_000, 1e20 / 3, gains, {"f": 2.0, "g": -0.1})
    topics, summary = play(lambda _, topic: topic.publish(sent), 1, kind=Report, bits=bits)
    got = topics["d1"].values["s1"]
    assert (got.count, got.price) == (70_000, pytest.approx(sent.price, rel=error, abs=0))
    assert got.by_flow == pytest.approx(sent.by_flow, rel=error, abs=0)
    np.testing.assert_allclose(got.gains, gains, rtol=error)
    assert summary["nodes"]["s1"]["counts"]["message_bytes"] < 100 * bits / 8 + 65


@pytest.mark.parametrize("copied", [True, False])
def test_a_topic_counts_its_bytes_and_may_spare_its_copies(copied):
    topics, summary = play(lambda _, topic: topic.publish(1, copied=copied), frames=100)
    counts = summary["nodes"]["s1"]["counts"]
    assert topics["s1"].sent_bytes == counts["message_bytes"]
    assert (counts["messages_sent"] > 1) == copied


def test_repeats_back_off_to_the_period():
    topics, summary = play(lambda _, topic: topic.publish(1), frames=10_000)
    assert topics["d1"].values == {"s1": 1}
    assert 80 <= summary["nodes"]["s1"]["counts"]["messages_sent"] <= 87


def test_a_former_recipient_hears_the_change_and_then_forgets():
    seen = []

    def script(radio, topic):
        topic.publish(1, ["d1", "x"])
        radio.at(3, lambda: topic.publish(2, ["d1"]))

    topics, _ = play(script, frames=5000, on_change=lambda *each: seen.append(each))
    assert seen == [("s1", 1)] * 2 + [("s1", 2)] * 2
    assert (topics["d1"].values, topics["x"].values) == ({"s1": 2}, {})


def test_equal_events_each_arrive():
    seen = []

    def script(radio, topic):
        for time in range(3):
            radio.at(time, lambda: topic.publish(7, ["d1"]))

    play(script, period=None, on_change=lambda *each: seen.append(each))
    assert seen == [("s1", 7)] * 3


@pytest.mark.parametrize(
    ("value", "to", "cause"), [("1", None, "Expected `int`, got `str`"), (1, ["y"], "'y'.*no node")]
)
def test_a_wrong_value_or_recipient_is_blamed_on_its_sender(value, to, cause):
    with pytest.raises(Exception, match=cause):
        play(lambda _, topic: topic.publish(value, to))


def test_a_long_value_is_confirmed_by_a_checksum_and_fetched_by_a_node_that_lacks_it():
    got = []

    class Probe(Agent):
        def on_start(self):
            topic = Topic(self.radio, "t", bytes, 0.1, on_change=self.note)
            if self.radio.node.name == "s1":
                topic.publish(bytes(1000))

        def note(self, sender, value):
            got.append((self.radio.now(), len(value)))

    events = [{"at": 1, "node": "d1", "switch": "off"}, {"at": 2, "node": "d1", "switch": "on"}]
    summary = simulate(probe(algorithm(Probe), BOTH_WAYS, frames=375, events=events))
    assert got == [(0, 1000), (pytest.approx(2, abs=0.01), 1000)]
    assert summary["nodes"]["s1"]["counts"]["message_bytes"] < 3200


def test_a_node_that_returns_asks_again_if_its_request_or_the_answer_is_lost():
    got = []

    class Probe(Agent):
        def on_start(self):
            topic = Topic(self.radio, "t", int, 1000.0, on_change=lambda *news: got.append(news))
            if self.radio.node.name == "s1":
                topic.publish(1)

    events = [{"at": 1 + n / 2, "node": "d1", "switch": ("off", "on")[n % 2]} for n in range(60)]
    simulate(probe(algorithm(Probe), BOTH_WAYS, 4000, events=events, control={"loss": 0.2}))
    assert len(got) >= 30


def test_a_value_does_not_expire_because_the_news_of_a_longer_period_was_lost():
    gone = []

    def script(radio, topic):
        topic.publish(1)
        for second in range(2, 200, 4):
            radio.at(second, lambda: setattr(topic, "period", 2.0))
            radio.at(second + 2, lambda: setattr(topic, "period", 0.02))

    play(script, frames=25_000, period=0.02, control={"loss": 0.2}, on_expiry=gone.append)
    assert gone == []
