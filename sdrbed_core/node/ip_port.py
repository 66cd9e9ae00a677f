"""Passes datagrams between a node's TUN device and its queues."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from ipaddress import ip_address, ip_interface
from typing import Protocol

from sdrbed_core.ip.datagrams import ETHERNET_HEADER, destination, is_tcp
from sdrbed_core.metrics.samples import Datagram, IpSample
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.frames import Packet
from sdrbed_core.node.pieces import SizedPacket
from sdrbed_core.node.radio import Radio
from sdrbed_core.node.reordering import ReorderBuffer
from sdrbed_core.node.sized_queue import SizedQueue

POLL_S = 1e-3
_MOST_AT_ONCE = 64
"""A flood must not hold up the radio. What waits too long the kernel drops."""


class Device(Protocol):
    def set_carrier(self, on: bool) -> None: ...

    def read(self) -> bytes | None:
        """The next datagram, without waiting."""

    def write(self, datagram: bytes) -> bool:
        """Returns whether the device took it."""


class IpPort:
    def __init__(
        self,
        device: Device,
        radio: Radio,
        clock: Clock,
        counts: Counter[str],
        announce: Callable[[str], None],
    ) -> None:
        node, queues = radio.node, radio.queues
        self.on = False
        self._device = device
        self._radio = radio
        self._clock = clock
        self._counts = counts
        self._announce = announce
        self._own = {ip_interface(address).packed for address in node.addresses}
        self._routes = {
            ip_address(address).packed: queue
            for address, flow in node.ip_routes.items()
            if isinstance(queue := queues[flow], SizedQueue)
        }
        self._buffers = defaultdict[object, ReorderBuffer](
            partial(ReorderBuffer, radio, self._write)
        )
        self._sample = IpSample()
        self._pcap_room = node.pcap_bytes
        self._least_offset = math.inf
        device.set_carrier(True)
        clock.after(0.0, self._poll)

    def deliver(self, packet: Packet) -> None:
        if isinstance(packet, SizedPacket) and packet.content is not None:
            network, content = self._radio.network, packet.content
            ethernet = network.flows[packet.flow].is_ethernet
            number, series = divmod(packet.number, len(network.nodes) + 1 if ethernet else 1)
            tcp = is_tcp(content[ETHERNET_HEADER * ethernet :])
            self._buffers[packet.flow, series].add(number, content, tcp)

    def _write(self, datagram: bytes) -> None:
        if (accepted := self._accepts(datagram)) is None:
            self._counts["ip_malformed"] += 1
        elif not accepted or not self._device.write(datagram):
            self._counts["ip_unroutable"] += 1
        else:
            self._capture(datagram, outbound=False)

    def report(self) -> IpSample:
        sample, self._sample = self._sample, IpSample()
        return sample

    def _accepts(self, datagram: bytes) -> bool | None:
        """None for one that is malformed."""
        address = destination(datagram)
        return None if address is None else address in self._own

    def _capture(self, datagram: bytes, outbound: bool) -> None:
        if self._pcap_room > 0:
            self._pcap_room -= len(datagram)
            self._sample.datagrams.append(Datagram(self._clock.now, outbound, datagram))

    def _poll(self) -> None:
        self._clock.after(POLL_S, self._poll)
        offset = time.monotonic() - self._clock.now
        self._least_offset = min(self._least_offset, offset)
        self._sample.lag_s = max(self._sample.lag_s, offset - self._least_offset)
        for _ in range(_MOST_AT_ONCE):
            if (datagram := self._device.read()) is None:
                return
            self._send(datagram)

    def _send(self, datagram: bytes) -> None:
        address = destination(datagram)
        if address is None:
            self._counts["ip_malformed"] += 1
        elif address not in self._routes or not self.on:
            self._counts["ip_unroutable"] += 1
        else:
            queue = self._routes[address]
            if queue.offer(len(datagram), datagram):
                self._capture(datagram, outbound=True)
            self._announce(queue.flow.name)
