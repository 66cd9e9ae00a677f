"""The front end through real gr-uhd and libuhd, against what the fake device radiates."""

import os
import time
from collections import Counter
from contextlib import ExitStack, closing

import numpy as np
import pytest

from node_daemon.radio.front_end import Burst
from node_daemon.radio.priority import threads
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.front_end import COMMITTED_S, UsrpFrontEnd
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.scenario.deploy import node_setups
from sdrbed_core.wire.deployment import HostClock
from tests.support.scenarios import build
from tests.support.service_rig import eventually
from tests.support.usrp import FREQUENCY, PULSED, one_link

RATE = 250_000
NO_ECHO = {"echo": -200}


@pytest.fixture
def open_radio(medium):
    with ExitStack() as opened:

        def open_one(name, scenario=None, fake=None, node=None, clock=(0, 0), **changes):
            setup = node_setups(build(one_link(), scenario, "usrp"))[node or name]
            config = UsrpConfig.model_validate(medium.section(name, fake, **changes))
            return opened.enter_context(closing(UsrpFrontEnd(setup, config, HostClock(*clock))))

        yield open_one


class Listener:
    """Drives a front end as the radio does, and keeps what it hears from time zero."""

    def __init__(self, front_end, zero, turnaround=0.3):
        self.front_end, self.counts = front_end, Counter()
        self.heard = np.zeros(15 * RATE, np.complex64)
        self.end, self.lost = None, 0
        front_end.start(zero, turnaround, self.counts)
        self.step()

    def step(self, *bursts):
        start, samples, _ = self.front_end.receive(5.0)
        self.lost += 0 if self.end is None else start - self.end
        self.end = start + len(samples)
        self.heard[max(start, 0) : max(self.end, 0)] = samples[max(-start, 0) :]
        self.front_end.send(list(bursts))


def run_until(position, *listeners):
    while (behind := min(listeners, key=lambda each: each.end)).end < position:
        behind.step()


def tone(count, power_w):
    return (np.sqrt(power_w) * np.exp(0.3j * np.arange(count))).astype(np.complex64)


def arrival(heard, power_w):
    """Where the one tone in `heard` begins and ends, and its power gain in dB."""
    power = np.abs(heard) ** 2
    first, *_, last = np.flatnonzero(power > power.max() / 4)
    return first, last + 1, 10 * np.log10(power[first + 50 : last - 50].mean() / power_w)


