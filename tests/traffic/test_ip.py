"""Real programs between nodes' namespaces."""

import json
import random
import signal
import socket
import subprocess
import time
from collections import Counter
from ipaddress import ip_address
from pathlib import Path

import pytest

from controller.runs.recorder import Recorder
from controller.runs.store import StoredRun
from sdrbed import Agent, SlotPlan
from sdrbed_core.errors import BadInput
from sdrbed_core.ip import namespaces
from sdrbed_core.ip.device import open_device
from sdrbed_core.scenario.deploy import node_setups
from sim_backend.packet import Simulation
from tests.support import ip
from tests.support.command import SDRBED, sdrbed
from tests.support.ip import FAR_V4, FAR_V6, A, C, needs_root
from tests.support.probes import probe
from tests.support.scenarios import build
from tests.support.scripted import algorithm, send_next
from tests.support.service_rig import eventually, must


def datagram(to, size=100, protocol=0xFD):
    header = (
        bytes.fromhex(f"4500{size:04x}0000000040{protocol:02x}0000c0000201") + ip_address(to).packed
    )
    total = sum(int.from_bytes(header[at : at + 2], "big") for at in range(0, 20, 2))
    check = ~((total & 0xFFFF) + (total >> 16)) & 0xFFFF
    return header[:10] + check.to_bytes(2, "big") + header[12:] + bytes(size - 20)


class Device:
    def __init__(self, waiting=()):
        self.waiting, self.written = list(waiting), []

    def set_carrier(self, on):
        pass

    def read(self):
        return self.waiting.pop(0) if self.waiting else None

    def write(self, data):
        self.written.append(data)
        return True


def carried(datagrams, changes=None):
    simulation = Simulation(build(ip.two_hops(), changes))
    simulation.stations[A].attach(Device(datagrams))
    simulation.stations[C].attach(far := Device())
    simulation.clock.run_until(10.0)
    return far.written, simulation.sample()[0]


def test_malformed_and_unroutable_datagrams_are_counted_and_dropped():
    good = datagram(FAR_V4)
    malformed = [b"\x45", good[:-1], b"\x55" + good[1:], good[:8] + b"\1" + good[9:]]
    malformed += [datagram(FAR_V4, 1501), b"\x60" + bytes(50)]
    unroutable = [datagram("192.0.2.9"), datagram("198.51.100.1")]
    written, sample = carried([*malformed, *unroutable, good])
    assert written == [good]
    assert (sample.counts["ip_malformed"], sample.counts["ip_unroutable"]) == (6, 2)


@pytest.mark.parametrize(("retry", "tcp"), [(True, True), (False, True), (True, False)])
def test_retried_tcp_segments_keep_their_order_and_nothing_else_is_held(retry, tcp):
    class Sender(Agent):
        def on_slot(self, slot):
            for queue in self.radio.queues.values() if slot % 2 == self.radio.node.index else ():
                send_next(self.radio, queue, retry=retry)

    data = probe(
        algorithm(Sender, SlotPlan()), {"s1 d1": 2.6}, 1000, ["ip"], control={"delay": 0.03}
    )
    data["nodes"] = {"s1": {"address": "192.0.2.1/24"}, "d1": {"address": f"{FAR_V4}/24"}}
    simulation = Simulation(build(data))
    sent = [datagram(FAR_V4, 40 + n, 6 if tcp else 17) for n in range(80)]
    simulation.stations["s1"].attach(Device(sent))
    simulation.stations["d1"].attach(far := Device())
    delivered = 0
    for step in range(1, 80):
        simulation.clock.run_until(step / 10)
        delivered += getattr(simulation.sample()[1].flows.get("f1"), "delivered", 0)
        assert (retry and tcp) or step < 8 or len(far.written) == delivered
    assert len(far.written) == delivered > 30 and (delivered == len(sent)) == retry
    assert (far.written[5:] == sorted(far.written[5:], key=len)) == tcp


