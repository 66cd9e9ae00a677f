"""One run on one node: blocks from the front end drive a station, whose bursts go back to it."""

from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import zmq
from msgspec.structs import replace

from flowgraphs.receive import GRAIN
from node_daemon.algorithm import node_algorithm
from node_daemon.clocks.reports import ClockReport
from node_daemon.config import NodeConfig
from node_daemon.radio.air_front_end import AirFrontEnd
from node_daemon.radio.capture import Capture
from node_daemon.radio.chain import SignalChain
from node_daemon.radio.front_end import Block, Burst, FrontEnd, RoundEnd
from node_daemon.radio.prices import Acknowledgement, Batch, PricePlane
from node_daemon.radio.slotted import SlottedStation
from node_daemon.radio.station import StreamStation, Surroundings
from node_daemon.radio.tap import Tap
from node_daemon.radio.unslotted import UnslottedStation
from node_daemon.session import CaptureSink, Supervisor
from sdrbed_core.errors import RunFailed
from sdrbed_core.ip.device import open_device
from sdrbed_core.node.messages import WireMessage
from sdrbed_core.phy.timing import (
    LEAD_IN_SAMPLES,
    check_timing,
    minimum_turnaround,
    turnaround_samples,
)
from sdrbed_core.system.processes import work_in_batches
from sdrbed_core.wire.curve import Context
from sdrbed_core.wire.deployment import Deployment, Peer, Prepared, Start

if TYPE_CHECKING:
    from node_daemon.clocks.synchroniser import Synchroniser

_POLL_S = 0.05
_BLOCKS_TO_A_GREETING = 16
_FILLER_SAMPLES = 1 << 16


