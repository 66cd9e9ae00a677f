"""A daemon's own metrics: its health, and its part in the current run."""

import threading
from collections import Counter, defaultdict
from weakref import WeakKeyDictionary

from node_daemon.daemon import Daemon
from node_daemon.job import Job
from sdrbed_core.metrics.endpoint import Scrape
from sdrbed_core.metrics.radios import add_health, add_identity
from sdrbed_core.metrics.runs import add_measurements
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.metrics.states import StateLabels
from sdrbed_core.metrics.totals import FlowTotals, LinkTotals
from sdrbed_core.wire.deployment import Deployment


class _JobTotals:
    def __init__(self, deployment: Deployment) -> None:
        self.deployment = deployment
        network = deployment.node.network
        self.states = StateLabels({*network.nodes, *network.links, *network.flows})
        self.links: dict[str, LinkTotals] = defaultdict(LinkTotals)
        self.flows: dict[str, FlowTotals] = defaultdict(FlowTotals)
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.radiated_j: dict[str, float] = defaultdict(float)
        self.control_airtime_s: dict[str, float] = defaultdict(float)
        self.latest: dict[str, Sample] = {}
        self.time = 0.0

    def add(self, sample: Sample) -> None:
        for name, link in sample.links.items():
            self.links[name].add(link)
        for name, flow in sample.flows.items():
            self.flows[name].add(flow)
        self.counts[sample.node].update(sample.counts)
        self.radiated_j[sample.node] += sample.radiated_j
        self.control_airtime_s[sample.node] += sample.control_airtime_s or 0.0
        self.latest[sample.node], self.time = sample, sample.end


class NodeMetrics:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._totals: WeakKeyDictionary[Job, _JobTotals] = WeakKeyDictionary()
        self._lock = threading.Lock()
        daemon.sample_listeners.append(self._take)

    def fill(self, scrape: Scrape) -> None:
        daemon, job = self._daemon, self._daemon.job
        radio, health = daemon.config.name, daemon.health()
        add_identity(scrape, radio, health, daemon.registered)
        add_health(scrape, radio, health)
        with self._lock:
            if job is not None and (totals := self._totals.get(job)):
                deployment = totals.deployment
                scrape.add("node_info", (deployment.run, deployment.node.name, radio), 1)
                add_measurements(scrape, deployment.run, deployment.radio, totals, totals.states)

    def _take(self, sample: Sample) -> None:
        job = self._daemon.job
        if job is not None and job.deployment is not None:
            with self._lock:
                if job not in self._totals:
                    self._totals[job] = _JobTotals(job.deployment)
                self._totals[job].add(sample)
