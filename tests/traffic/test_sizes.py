"""Cutting and packing: the queue against a plain model, then whole runs under every family."""

import random

import pytest
from msgspec.structs import replace

from sdrbed_core import phy
from sdrbed_core.node import pieces
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.packing import Packing
from sdrbed_core.node.traffic import make_queue
from sdrbed_core.phy.room import frame_room, usual_room
from sdrbed_core.phy.timing import payload_bytes
from sdrbed_core.scenario.deploy import node_setups
from tests.support.scenarios import build, simulate

PAIR = {
    "duration": 20,
    "warmup": 4,
    "nodes": {"a": {"position": [0, 0]}, "b": {"position": [10, 0]}},
    "links": {"l": {"from": "a", "to": "b"}},
    "flows": {"f": {"path": ["a", "b"], "rate": "40 kbit/s", "size": 1000, "arrivals": "periodic"}},
    "channel": {"noise": "-90 dBm", "path_loss": {"model": "power_law", "exponent": 4}},
    "radio": {"frame_time": "20 ms", "max_power": "0 dBm"},
    "algorithm": {"name": "csma"},
}
IP = {
    "nodes.a.address": "192.0.2.1/24",
    "nodes.b.address": "192.0.2.2/24",
    "flows.f": {"path": ["a", "b"], "rate": "ip", "queue_size": "10 MB"},
}
SATURATED = {"flows.f.rate": "saturated", "flows.f.arrivals": None}


class Hop:
    def __init__(self, changes=IP):
        node = node_setups(build(PAIR, changes))["a"]
        self.network, self.link = node.network, node.outgoing[0]
        self.queue = make_queue(node, node.flows[0], Clock())
        self.sender = Packing(self.network, {"f": self.queue})
        self.receiver = Packing(self.network, {})
        self.frames = 0

    def send(self, packets=None, link=None, **options):
        frame = Frame(link or self.link, packets or (self.queue.take(),), **options)
        frame.number = self.frames = self.frames + 1
        self.sender.fill(frame)
        return frame

    def receive(self, frame):
        return list(self.receiver.arrived_in(frame))


@pytest.mark.parametrize("seed", range(5))
def test_contents_survive_loss_reordering_and_changing_frames(seed):
    from node_daemon.radio.framing import Framing

    draw, hop = random.Random(seed), Hop()
    framing = Framing(hop.network)
    sent = [draw.randbytes(draw.choice([1, 40, 500, 1500, 9000])) for _ in range(60)]
    for content in sent:
        assert hop.queue.offer(len(content), content)
    got, unsettled = {}, []
    while hop.queue.backlog():
        if hop.queue.ready() and len(unsettled) < 8:
            shares = tuple(filter(None, (hop.queue.take() for _ in range(draw.randint(1, 3)))))
            unsettled.append(
                hop.send(shares, rate=draw.randrange(5), header=bytes(draw.randrange(9)))
            )
            continue
        frame = unsettled.pop(draw.randrange(len(unsettled)))
        if draw.random() < 0.2:  # the agent sends it again, slower, without settling it
            unsettled.append(hop.send(frame.packets, rate=0))
        decoded = draw.random() < 0.7
        if decoded:
            on_air = framing.pack(frame, payload_bytes(hop.network, frame.rate))
            got |= {p.number: p.content for p in hop.receive(framing.unpack(on_air, 0))}
        settle = hop.queue.release if decoded and draw.random() < 0.8 else hop.queue.put_back
        for share in hop.sender.settled_by(frame, frame.number):
            settle(share)
    assert [got[number] for number in sorted(got)] == sent
    assert hop.queue.held_numbers() == []


@pytest.mark.parametrize("rate", range(len(phy.RATES)))
def test_frames_are_filled_at_any_rate_and_with_any_header(rate):
    hop = Hop(SATURATED | {"flows.f.size": 100})
    hop.queue.rate = "saturated"
    frame = hop.send(rate=rate, header=b"12345")
    assert 0 <= frame_room(hop.network, frame) - len(frame.pieces) <= pieces.PIECE_BYTES
    assert frame_room(hop.network, frame) == payload_bytes(hop.network, rate) - 16


def test_waiting_frames_and_a_growing_limit_follow_the_last_rate():
    hop = Hop({"flows.f.size": 1000})
    queue = hop.queue
    queue.flow = replace(queue.flow, queue_size=10_000, queue_grows=True)
    assert sum(queue.offer() for _ in range(80)) == 10
    room = frame_room(hop.network, hop.send(rate=6))
    assert sum(queue.offer() for _ in range(80)) == 50
    assert queue.waiting() == pytest.approx(queue.waiting_bytes() / room, abs=1.5)
    assert queue.backlog() > 5 * queue.waiting()


def test_backlog_and_arrivals_count_frames():
    hop = Hop()
    for _ in range(300):
        hop.queue.offer(100)
    backlog, arrivals = hop.queue.backlog(), hop.queue.arrivals
    while hop.queue.ready():
        hop.queue.release(*hop.send().packets)
    assert arrivals == pytest.approx(hop.frames, abs=1)
    assert backlog == pytest.approx(hop.frames, rel=0.04)


