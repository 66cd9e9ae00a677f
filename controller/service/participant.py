"""One node of a run, as the controller sees it."""

import math
import secrets

from msgspec.structs import astuple

from controller.service.radios import Registration
from sdrbed_core.metrics.delays import BOUNDS_S
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.node.network import Network, NodeSetup
from sdrbed_core.plugins.versions import Code
from sdrbed_core.wire.control import Ended, Heartbeat, Probed
from sdrbed_core.wire.deployment import Peer, Prepared
from sdrbed_core.wire.stream import Stream


class Participant:
    """A node that rejoins becomes a new participant, with a new job."""

    def __init__(self, setup: NodeSetup, radio: Registration, attempt: int = 1) -> None:
        self.setup = setup
        self.node = setup.name
        self.radio = radio
        self.attempt = attempt
        self.job = secrets.token_hex(8)
        self.stream = Stream()
        self.prepared: Prepared | None = None
        self.code = Code()
        self.probed: Probed | None = None
        self.begun = False
        """Whether it has been sent the start."""
        self.running = False
        """Whether it has confirmed the start."""
        self.ending: Ended | None = None
        self.complete = False
        """Whether its final sample has come."""
        self.away = False
        self.known_absence: str | None = None
        """What was known of it when it last went missing."""
        self.unreadable = False
        self.time = 0.0
        self._boot = radio.heartbeat.boot
        self._took_job = False

    @property
    def has_news(self) -> bool:
        return self.ending is None and self.stream.has_news

    @property
    def is_explained(self) -> bool:
        """Whether the cause of its missing end is known: it failed, or came back too late."""
        if self.ending is not None and self.ending.error:
            return True
        return self.attempt > 1 and (not self.begun or self.ending is not None)

    def describe(self) -> str:
        versions = ", ".join(map(" ".join, self.code.as_versions().items()))
        return f"radio {self.radio.name}, on {self.radio.heartbeat.health.host}, with {versions}"

    def restarted(self, heartbeat: Heartbeat) -> bool:
        return heartbeat.boot != self._boot

    def forgot_job(self, heartbeat: Heartbeat) -> bool:
        self._took_job |= heartbeat.job == self.job
        return self.restarted(heartbeat) or (self._took_job and heartbeat.job != self.job)

    def absence(self, now: float, patience: float) -> str | None:
        """Why the daemon counts as missing, if it does."""
        silent = now - self.radio.heard > patience
        return self.radio.known_absence or ("its daemon stopped answering" if silent else None)

    def peer(self) -> Peer:
        """The key is the one that the daemon proved to hold, not one that it claims."""
        assert self.prepared is not None
        return Peer(self.prepared.prices, self.radio.sender.key)


def sample_fault(sample: Sample, node: str, network: Network) -> str | None:
    """What keeps a sample out of the run's totals, if anything."""
    if sample.node != node:
        return f"it is in the name of {sample.node}"
    if not 0.0 <= sample.start <= sample.end <= network.duration * (1 + 1e-9):
        return f"it is for the time from {sample.start} to {sample.end} s"
    flows = [*sample.flows, *(sample.ledger.held if sample.ledger else ())]
    if not all(map(network.link_named, sample.links)) or set(flows) - network.flows.keys():
        return "it names a link or a flow that the scenario has not"
    sums = [flow.delay_sum_s for flow in sample.flows.values()]
    sums += [flow.jitter_sum_s for flow in sample.flows.values()]
    sums += (
        sample.radiated_j,
        sample.control_airtime_s or 0.0,
        sample.ip.lag_s if sample.ip else 0.0,
    )
    for link in sample.links.values():
        sums += link.airtime_s, link.queue_area, link.sinr_db_sum, link.interference_w_sum
    if (clock := sample.clock) is not None:
        sums += [value for value in astuple(clock) if isinstance(value, float)]
        sums += clock.beacon_snr_db.values()
        paired = (clock.gain_correction_db is None) == (clock.gain_error_db is None)
        if not paired or clock.symbol_s <= 0 or min(clock.sightings, clock.timing_squares) < 0:
            return "its account of the clock is impossible"
    if not all(map(math.isfinite, sums)):
        return "it holds a number that is not finite"
    if not all(
        0 <= each <= len(BOUNDS_S) for flow in sample.flows.values() for each in flow.delays
    ):
        return "it holds an unknown bucket of delays"
    if sample.ip and not all(0.0 <= each.time <= sample.end for each in sample.ip.datagrams):
        return "it holds a datagram of another time"
    return None
