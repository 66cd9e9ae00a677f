"""The front end through real gr-uhd and libuhd, against what the fake device radiates."""

import time
from collections import Counter
from contextlib import ExitStack, closing

import numpy as np
import pytest

from node_daemon.radio.front_end import Burst
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.front_end import COMMITTED_S, UsrpFrontEnd
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario.deploy import node_setups
from sdrbed_core.wire.deployment import HostClock
from tests.support.scenarios import build
from tests.support.usrp import FREQUENCY, one_link

RATE = 50_000
PULSED = {"clock_source": "external", "time_source": "external"}


@pytest.fixture
def open_radio(medium):
    with ExitStack() as opened:

        def open_one(name, scenario=None, fake=None, node=None, **changes):
            setup = node_setups(build(one_link(), scenario, "usrp"))[node or name]
            config = UsrpConfig.model_validate(medium.section(name, fake, **changes))
            return opened.enter_context(closing(UsrpFrontEnd(setup, config, HostClock())))

        yield open_one


class Listener:
    """Drives a front end as the radio does, and keeps what it hears from time zero."""

    def __init__(self, front_end, zero):
        self.front_end, self.counts = front_end, Counter()
        self.heard = np.zeros(30 * RATE, np.complex64)
        self.end, self.lost = None, 0
        front_end.start(zero, self.counts)
        self.step()

    def step(self, *bursts):
        start, samples = self.front_end.receive(5.0)
        self.lost += 0 if self.end is None else start - self.end
        self.end = start + len(samples)
        self.heard[max(start, 0) : max(self.end, 0)] = samples[max(-start, 0) :]
        self.front_end.send(list(bursts))


def run_until(position, *listeners):
    while (behind := min(listeners, key=lambda each: each.end)).end < position:
        behind.step()


def noise_like(count, power_w, seed=1):
    phases = np.random.default_rng(seed).random(count)
    return (np.sqrt(power_w) * np.exp(2j * np.pi * phases)).astype(np.complex64)


def arrival(heard, sent):
    """Where `sent` lies in `heard`, and its power gain in dB."""
    match = np.abs(np.correlate(heard, sent)) / np.vdot(sent, sent).real
    return int(match.argmax()), 20 * np.log10(match.max())


@pytest.mark.realtime
def test_a_burst_arrives_at_its_time_and_power_on_a_shared_pulse(medium, open_radio):
    a = open_radio("a", fake={"delay": 37, "pps": 0.2}, tx_advance=37, **PULSED)
    b = open_radio("b", fake={"loss": 63, "pps": 0.2}, rx_gain=12.3, **PULSED)
    assert a.clock_uncertainty < 1e-6
    assert "The rx gain is 12 dB, not the 12.3 dB asked for." in b.notes
    assert not [note for note in a.notes if "uncalibrated" in note]
    assert medium.writes("a") == []

    zero = round(time.time() + 0.4, 3)
    sender, receiver = Listener(a, zero), Listener(b, zero)
    sent = noise_like(2000, 1e-3)
    sender.step(Burst(5000, 0, sent))
    run_until(8000, sender, receiver)

    position, gain_db = arrival(receiver.heard[:8000], sent)
    assert position == 5000
    assert gain_db == pytest.approx(-63, abs=0.05)
    assert np.mean(np.abs(receiver.heard[:4000]) ** 2) == pytest.approx(1e-13, rel=0.1, abs=0)
    write = medium.writes("a")[0]
    assert write["start"] == pytest.approx(zero + 0.2 + (5000 - 37) / RATE, abs=2e-6)
    assert write["power_w"] == pytest.approx(1e-3, rel=1e-3)
    assert (write["centre"], write["oscillator"]) == (FREQUENCY, FREQUENCY + RATE)
    assert write["gain"] == 43  # the least at which 0 dBm leaves room for a crest factor of 4
    assert not +sender.counts


@pytest.mark.realtime
def test_host_time_is_as_good_as_stated_and_the_allowance_caps_power(medium, open_radio):
    a = open_radio("a", calibration={}, tx_gain=40, min_turnaround="123 ms")
    b = open_radio("b", allow=None)
    assert a.turnaround >= 0.123
    assert len([note for note in a.notes if "uncalibrated" in note]) == 2
    assert a.clock_uncertainty >= 5 * 2.5e-6

    zero = time.time() + 0.5
    sender, receiver = Listener(a, zero), Listener(b, zero)
    sent = noise_like(2000, 1.0)
    sender.step(Burst(1000, 0, sent))
    run_until(4000, sender, receiver)

    position, _ = arrival(receiver.heard[:4000], sent)
    assert abs(position - 1000) <= 1 + RATE * (a.clock_uncertainty + b.clock_uncertainty)
    assert medium.writes("a")[0]["peak"] == pytest.approx(1 / 4, rel=1e-3)
    assert sender.counts["limited_bursts"] == 1
    with pytest.raises(RunFailed, match="may not transmit"):
        receiver.step(Burst(50_000, 0, sent))
    assert medium.writes("b") == []