class RadioSession:
    def __init__(
        self, deployment: Deployment, config: NodeConfig, capture: CaptureSink | None
    ) -> None:
        self._deployment = deployment
        self._config = config
        self._capture_sink = capture
        self._node = deployment.node
        self._algorithm, self._settings = node_algorithm(deployment)
        self._counts: Counter[str] = Counter()
        self._opened = ExitStack()
        self._capture: Capture | None = None
        self._tap: Tap | None = None
        self._station: StreamStation | None = None
        self._sync_class: type[Synchroniser] | None = None
        self._sync: Synchroniser | None = None
        self._received = 0
        self._expected: int | None = None
        """The position in the band at which the next block should start."""
        self._lead_in_start = 0
        self._permitted = True

    def prepare(self) -> Prepared:
        node, opened = self._node, self._opened
        check_timing(node.network)
        if self._deployment.radio == "iq":
            work_in_batches()
        context: Context = zmq.Context()
        opened.callback(context.destroy)
        self._prices = PricePlane(
            context, node.name, node.network.nodes, self._config, self._counts
        )
        opened.callback(self._prices.close)
        self._ip = opened.enter_context(open_device(node, self._config.allow_ip))
        self._front_end = front_end = self._open_front_end(context)
        opened.callback(front_end.close)
        if self._capture_sink is not None and self._deployment.capture_bytes:
            self._capture = Capture(self._capture_sink, self._deployment, front_end.band)
            opened.callback(self._capture.close)
        if self._config.tap is not None:
            self._tap = Tap(context, self._config.tap)
            opened.callback(self._tap.close)
        self._chain = SignalChain(node, front_end.band, repeatable=front_end.simulated)
        opened.callback(self._chain.phy.close)
        opened.callback(front_end.mute)
        if node.network.free_clocks if front_end.simulated else node.network.common_time:
            from node_daemon.clocks.synchroniser import (
                Synchroniser,
            )  # a third of a worker's imports

            self._sync_class = Synchroniser
        turnaround = max(front_end.turnaround, minimum_turnaround(node.network))
        return Prepared(
            self._prices.endpoint, turnaround, front_end.clock_uncertainty, front_end.notes
        )

    def meet(self, peers: Mapping[str, Peer]) -> set[str]:
        if peers:
            self._prices.connect(peers)
        return self._prices.listen()

    def run(self, start: Start, supervisor: Supervisor) -> None:
        network = replace(self._node.network, turnaround=start.turnaround)
        check_timing(network)
        self._node = replace(self._node, network=network)
        self._chain.retime(network)
        self._prices.connect(self._prices.strangers(start.peers))
        simulated = self._front_end.simulated
        if simulated:
            self._prices.await_greetings(supervisor.stopping)
        self._front_end.start(start.time, start.turnaround, self._counts)
        if self._sync_class is not None:
            front_end, key = self._front_end, None if simulated else self._deployment.run
            facts = front_end.band, start.clock_uncertainty, front_end.equipment()
            self._sync = self._sync_class(self._node, *facts, self._counts, key)
        blocks = 0
        while not (supervisor.stopping() or (self._station and self._station.finished)):
            if moved := supervisor.moved_peers():
                self._prices.connect(moved)
            block = self._front_end.receive(_POLL_S)
            if block is None or not blocks % _BLOCKS_TO_A_GREETING:
                self._prices.greet()
            for peer in () if simulated else self._prices.keep_in_touch():
                self._counts["peers_unheard"] += 1
                supervisor.unheard(peer)
            if block is not None:
                blocks += 1
                self._received += len(block.samples)
                supervisor.advance(self._received)
                self._step(block, supervisor)
        if self._station is not None:
            self._station.finish()
        if simulated:
            self._front_end.close()  # or the air would wait for this node

    def close(self) -> None:
        self._opened.close()

    def _open_front_end(self, context: Context) -> FrontEnd:
        if self._deployment.radio == "usrp":
            from node_daemon.usrp import open_front_end

            return open_front_end(self._deployment, self._config)
        if self._deployment.air is None:
            raise RunFailed("an iq run needs the address of its air")
        keys, air_key = self._config.read_keys(), self._deployment.air_key
        return AirFrontEnd(context, self._node, self._deployment.air, keys, air_key)

    def _step(self, block: Block, supervisor: Supervisor) -> None:
        round_, prices, station, sync = block.round, self._prices, self._station, self._sync
        if round_:
            batches = prices.of_round(round_.number - 1, round_.publishers)
        else:
            batches = prices.arrived()
        if self._capture is not None:
            self._capture.write(block)
        if self._tap is not None:
            self._tap.write(block)
        if sync is not None:
            block = self._keep_time(sync, block, batches, supervisor)
        if station is None:
            if sync is None or sync.in_step:
                station = self._station = self._lead_in(block, supervisor)
        else:
            for batch in batches:
                station.wire.deliver(batch)
            for event in supervisor.live_events():
                station.clock.at(event.at, partial(station.apply, event))
            self._hear(block, station)
        bursts: list[Burst] = []
        messages: list[WireMessage] = []
        acknowledgements: list[Acknowledgement] = []
        if station is not None:
            bursts, station.bursts = station.bursts, []
            messages, acknowledgements = station.wire.take()
        clocks: list[ClockReport] = []
        if sync is not None:
            bursts, clocks = sync.outgoing(bursts)
        told = prices.publish(round_.number if round_ else 0, messages, acknowledgements, clocks)
        end = None
        if round_:
            network = self._node.network
            instant = bool(messages and network.slots and not network.control_delay)
            shift = (station or sync).shift() * self._front_end.band.bins if sync else 0
            end = RoundEnd(told, instant, shift)
        self._front_end.send(
            self._allowed(bursts, block.start + len(block.samples), supervisor), end
        )

    def _keep_time(
        self, sync: "Synchroniser", block: Block, batches: list[Batch], supervisor: Supervisor
    ) -> Block:
        block, was_in_step = sync.hear(block), sync.in_step
        for batch in batches:
            for report in batch.clocks:
                sync.take(batch.sender, report)
        sync.step(supervisor.may_transmit() and (self._station is None or self._station.on))
        if was_in_step and not sync.in_step:
            self._front_end.mute()
        return block

    def _lead_in(self, block: Block, supervisor: Supervisor) -> StreamStation | None:
        """Listen until the noise is known and the run is about to begin, then join it."""
        chain, network, samples = self._chain, self._node.network, block.samples
        if block.start != self._expected:
            skipped = -block.start % (GRAIN * chain.band.bins)
            if skipped >= len(samples):
                return None
            chain.begin(block.start + skipped)
            self._lead_in_start, samples = chain.position, samples[skipped:]
        self._expected = block.start + len(block.samples)
        chain.hear(samples)
        chain.catch_up()
        nearly = -3 * turnaround_samples(network) + (self._sync.shift() if self._sync else 0)
        if chain.position < max(self._lead_in_start + LEAD_IN_SAMPLES, nearly):
            return None
        simulated, mute = self._front_end.simulated, self._front_end.mute
        around = Surroundings(
            self._algorithm,
            self._settings,
            chain,
            simulated,
            self._counts,
            supervisor.report,
            mute,
            self._capture,
            self._sync,
        )
        station = (SlottedStation if network.slots else UnslottedStation)(self._node, around)
        station.attach(self._ip)
        station.start()
        return station

    def _hear(self, block: Block, station: StreamStation) -> None:
        assert self._expected is not None
        lost = block.start - self._expected
        self._counts["samples"] += max(0, lost + len(block.samples))
        if lost > 0:
            self._counts["lost_samples"] += lost
        while lost > 0 and not station.finished:
            self._chain.hear(np.zeros(min(lost, _FILLER_SAMPLES), np.complex64), lost=True)
            station.advance()
            lost -= min(lost, _FILLER_SAMPLES)
        samples = block.samples[max(0, -lost) :]
        self._expected = max(self._expected, block.start + len(block.samples))
        self._chain.hear(samples)
        station.advance()

    def _allowed(self, bursts: list[Burst], now: int, supervisor: Supervisor) -> list[Burst]:
        was_permitted, self._permitted = self._permitted, supervisor.may_transmit()
        if bursts:
            self._counts["bursts"] += len(bursts)
        if not self._permitted:
            if was_permitted:
                self._front_end.mute()
            if bursts:
                self._counts["muted_bursts"] += len(bursts)
            return []
        if not bursts:
            return bursts
        timely = [burst for burst in bursts if burst.start >= now]
        if len(timely) < len(bursts):
            self._counts["late_bursts"] += len(bursts) - len(timely)
        return sorted(timely, key=lambda burst: burst.start)
