"""Stands between a front end, on the node's own clock and carrier, and a station on the run's."""

import math
from collections import Counter

from flowgraphs.carrier import carrier
from flowgraphs.timing_beacon import TimingBeacon, search_cells
from flowgraphs.transmit import Transmitter
from node_daemon.clocks.alignment import beacon_snrs_db
from node_daemon.clocks.beacon_receiver import BeaconReceiver
from node_daemon.clocks.opening import OpeningRounds
from node_daemon.clocks.reports import ClockReport, Equipment, Opening, Sent, Steering, is_sound
from node_daemon.clocks.retuning import Retuner
from node_daemon.clocks.tracker import Tracker
from node_daemon.radio.front_end import Block, Burst
from sdrbed_core.config.settings import listed
from sdrbed_core.errors import RunFailed
from sdrbed_core.metrics.samples import ClockSample
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.beacon_plan import BeaconPlan
from sdrbed_core.randomness import array_stream, random_stream

_SPARE_NOTICE_S = 0.05
_QUICK_CELLS = 30_000
"""A search that takes under a millisecond, and so leaves a node's own bursts on time."""
_PAUSE_FOR_A_CELL_S = 1e-7
"""After a wider one: some five times what it takes."""
_WAIT_FOR_REPORTS_S = 15.0