@pytest.mark.realtime
def test_a_burst_arrives_at_its_time_and_power_on_a_shared_pulse(medium, open_radio):
    # Each host's clock is off, by so much that the two would name the pulse differently.
    pulsed = PULSED | {"host_clock_error": None}
    a = open_radio("a", fake={"pps": 0.4}, clock=(0.3, 1e-3), tx_advance=20.4, **pulsed)
    fake = {"loss": 63, "pps": 0.6, **NO_ECHO}
    b = open_radio("b", fake=fake, clock=(0.5, 1e-3), rx_gain=12.3, rx_delay=10.7, **pulsed)
    assert a.clock_uncertainty < 1e-6
    assert "The rx gain is 12 dB, not the 12.3 dB asked for." in b.notes
    assert not [note for note in a.notes if "uncalibrated" in note]
    assert medium.writes("a") == []

    zero = round(time.time() + 0.3, 3)
    sender, receiver = Listener(a, zero), Listener(b, zero)
    sender.step(Burst(RATE // 2, 0, tone(2000, 1e-3)))
    run_until(RATE * 6 // 10, sender, receiver)

    first, end, gain_db = arrival(receiver.heard, 1e-3)
    assert (first, end) == pytest.approx((RATE * 0.3, RATE * 0.3 + 2000), abs=1)
    assert gain_db == pytest.approx(-63, abs=0.05)
    assert np.mean(np.abs(receiver.heard[:4000]) ** 2) == pytest.approx(1e-13, rel=0.1, abs=0)
    write = medium.writes("a")[0]
    assert write["start"] == pytest.approx(zero + 0.4 + 0.5 - 20.4 / RATE, abs=2e-6)
    assert write["power_w"] == pytest.approx(1e-3, rel=1e-3)
    assert (write["centre"], write["oscillator"]) == (FREQUENCY, FREQUENCY + RATE)
    assert write["gain"] == 88  # the least at which 0 dBm leaves room for a crest factor of 4
    assert not +sender.counts


@pytest.mark.realtime
def test_host_time_is_as_good_as_stated_and_the_allowance_caps_power(medium, open_radio):
    a = open_radio("a", calibration={}, tx_gain=50, min_turnaround="123 ms")
    b = open_radio("b", allow=None, fake={"loss": 30})
    assert a.turnaround >= 0.123
    assert len([note for note in a.notes if "uncalibrated" in note]) == 2
    assert any("0 dBm is likely to be -52 to -44 dBm" in note for note in a.notes)
    assert a.clock_uncertainty >= 5 * 2.5e-6

    zero = time.time() + 0.5
    sender, receiver = Listener(a, zero), Listener(b, zero)
    sender.step(Burst(1000, 0, tone(2000, 1.0)))
    run_until(4000, sender, receiver)

    first, *_ = arrival(receiver.heard[:4000], 1.0)
    assert abs(first - 1031) <= 1 + RATE * (a.clock_uncertainty + b.clock_uncertainty)
    turn = np.angle(np.vdot(receiver.heard[1100:2800], receiver.heard[1101:2801])) - 0.3
    assert turn / (2 * np.pi) * RATE == pytest.approx(5e-6 * FREQUENCY, rel=0.01)
    assert medium.writes("a")[0]["peak"] == pytest.approx(1 / 4, rel=1e-3)
    assert sender.counts["limited_bursts"] == 1
    with pytest.raises(RunFailed, match="may not transmit"):
        receiver.step(Burst(RATE, 0, tone(2000, 1.0)))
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

    def send_and_wait(lead=75_000):
        start = radio.end + lead
        radio.step(Burst(start, 0, tone(10_000, 1e-3)))
        run_until(start + 50_000, radio)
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

    start = radio.end + 60_000
    radio.step(Burst(start, 0, tone(100_000, 1e-3)))
    run_until(start - 25_000, radio)
    time.sleep(0.4)
    run_until(start + 150_000, radio)
    assert radio.counts["underflows"] == 1

    start = send_and_wait()
    first, end, gain_db = arrival(radio.heard[start - 100 : start + 11_000], 1e-3)
    # The underflow left 20 samples in the device, which come first.
    assert (first, end) == pytest.approx((135 - 20, 10_135), abs=1)
    assert gain_db == pytest.approx(-70, abs=0.1)
    assert all(write["timed"] for write in medium.writes("a") if write["opens"])


@pytest.mark.realtime
def test_bursts_go_to_the_device_by_the_runs_turnaround_and_not_the_nodes(medium, open_radio):
    """Otherwise the margin that a slower node sets for the run would be of no use to this one."""
    radio = Listener(open_radio("a", {"radio.turnaround": None}), time.time(), turnaround=0.3)
    radio.step(Burst(radio.end + round(0.29 * RATE), 0, tone(2000, 1e-3)))
    assert eventually(lambda: medium.writes("a"), 5)[0]["outcome"] == "sent"


@pytest.mark.realtime
def test_an_x310_sends_the_rest_of_a_late_burst_and_it_counts_once(medium, open_radio):
    radio = Listener(open_radio("c", node="a"), time.time())
    medium.cause("c", "slow")
    radio.step(Burst(start := radio.end + 75_000, 0, tone(50_000, 1e-3)))
    run_until(start + 100_000, radio)
    outcomes = [write["outcome"] for write in medium.writes("c")]
    assert (outcomes[0], outcomes[-1], radio.counts["late_bursts"]) == ("late", "sent", 1)


@pytest.mark.realtime
def test_touching_bursts_and_a_long_one_leave_whole_until_a_mute(medium, open_radio):
    tones = [tone(length, 1e-3) for length in (5000, 5000, 3 * RATE)]
    radio = Listener(open_radio("a", clock_source="external"), time.time())
    start = radio.end + 60_000
    radio.step(*(Burst(start + 5000 * n, 0, each) for n, each in enumerate(tones)))
    run_until(start + RATE // 2, radio)
    radio.front_end.mute()
    muted = time.time()
    run_until(start + RATE * 5 // 4, radio)
    writes = medium.writes("a")
    assert {write["outcome"] for write in writes} == {"sent"}
    assert sum(write["opens"] for write in writes) == 1
    assert muted < writes[-1]["end"] < muted + COMMITTED_S + 0.001

    medium.cause("a", "unlocked")
    with pytest.raises(RunFailed, match="lost its external reference"):
        run_until(start + 4 * RATE, radio)


@pytest.mark.realtime
def test_a_rate_that_neither_device_has_is_resampled_in_time_and_power(open_radio):
    narrow = {"channel.bandwidth": "47 kHz"}
    a = open_radio("a", narrow, **PULSED)
    b = open_radio("b", narrow, NO_ECHO, **PULSED)
    assert "94 kS/s, resampled to 47 kS/s" in " ".join(a.notes)
    assert "195.312 kS/s, resampled to 47 kS/s" in " ".join(b.notes)
    b._streams.discard = lambda: None  # as when the start follows the dry run at once
    zero = time.time() + 0.4
    sender, receiver = Listener(a, zero), Listener(b, zero)
    sender.step(Burst(1000, 0, tone(2000, 1e-3)))
    run_until(4000, sender, receiver)
    first, end, gain_db = arrival(receiver.heard[:4000], 1e-3)
    delay = 47e3 * (20.4 / 94e3 + 10.7 / 195_312.5)
    assert (first - delay, end - delay) == pytest.approx((1000, 3000), abs=1.5)
    assert (gain_db, receiver.lost) == (pytest.approx(-60, abs=0.05), 0)


@pytest.mark.realtime
@pytest.mark.parametrize("sender", ["a", "c"])
def test_a_burst_leaves_to_its_last_sample_and_none_of_it_before_the_next(open_radio, sender):
    """A B200 would keep its end for the next burst, and an X310 discard it."""
    radio = Listener(open_radio(sender, node="a"), time.time())
    starts = radio.end + 60_000, radio.end + 61_000
    radio.step(*(Burst(start, 0, tone(500, 1e-3)) for start in starts))
    run_until(starts[1] + 1000, radio)
    for start in starts:
        first, end, _ = arrival(radio.heard[start - 100 : start + 800], 1e-3)
        assert end - first == pytest.approx(500, abs=1)


@pytest.mark.realtime
def test_the_streams_get_real_time_priority_and_the_poller_of_an_x310_does_not(open_radio):
    Listener(radio := open_radio("c", node="a"), time.time())
    if "The radio has real-time priority." not in radio.notes:
        pytest.skip("this user may not take real-time priority")
    raised = {}
    for thread, name in threads().items():
        raised[name.rstrip("0123456789")] = os.sched_getparam(thread).sched_priority > 0
    assert not raised["uhd_ctrl_ep"]
    assert all(raised[name] for name in ("usrp_source", "collector", "feeder", "usrp_sink"))


@pytest.mark.realtime
def test_two_channels_of_a_megahertz_on_an_n210_keep_their_power(open_radio):
    """Their 4 MS/s would be a decimation of 25, which has no half-band filter."""
    wide = {"channel.count": 2, "channel.bandwidth": "1 MHz", "radio.frame_time": "5 ms"}
    radio = Listener(open_radio("b", wide, node="a"), time.time())
    burst = (0.03 * 1j ** np.arange(8000)).astype(np.complex64)
    radio.step(Burst(start := radio.end + 1_000_000, 1, burst))
    run_until(start + 20_000, radio)
    assert arrival(radio.heard[start : start + 20_000], 0.03**2)[2] == pytest.approx(-70, abs=0.2)


def test_half_duplex_listens_where_it_sends_and_full_duplex_on_rx2(medium, open_radio):
    half, full = open_radio("a"), open_radio("b", {"radio.duplex": "full"})
    assert [each.usrp.device.rx.block.get_antenna(0) for each in (half, full)] == ["TX/RX", "RX2"]
    # A B200 emits as it calibrates, so that must wait until it is tuned within its allowance.
    assert (medium.folder / "a.calibrations").read_text().split() == [f"{FREQUENCY + RATE:.0f}"]


def test_an_n210_takes_its_clock_from_a_mimo_cable(medium, open_radio):
    radio = open_radio("b", clock_source="mimo", time_source="mimo")
    assert radio.usrp.device.rx.block.get_clock_source(0) == "mimo"
    assert not radio.equipment().referenced, "the other end of the cable may run free"
    medium.cause("b", "uncabled")
    with pytest.raises(RunFailed, match="lost its mimo reference"):
        eventually(radio.usrp.check_reference, 3)


def test_the_oscillator_stays_at_the_centre_where_the_device_cannot_shift(open_radio):
    radio = open_radio("a", {"channel.count": 2}, {"master_clock_rate": 4 * RATE})
    assert any("The oscillator lies among the channels" in note for note in radio.notes)


def test_what_the_device_cannot_do_is_refused_by_name(medium, open_radio):
    medium.cause("unlocked", "unlocked")
    medium.cause("stale", "stale")
    anywhere = {"bands": [[0, "100 GHz"]], "max_power": "1 W"}
    wide = {"channel.bandwidth": "250 MHz", "radio.frame_time": "0.1 ms"}
    cases = [
        ({"rx_antenna": "RX9"}, r"usrp\.rx_antenna: .* choose from TX/RX, RX2"),
        ({"device": "type=soapy,driver=sdrbed_fake"}, "cannot open the USRP.* never share"),
        ({"name": "stale"}, "then uhd_image_loader"),
        ({"fake": {"model": "b200mini"}, **PULSED}, "set only one of usrp.clock_source"),
        ({"scenario": wide, "allow": anywhere}, "at most 200000 kS/s; use at most 200000 kHz"),
        ({"lo_offset": "3 MHz", "scenario": {"channel.frequency": "927 MHz"}}, "leak at 930 MHz"),
        ({"scenario": {"channel.frequency": "9 GHz"}, "allow": anywhere}, "cannot tune to 9000"),
        ({"tx_gain": 15}, r"0 dBm would clip at a gain of 15 dB; use at most -12\.1 dBm"),
        ({"fake": {"pps": "none"}, **PULSED}, "no pulse per second"),
        ({"name": "unlocked"}, "rx oscillator does not lock"),
    ]
    for index, (changes, message) in enumerate(cases):
        name = changes.pop("name", f"case{index}")
        with pytest.raises((BadInput, RunFailed), match=message):
            open_radio(name, node="a", **changes)
        assert medium.writes(name) == []
        assert not (medium.folder / f"{name}.calibrations").exists()


def test_a_pulse_that_hosts_could_number_differently_is_worth_a_second(open_radio):
    radio = open_radio("a", fake={"pps": 0.45}, host_clock_error="40 ms", **PULSED)
    assert radio.clock_uncertainty == 1.0
    assert "may number the pulses differently" in radio.notes[-1]
