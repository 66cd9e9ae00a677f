"""Daemons reduced to their protocol, so that one thread can play hundreds of them."""

import secrets
import time

import zmq

from sdrbed_core.metrics.samples import Ledger, Sample
from sdrbed_core.plugins.versions import Code
from sdrbed_core.wire import control
from sdrbed_core.wire.codec import Decoder
from sdrbed_core.wire.connection import ControllerConnection
from sdrbed_core.wire.deployment import Prepared
from sdrbed_core.wire.stream import Stream

_reply = Decoder(control.Reply | control.Rejected)
_order = Decoder(control.Order)
OUR_CODE = Code.here([])


def ready(turnaround=1e-3, code=OUR_CODE, **more):
    return control.Ready(Prepared("tcp://127.0.0.1:1", turnaround, **more), code)


class ProtocolClient:
    def __init__(self, connection, name, answer, health):
        self.connection, self.name, self.health = connection, name, health
        self.answer = answer
        """The report with which it answers `Prepare`, or None to stay silent."""
        self.confirms = True
        self.boot = secrets.token_hex(4)
        self.registered, self.rejection, self.ever_permitted = False, None, False
        self.job, self.stream, self.orders = None, Stream(), []
        self.beat_at = 0.0

    def told(self, kind):
        return [order for order in self.orders if isinstance(order, kind)]

    def finish(self, *reports):
        """Send `reports`, then a last sample and the end."""
        setup = self.told(control.Prepare)[-1].deployment.node
        last = Sample(setup.name, 0.0, setup.network.duration, ledger=Ledger({}, {}))
        for report in (*reports, control.Measured(last), control.Ended()):
            self.stream.put(report)

    def hear(self, now):
        while (data := self.connection.receive()) is not None:
            reply = _reply(data)
            if isinstance(reply, control.Rejected):
                self.rejection = reply.reason
                continue
            self.registered = True
            self.ever_permitted |= reply.permit
            if reply.job != self.job:
                self.job, self.stream = reply.job, Stream()
                self.orders = [] if reply.job else self.orders
            for item in self.stream.take(reply.batch, now):
                self.orders.append(_order(item))
                self.beat_at = 0.0
                if isinstance(self.orders[-1], control.Prepare) and self.answer:
                    self.stream.put(self.answer)
                elif isinstance(self.orders[-1], control.Probe):
                    self.stream.put(control.Probed(self.orders[-1].number))

    def beat(self, now):
        if now >= self.beat_at or self.stream.has_news:
            self.beat_at = now + control.HEARTBEAT_S
            running = self.job and self.confirms and self.told(control.Begin)
            health = control.Health(phase="running" if running else "idle", **self.health)
            batch = self.stream.batch(now)
            self.connection.send(
                control.Heartbeat(self.name, self.boot, now, health, self.job, batch)
            )


class Crowd:
    def __init__(self, address):
        self.address = address
        self.clients = []
        self._context = zmq.Context()
        self._context.max_sockets = 10_000
        self._poller = zmq.Poller()

    def add(self, name, keys=None, answer=ready(), **health):  # noqa: B008 - it is frozen
        client = ProtocolClient(
            ControllerConnection(self._context, self.address, keys), name, answer, health
        )
        self.clients.append(client)
        self._poller.register(client.connection.socket, zmq.POLLIN)
        return client

    def remove(self, client):
        self.clients.remove(client)
        self._poller.unregister(client.connection.socket)
        client.connection.close()

    def register(self):
        self.until(lambda: all(client.registered for client in self.clients))

    def until(self, condition, seconds=60.0):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "the controller never got there"
            readable = dict(self._poller.poll(10))
            for client in self.clients:
                if client.connection.socket in readable:
                    client.hear(time.monotonic())
                client.beat(time.monotonic())
        return result

    def close(self):
        for client in list(self.clients):
            self.remove(client)
        self._context.term()


def usrp_scenario(nodes="ab", **changes):
    """Pairs of nodes with a link each, and no gains, as a real testbed has it."""
    pairs = list(zip(nodes[::2], nodes[1::2], strict=False))
    return {
        "duration": 10,
        "sample_interval": 0.25,
        "nodes": {node: {} for node in nodes},
        "links": {f"l{a}": {"from": a, "to": b} for a, b in pairs},
        "flows": {f"f{a}": {"path": [a, b], "rate": 10} for a, b in pairs},
        "channel": {"bandwidth": "125 kHz", "frequency": "2.45 GHz"},
        "radio": {"frame_time": "40 ms", "max_power": "0 dBm"},
        "algorithm": {"name": "csma"},
    } | changes