def test_segments_over_ethernet_keep_their_order_for_each_neighbour():
    data = probe({"name": "csma"}, {"s1 d1": 2.8, "s1 x": 2.8}, 3000, nodes=["x"], links="any")
    nodes = {name: {"address": f"192.0.2.{n}/24"} for n, name in enumerate(data["nodes"], 1)}
    data |= {"nodes": nodes, "flows": {}, "control": {"delay": 0.03}}
    simulation, devices = Simulation(build(data)), {"d1": Device(), "x": Device()}
    headers = [bytes([2, 0x73, 0x64, 0x72, 0, 1 + n % 2]) + bytes(8) for n in range(80)]
    sent = [header + datagram(FAR_V4, 20 + n, 6) for n, header in enumerate(headers)]
    for name, device in (devices | {"s1": Device(sent)}).items():
        simulation.stations[name].attach(device)
    simulation.clock.run_until(24.0)
    links = simulation.sample()
    assert links[0].links["s1>x"].frames > links[2].links["s1>x"].decoded
    for first, device in enumerate(devices.values()):
        assert device.written[5:] == sent[first::2][5:]


def test_no_datagram_leaves_a_node_for_the_controller_unless_asked():
    written, sample = carried([datagram(FAR_V4)])
    assert written and sample.ip.datagrams == []


def test_a_capture_stops_at_its_limit_and_says_so(tmp_path):
    scenario = build(ip.two_hops())
    simulation = Simulation(scenario, pcap_bytes=2500)
    simulation.stations[A].attach(Device([datagram(FAR_V4, 1000)] * 8))
    simulation.stations[C].attach(Device())
    simulation.clock.run_until(10.0)
    samples, recorder = simulation.sample(), Recorder(scenario, "packet", tmp_path, pcap_bytes=2500)
    assert len(samples[0].ip.datagrams) == 3
    recorder.add(samples)
    assert any("ip.pcapng ends at 0.0 s" in note for note in recorder.finish("completed")["notes"])
    assert (tmp_path / "ip.pcapng").stat().st_size <= 2500
    assert len(must("tshark", "-r", tmp_path / "ip.pcapng").splitlines()) == 2
    assert not any(each.ip and each.ip.datagrams for each in StoredRun(tmp_path).samples())


@pytest.mark.parametrize("algorithm", ["csma", "threshold", "power", "relay"])
def test_every_family_passes_datagrams_over_two_hops(algorithm):
    written, _ = carried([datagram(FAR_V4, 700)] * 4, {"algorithm": {"name": algorithm}})
    assert written == [datagram(FAR_V4, 700)] * 4


def test_queues_for_ip_are_short_unless_told_otherwise():
    burst = [datagram(FAR_V4, 1500)] * 20
    written, sample = carried(burst)
    assert (len(written), sample.flows["out"].losses) == (6, {"queue_full": 14})
    assert len(carried(burst, {"flows.out.queue_size": "30 kB"})[0]) == 20


def test_a_node_must_allow_ip():
    node = node_setups(build(ip.two_hops()))[A]
    with pytest.raises(BadInput, match="allow_ip: true"), open_device(node, allowed=False):
        pass


@needs_root
@pytest.mark.parametrize("mode", ["1", "2"])
def test_a_datagram_from_another_prefix_passes_a_hosts_reverse_path_filter(monkeypatch, mode):
    """A new namespace inherits the filter, which Ubuntu switches on."""
    unshare, sockets = namespaces.unshare, []

    def filtering():
        namespace = unshare()
        Path("/proc/sys/net/ipv4/conf/all/rp_filter").write_text(mode)
        sockets.append(socket.socket(socket.AF_INET, socket.SOCK_RAW, 0xFD))
        return namespace

    monkeypatch.setattr(namespaces, "unshare", filtering)
    one_way = ip.two_hops()
    one_way["nodes"][C]["address"] = "198.51.100.3/24"
    del one_way["flows"]["back"]
    with open_device(node_setups(build(one_way))[C]) as device, sockets[0] as receiver:
        device.set_carrier(True)
        device.write(sent := datagram("198.51.100.3"))
        receiver.settimeout(2)
        assert receiver.recv(1000) == sent
        with pytest.raises(OSError, match="unreachable"):
            receiver.connect(("192.0.2.1", 0))


def test_the_packet_radio_asks_for_realtime(tmp_path):
    assert "--realtime" in sdrbed(*ip.run_arguments(tmp_path, ip.two_hops()), status=2).stderr