def test_a_routed_packet_keeps_to_one_link_and_starts_again_if_it_must():
    from msgspec.structs import replace

    hop = Hop()
    other = replace(hop.link, name="other", index=1)
    for letter in b"x", b"y":
        hop.queue.offer(800, letter * 800)
    got = []
    for link in hop.link, other, other, other, other:
        frame = hop.send(link=link)
        got += [packet.content[:1] for packet in hop.receive(frame)]
        hop.queue.release(*frame.packets)
    assert got == [b"y", b"x"]
    assert not hop.queue.backlog()


@pytest.mark.parametrize("offset", [20, 900_000])
def test_memory_for_half_received_packets_is_bounded(offset):
    reassembly = pieces.Reassembly(Hop().queue.flow)
    for tag in range(700):
        assert reassembly.add(0, pieces.Piece(0, tag, offset, False, b"x")) is None
    held = reassembly._partials.values()
    assert len(held) <= pieces.MOST_PARTIAL_PACKETS
    assert sum(len(partial.data) for partial in held) <= pieces.MOST_PARTIAL_BYTES


@pytest.mark.parametrize("size", [40, 1500])
@pytest.mark.parametrize(
    "algorithm",
    [
        {"name": "csma"},
        {"name": "csma", "policy": "dcf"},
        {"name": "threshold"},
        {"name": "power"},
        {"name": "relay"},
    ],
    ids=str,
)
def test_every_family_carries_the_load(algorithm, size):
    flow = simulate(PAIR, {"algorithm": algorithm, "flows.f.size": size})["flows"]["f"]
    assert flow["delivered_bps"] == pytest.approx(40_000, rel=0.04)
    assert flow["delivered_bps"] == pytest.approx(8 * size * flow["delivered_pps"])
    assert flow["packets"]["dropped"] == 0


@pytest.mark.parametrize(("modulation", "rate"), [(None, 4), ("auto", 6), ("qpsk-3/4", 2)])
def test_faster_rates_carry_more_bytes(modulation, rate):
    relay = {"algorithm": {"name": "relay"}, "radio.modulation": modulation}
    summary = simulate(PAIR, SATURATED | relay)
    payload_bps = 8 * payload_bytes(build(PAIR, relay).network(), rate) / 0.02
    assert 0.93 < summary["flows"]["f"]["delivered_bps"] / payload_bps < 1


def test_without_retries_a_packet_needs_all_its_frames():
    changes = {
        "algorithm": {"name": "threshold", "policy": "fixed"},
        "channel.fading": {"model": "rayleigh"},
        "radio.sinr_threshold": 2e4,
        "duration": 150,
        "flows.f.rate": 10,
    }
    size = 3 * (usual_room(build(PAIR, changes).network()) - pieces.PIECE_BYTES) - 20
    summary = simulate(PAIR, changes | {"flows.f.size": size})
    flow, success = summary["flows"]["f"], summary["links"]["l"]["success"]
    assert success == pytest.approx(0.82, abs=0.03)  # exp(-0.2), at an SNR of 1e5
    assert flow["delivered_pps"] / 10 == pytest.approx(success**3, abs=0.03)
    assert flow["losses"]["channel"] == flow["packets"]["dropped"]


def test_accounts_hold_over_two_hops_with_lost_acknowledgements_deadlines_and_a_restart():
    changes = {
        "nodes.c": {"position": [20, 0]},
        "links.m": {"from": "b", "to": "c"},
        "flows.f": {"path": ["a", "b", "c"], "rate": "90 kbit/s", "size": 900, "deadline": 2},
        "control": {"delay": "30 ms", "loss": 0.2},
        "events": [{"at": 8, "node": "b", "switch": "off"}, {"at": 9, "node": "b", "switch": "on"}],
    }
    flow = simulate(PAIR, changes)["flows"]["f"]
    assert flow["packets"]["delivered"] > 20
    assert flow["losses"]["deadline"] > 0
    assert flow["losses"]["node_off"] < 30


def test_elastic_flows_admit_frames_worth():
    changes = {"flows.f.rate": "elastic", "flows.f.arrivals": None, "algorithm.policy": "utility"}
    small, large = (
        simulate(PAIR, changes | {"flows.f.size": size})["links"]["l"]["airtime"]
        for size in (50, 3000)
    )
    assert small == pytest.approx(large, abs=0.05)


def test_a_packet_whose_first_pieces_went_off_with_the_receiver_is_lost_to_that():
    events = [{"at": 5, "node": "b", "switch": "off"}, {"at": 5.1, "node": "b", "switch": "on"}]
    changes = SATURATED | {"flows.f.size": "20 kB", "events": events}
    flow = simulate(PAIR, changes)["flows"]["f"]
    assert flow["packets"]["dropped"] == flow["losses"]["node_off"] == 1