@pytest.mark.realtime
def test_overflows_late_bursts_and_underflows_are_counted_and_survived(medium, open_radio):
    two_links = {
        "channel.count": 2,
        "channel.bandwidth": RATE / 4,
        "radio.frame_time": "200 ms",
        "nodes.c": {},
        "links.m": {"from": "a", "to": "c", "channel": 1},
    }
    radio = Listener(open_radio("a", two_links), time.time())
    sent = noise_like(2000, 1e-3)

    def send_and_wait(samples=sent, lead=15_000):
        start = radio.end + lead
        radio.step(Burst(start, 0, samples))
        run_until(start + len(samples) + 7500, radio)
        return start

    medium.cause("a", "overflow")
    send_and_wait(lead=-1000)
    assert (radio.counts["overflows"], radio.counts["late_bursts"]) == (1, 1)
    assert radio.lost >= 0.05 * RATE
    assert medium.writes("a") == []

    medium.cause("a", "slow")
    send_and_wait()
    assert radio.counts["late_bursts"] == 2
    assert {write["outcome"] for write in medium.writes("a")} == {"late"}

    start = radio.end + 12_000
    radio.step(Burst(start, 0, noise_like(20_000, 1e-3)))
    run_until(start - 5000, radio)
    time.sleep(0.4)
    run_until(start + 30_000, radio)
    assert radio.counts["underflows"] == 1

    start = send_and_wait()
    position, gain_db = arrival(radio.heard[start - 100 : start + 2100], sent)
    assert abs(position - 100) <= 2
    assert gain_db == pytest.approx(-70, abs=0.1)
    assert all(write["timed"] for write in medium.writes("a") if write["opens"])


@pytest.mark.realtime
def test_a_mute_cuts_a_long_burst_short_and_a_lost_reference_ends_the_run(medium, open_radio):
    radio = Listener(open_radio("a", clock_source="external"), time.time())
    start = radio.end + 12_000
    radio.step(Burst(start, 0, noise_like(10 * RATE, 1e-3)))
    run_until(start, radio)
    radio.front_end.mute()
    muted = time.time()
    run_until(start + RATE * 3 // 4, radio)
    assert muted < max(write["end"] for write in medium.writes("a")) < muted + COMMITTED_S + 0.001

    medium.cause("a", "unlocked")
    with pytest.raises(RunFailed, match="lost its external reference"):
        run_until(start + 4 * RATE, radio)


def test_what_the_device_cannot_do_is_refused_by_name(medium, open_radio):
    medium.cause("unlocked", "unlocked")
    anywhere = {"bands": [[0, "100 GHz"]], "max_power": "1 W"}
    cases = [
        ({"rx_antenna": "RX9"}, r"usrp\.rx_antenna: .* choose from TX/RX, RX2"),
        ({"device": "type=soapy,driver=sdrbed_fake"}, "cannot open the USRP"),
        ({"lo_offset": "3 MHz", "scenario": {"channel.frequency": "927 MHz"}}, "leak at 930 MHz"),
        ({"scenario": {"channel.frequency": "9 GHz"}, "allow": anywhere}, "cannot tune to 9000"),
        ({"tx_gain": 30}, r"0 dBm would clip at a gain of 30 dB; use at most -12\.1 dBm"),
        ({"fake": {"pps": "none"}, **PULSED}, "no pulse per second"),
        ({"name": "unlocked"}, "rx oscillator does not lock"),
    ]
    for index, (changes, message) in enumerate(cases):
        name = changes.pop("name", f"case{index}")
        with pytest.raises((BadInput, RunFailed), match=message):
            open_radio(name, node="a", **changes)
        assert medium.writes(name) == []


def test_a_pulse_that_hosts_could_number_differently_is_worth_a_second(open_radio):
    radio = open_radio("a", fake={"pps": 0.45}, host_clock_error="40 ms", **PULSED)
    assert radio.clock_uncertainty == 1.0
    assert "may number the pulses differently" in radio.notes[-1]
