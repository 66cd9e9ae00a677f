"""Runs scenarios on the iq radio in one process: the real sessions and air, each in a thread."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from controller.runs.summary import Totals
from controller.service.background_recorder import append_part
from node_daemon.config import NodeConfig
from node_daemon.radio import open_session
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.deploy import node_setups
from sdrbed_core.wire.deployment import Deployment, Peer, Start
from sim_backend.air.lockstep import Air
from tests.support.scenarios import build


class Host:
    def __init__(self):
        self.samples = []
        self.received = 0
        self.stop = False
        self.permitted = True
        self.events = []
        self.moves = []

    def report(self, sample):
        self.samples.append(sample)

    def advance(self, samples_received):
        self.received = samples_received

    def stopping(self):
        return self.stop

    def may_transmit(self):
        return self.permitted

    def live_events(self):
        return [self.events.pop(0) for _ in list(self.events)]

    def moved_peers(self):
        return dict(self.moves.pop(0) for _ in list(self.moves))


class IqRun:
    """`hosts`, `configs` and `captures` (folder and size limit) may be changed before `run`."""

    def __init__(self, data, changes=None, **air_options):
        self.scenario = data if isinstance(data, Scenario) else build(data, changes, "iq")
        self.hosts = {name: Host() for name in self.scenario.nodes}
        self.configs = {name: NodeConfig(name="test") for name in self.scenario.nodes}
        self.captures = {}
        self.peers = {}
        self._over = False
        self._cleanup = ExitStack()
        self._air = Air(
            self.scenario, "tcp://127.0.0.1:*", stopping=lambda: self._over, **air_options
        )

    def prepare(self, name):
        folder, limit = self.captures.get(name, (None, 0))
        node = node_setups(self.scenario)[name]
        deployment = Deployment("test", "iq", node, self._air.endpoint, limit)
        sink = folder and (lambda part: append_part(folder / part.name, part))
        session = open_session(deployment, self.configs[name], sink)
        self._cleanup.callback(session.close)
        keys = self.configs[name].read_keys()
        self.peers[name] = Peer(session.prepare().prices, keys.public if keys else None)
        return session

    def start(self):
        return Start(0.0, dict(self.peers), self.scenario.radio.turnaround)

    def stop(self):
        for host in self.hosts.values():
            host.stop = True

    def run_node(self, name, session):
        try:
            session.run(self.start(), self.hosts[name])
        except BaseException:
            self.stop()
            raise
        finally:
            session.close()

    def run(self):
        """Returns the summary, without theory."""
        with self._cleanup, ThreadPoolExecutor(len(self.hosts) + 1) as pool:
            air = pool.submit(self._air.run)
            try:
                sessions = {name: self.prepare(name) for name in self.scenario.nodes}
                for node in [pool.submit(self.run_node, *each) for each in sessions.items()]:
                    node.result()
            finally:
                self.stop()
                self._over = True
            air.result()
        totals = Totals(self.scenario.to_data())
        for host in self.hosts.values():
            for sample in host.samples:
                totals.add(sample)
        facts = {"radio": "iq", "slotted": False, "theory": {}, "notes": []}
        return totals.summary(facts, "completed", None)


def simulate_iq(data, changes=None):
    return IqRun(data, changes).run()
