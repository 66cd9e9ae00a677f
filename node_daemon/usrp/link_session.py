"""A radio's part in `sdrbed doctor --link`: it exchanges bursts, and reports what it heard."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from node_daemon.config import NodeConfig
from node_daemon.doctor.link import ROUNDS, turn_time
from node_daemon.session import Supervisor
from node_daemon.usrp import levels, usrp_section
from node_daemon.usrp.burst_exchange import BurstExchange, BurstReading
from node_daemon.usrp.front_end import UsrpFrontEnd
from sdrbed_core.metrics.samples import Ledger, Sample
from sdrbed_core.wire.deployment import Deployment, Peer, Prepared, Start


class LinkSession:
    """The senders are those of the scenario's links."""

    def __init__(self, deployment: Deployment, config: NodeConfig) -> None:
        self._usrp = usrp_section(config)
        self._host_clock = deployment.host_clock
        self._node = node = deployment.node
        if node.network.frequency is not None:
            most_w = levels.most_power(self._usrp, node.network.frequency)
            self._node = replace(node, max_power_w=min(node.max_power_w, most_w))
        self._senders = [link.sender for link in node.network.links.values()] * ROUNDS
        self._front_end: UsrpFrontEnd | None = None

    def prepare(self) -> Prepared:
        node = self._node
        self._front_end = front_end = UsrpFrontEnd(node, self._usrp, self._host_clock)
        turn_s = turn_time(node.network.bandwidth)
        self._turns = BurstExchange(front_end, node.name, self._senders, turn_s)
        return Prepared("", front_end.turnaround, front_end.clock_uncertainty, front_end.notes)

    def meet(self, peers: Mapping[str, Peer]) -> set[str]:
        return set()  # bursts need no price plane

    def run(self, start: Start, supervisor: Supervisor) -> None:
        front_end, node = self._front_end, self._node
        assert front_end is not None
        counts: Counter[str] = Counter()
        front_end.start(start.time, start.turnaround, counts)
        received = 0
        for samples, bursts in self._turns.exchange(node.max_power_w, start.turnaround):
            supervisor.advance(received := received + samples)
            if supervisor.stopping():
                break
            if not supervisor.may_transmit():
                front_end.mute()
                counts["muted_bursts"] += len(bursts)
                bursts = []
            front_end.send(bursts)
        state: dict[str, Any] = {
            "power_w": node.max_power_w,
            "sample_rate": front_end.band.sample_rate,
            "time_source": self._usrp.time_source,
            "tx_advance": self._usrp.tx_advance or 0.0,
            "rx_delay": self._usrp.rx_delay,
        }
        for turn, sender in enumerate(self._senders):
            # On a wide band, the search outlasts the watchdog.
            supervisor.advance(received + turn + 1)
            if heard := self._turns.heard(turn):
                whose = "own" if sender == node.name else "peer"
                for field, value in zip(BurstReading._fields, heard, strict=True):
                    state.setdefault(f"{whose}_{field}", []).append(value)
        end = node.network.duration
        supervisor.report(
            Sample(node.name, 0.0, end, state=state, counts=dict(+counts), ledger=Ledger({}, {}))
        )

    def close(self) -> None:
        if self._front_end is not None:
            self._front_end.mute()
            self._front_end.close()