def test_exec_without_a_run():
    assert "no node" in sdrbed("exec", A, "--wait", 0, "--", "true", status=2).stderr


@needs_root
def test_without_the_privilege_the_message_says_how_to_get_it(tmp_path):
    arguments = ip.run_arguments(tmp_path, ip.two_hops(), "--realtime")
    without = ["setpriv", "--bounding-set=-sys_admin,-net_admin", *SDRBED]
    done = subprocess.run([*without, *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "sudo" in done.stderr
    assert not (tmp_path / "run").exists()


@needs_root
@pytest.mark.realtime
def test_ping_on_the_packet_radio_and_its_capture(tmp_path):
    def host():
        return [must("ip", *what) for what in (["link"], ["route"], ["-6", "route"])]

    before = host()
    with ip.running(tmp_path, ip.two_hops(), "--realtime", "--pcap") as run:
        assert " 3 received" in ip.output(A, "ping", "-c3", "-i0.2", FAR_V4)
        assert " 1 received" in ip.output(A, "ping", "-c1", "-Mdo", "-s1452", FAR_V6)
        routes = json.loads(must("ip", "-netns", f"sdrbed-{A}", "-json", "route"))
        assert [route["dst"] for route in routes] == ["192.0.2.0/24"]
        assert host() == before
        second = ip.run_arguments(tmp_path / "second", ip.two_hops(), "--realtime")
        assert "is taken" in sdrbed(*second, status=2).stderr
        run.send_signal(signal.SIGSTOP)
        time.sleep(0.5)
        run.send_signal(signal.SIGCONT)
        ip.output(A, "sh", "-c", "exit 7", status=7)
        summary = ip.stopped(run)
    assert ip.names() == []
    assert summary["flows"]["out"]["packets"]["delivered"] == 4
    assert summary["nodes"][A]["counts"].get("ip_unroutable") is None
    assert "fell behind the wall clock" in summary["notes"][0]
    fields = "-eframe.interface_name", "-eframe.len", "-eframe.time_epoch"
    capture = tmp_path / "run/ip.pcapng"
    rows = must("tshark", "-r", capture, "-Yicmp or icmpv6", "-Tfields", *fields).splitlines()
    seen = Counter(tuple(row.split()[:2]) for row in rows)
    assert seen == {(A, "84"): 6, (C, "84"): 6, (A, "1500"): 2, (C, "1500"): 2}
    times = [float(row.split()[2]) for row in rows]
    assert times == sorted(times)
    assert 0 < time.time() - times[0] < 120


@needs_root
@pytest.mark.realtime
def test_a_killed_run_leaves_no_namespace_and_its_names_are_free_again(tmp_path):
    with ip.running(tmp_path / "killed", ip.two_hops(), "--realtime"):
        eventually(lambda: len(ip.names()) == 2)
    assert subprocess.run(["ip", "-netns", f"sdrbed-{A}", "link"], check=False).returncode
    sdrbed(*ip.run_arguments(tmp_path, ip.two_hops(), "--realtime", "--set", "duration=0.1"))
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["run.sqlite"]
    assert ip.names() == []


@needs_root
@pytest.mark.realtime
def test_ping_iperf_and_a_file_through_the_modem_with_a_fifth_of_frames_lost(tmp_path):
    data = ip.two_hops()
    data["channel"] |= {"fading": {"model": "rayleigh"}, "noise": "-82 dBm"}
    data["radio"] |= {"carrier_sense": "-79 dBm"}
    content = random.Random(1).randbytes(9000)
    with ip.running(tmp_path, data, "--radio", "iq", "--pcap") as run:
        assert "bytes from" in ip.output(A, "ping", "-c2", "-i0.5", "-w60", FAR_V6)
        assert ip.sent_by_tcp(content) == content
        udp = ip.iperf("--udp", "--bitrate", "12k", "--length", "500", "--time", "1")
        summary = ip.stopped(run)
    assert udp["sum_sent"]["packets"] >= ip.udp_arrivals(tmp_path / "run/ip.pcapng", 500) >= 2
    assert ip.frame_loss(summary) >= 0.15
    assert ip.names() == []