class Synchroniser:
    """Give it each block and the others' reports, then call `step` and `outgoing`.

    The stream is never resampled. A station finds the run's times in it by `own_position`.

    Args:
        key: Sets this run's beacons apart from those of another in the same band.
    """

    def __init__(
        self,
        node: NodeSetup,
        band: Band,
        uncertainty: float,
        equipment: Equipment,
        counts: Counter[str],
        key: str | None,
    ) -> None:
        self._node, self._network, self._band = node, node.network, band
        self.plan = BeaconPlan(node.network, uncertainty)
        self._bursts: list[Burst] = []
        self._reports: list[ClockReport] = []
        self._equipment, self._counts, self._simulated = equipment, counts, key is None
        seed, names = node.network.seed, node.network.nodes
        self._beacons = [
            TimingBeacon(band, array_stream(seed, "beacon", key or "", n)) for n in names
        ]
        self._transmitter = Transmitter(band)
        self._receiver = BeaconReceiver(band, self.plan, self._beacons)
        self._random = random_stream(seed, "searches", node.name)
        self._opening: OpeningRounds | None = None
        self._openings: dict[int, Opening] = {}
        self._tracker: Tracker | None = None
        self._retuner = Retuner(band.sample_rate, 0.0)
        self._own_time = self._began = -math.inf
        self._next_turn = self._next_report = 0
        """Counted from the run's first."""
        self._next_wide_search = -math.inf
        self._has_news = self._has_been_in_step = False
        self._tally = ClockSample(False, 0.0, 0.0, 0.0, 0.0)
        self._last_errors = 0.0, 0.0
        """They stand for the samples between beacons, so that metrics have no gaps."""

    @property
    def in_step(self) -> bool:
        return self._tracker is not None and self._tracker.in_step

    def own_position(self, position: int) -> int:
        """Where a channel's sample of the run lies in this node's stream."""
        bandwidth = self._network.bandwidth
        return round(self._steering.own(position / bandwidth) * bandwidth)

    def shift(self) -> int:
        """By how much its positions are now ahead of the run's."""
        return round((self._own_time - self._now) * self._network.bandwidth)

    def run_time(self, own_position: int) -> float:
        return self._steering.run_time(own_position / self._network.bandwidth)

    def hear(self, block: Block) -> Block:
        """Returns it on the run's carrier."""
        rate = self._band.sample_rate
        if self._opening is None:
            self._began = block.start / rate
            surroundings = self._equipment, self._receiver, self._simulated, self._began
            self._opening = OpeningRounds(self._node, self.plan, *surroundings)
        self._own_time = max(self._own_time, (block.start + len(block.samples)) / rate)
        self._receiver.record(block)
        if self._has_been_in_step and not self.in_step:
            self._tally.out_of_step_s += len(block.samples) / rate
        return self._retuner.apply(block, self._steering.carrier_hz) if self._tracker else block

    def take(self, sender: str, report: ClockReport) -> None:
        names = self._network.nodes
        if not is_sound(report, len(names)):
            self._counts["messages_malformed"] += 1
        elif isinstance(report, Opening):
            self._openings[names.index(sender)] = report
        else:
            if self._tracker is None:
                facts = self._node.index, self._equipment, report.settled, self._own_time
                self._begin(Tracker.joining(self._network, self.plan, *facts))
            assert self._tracker is not None
            self._tracker.take(names.index(sender), report, self._now)
            self._has_news = True

    def step(self, sending: bool) -> None:
        """`sending` is whether the node is on and permitted to."""
        sending = sending and self._equipment.transmits
        if self._tracker is None or self._now < 0.0:
            self._open(sending)
        if self._tracker is not None:
            self._track(self._tracker, sending)
        self._has_been_in_step |= self.in_step
        if not self._has_been_in_step:
            self._check_patience()

    def outgoing(self, bursts: list[Burst]) -> tuple[list[Burst], list[ClockReport]]:
        """A station's bursts as the device must be given them, with any beacons; and reports."""
        steered, self._bursts, reports, self._reports = self._bursts, [], self._reports, []
        if not self.in_step:
            if bursts:
                self._counts["bursts_out_of_step"] += len(bursts)
            return steered, reports
        rate, steering = self._band.sample_rate, self._steering
        for start, channel, samples in bursts:
            own = round((steering.own(start / rate) - steering.delay) * rate)
            turning = carrier(-steering.carrier_hz / rate, len(samples))
            steered.append(Burst(own, channel, samples * turning))
        return steered, reports

    def note_arrival(self, late_s: float, offset_hz: float) -> None:
        """Count a beacon or a frame that came so far from its time and from the run's carrier."""
        tally = self._tally
        tally.sightings += 1
        tally.timing_error_s = max(tally.timing_error_s, abs(late_s))
        tally.timing_squares += late_s**2
        tally.carrier_error_hz = max(tally.carrier_error_hz, abs(offset_hz))

    def sample(self) -> ClockSample:
        assert self._tracker is not None
        tally, steering = self._tally, self._steering
        settled = self._tracker.settled[self._node.index]
        self._tally = ClockSample(False, 0.0, 0.0, 0.0, 0.0)
        tally.in_step, tally.symbol_s = self.in_step, 2 / self._network.bandwidth
        tally.crystal_ppm, tally.carrier_offset_hz = steering.rate * 1e6, steering.carrier_hz
        tally.delay_s = steering.delay + self._equipment.configured_delay
        tally.gain_correction_db, tally.gain_error_db = settled.gain_db, settled.gain_error_db
        tally.group = settled.group
        if tally.sightings:
            self._last_errors = tally.timing_error_s, tally.carrier_error_hz
        tally.timing_error_s, tally.carrier_error_hz = self._last_errors
        return tally

    @property
    def _steering(self) -> Steering:
        return self._tracker.steering if self._tracker else Steering()

    @property
    def _now(self) -> float:
        return self._steering.run_time(self._own_time)

    def _open(self, sending: bool) -> None:
        opening, index, names = self._opening, self._node.index, self._network.nodes
        assert opening is not None
        while due := opening.next_beacon(self._own_time):
            if sending:
                opening.sent(self._send(due))
        if self._tracker is not None and index not in self._openings:
            return
        if own := opening.report(self._own_time):
            self._openings[index] = own
            self._reports.append(own)
        if self._tracker is None and len(self._openings) == len(names):
            openings = [self._openings[node] for node in range(len(names))]
            self._begin(Tracker.from_opening(self._network, self.plan, index, openings, self._now))
            self._tally.beacon_snr_db = beacon_snrs_db(names, index, openings[index])

    def _begin(self, tracker: Tracker) -> None:
        self._tracker = tracker
        gain_db = tracker.settled[self._node.index].gain_db
        self._retuner = Retuner(self._band.sample_rate, gain_db or 0.0)
        self._retuner.retune(0, tracker.steering.carrier_hz)
        self._next_report = max(math.floor(self._now / self.plan.period), 0)
        self._next_turn = self._next_report * len(self._network.nodes)

    def _track(self, tracker: Tracker, sending: bool) -> None:
        now, recorded, was_in_step = self._now, self._receiver.recorded, tracker.in_step
        while recorded:
            recording = recorded.popleft()
            if recording.round < 0:
                continue
            if sighting := self._receiver.search(recording, recording.window):
                tracker.sighted(sighting)
                if was_in_step and tracker.is_on_time(sighting.sender):
                    turn, steering = self.plan.turn(sighting.round, sighting.sender), self._steering
                    late_s = steering.run_time(sighting.time) - turn
                    self.note_arrival(late_s, sighting.carrier_hz + steering.carrier_hz)
        due = False
        while self.plan.report_time(self._next_report, self._node.index) <= now:
            due, self._next_report = True, self._next_report + 1
        if due or self._has_news:
            self._has_news = False
            tracker.review(now)
        if tracker.in_step != was_in_step:
            due = True
            if was_in_step:
                self._counts["steps_lost"] += 1
            position = round(self._own_time * self._band.sample_rate)
            self._retuner.retune(position, tracker.steering.carrier_hz)
        self._book_turns(tracker, sending)
        if due:
            self._reports.append(tracker.report(sending))

    def _book_turns(self, tracker: Tracker, sending: bool) -> None:
        network, now, rate = self._network, self._now, self._band.sample_rate
        notice = network.frame_time + network.turnaround + _SPARE_NOTICE_S
        if not tracker.in_step:
            notice += self.plan.period / 4
        while True:
            round_, sender = divmod(self._next_turn, len(network.nodes))
            if (turn := self.plan.turn(round_, sender)) > min(now + notice, network.duration):
                return
            self._next_turn += 1
            if turn < now:
                continue
            steering = tracker.steering
            self._retuner.pauses.append(round(steering.own(turn) * rate))
            if sender != self._node.index:
                self._listen(tracker, sender, round_)
            elif sending and tracker.sends_beacons(sender):
                due = Sent(round_, steering.own(turn) - steering.delay, -steering.carrier_hz)
                tracker.sent(self._send(due))

    def _listen(self, tracker: Tracker, sender: int, round_: int) -> None:
        if (window := tracker.window(sender, round_, self._now)) is None:
            return
        if (cells := search_cells(self._band, window.reach, window.span_hz)) > _QUICK_CELLS:
            both_in_step = tracker.in_step and tracker.is_on_time(sender)
            if both_in_step or window.time < self._next_wide_search:
                return
            # Of uneven length, or every such search might be for a node that is out of range.
            pause = cells * _PAUSE_FOR_A_CELL_S * self._random.uniform(1, 3)
            self._next_wide_search = window.time + pause
        self._receiver.book(sender, round_, window)

    def _send(self, due: Sent) -> Sent:
        """Returns it with the time of the sample on which it does start."""
        rate, channel = self._band.sample_rate, self.plan.channel(due.round)
        beacon = self._beacons[self._node.index]
        samples = beacon.burst(self._transmitter, channel, self._node.max_power_w)
        start = round(due.time * rate)
        self._bursts.append(
            Burst(start, channel, samples * carrier(due.shift_hz / rate, len(samples)))
        )
        return Sent(due.round, start / rate, due.shift_hz)

    def _check_patience(self) -> None:
        network, over = self._network, self._now >= self._network.duration
        if self._tracker is not None:
            if over:
                raise RunFailed(
                    "it heard too few beacons to find the run's time, and stayed silent"
                )
        elif over or self._now > max(self._began, 0.0) + _WAIT_FOR_REPORTS_S + self.plan.period:
            missing = [name for n, name in enumerate(network.nodes) if n not in self._openings]
            raise RunFailed(f"it cannot find the run's time: no report came from {listed(missing)}")
