"""The playbook and the units on two booted hosts. pytest collects it only when given this file.

Run it through scripts/check-deploy. The tests up to the upgrade share their hosts, in order.
"""

import hashlib
import os
import re
import shlex
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from controller.runs.series import flatten
from tests.deploy.bench import COMMIT, PAGE_PORT, SDRBED, UNITS, bare_bench
from tests.support.command import ROOT
from tests.support.monitoring import PAIR
from tests.support.service_rig import eventually, must
from tests.support.usrp import one_link

RELEASE = "7aeb05b"
IDLE = {"a": "idle", "b": "idle"}

pytestmark = pytest.mark.timeout(3600)


def image():
    return Path(os.environ["SDRBED_TEST_IMAGE"])


def changes(printed):
    return [int(count) for count in re.findall(r" changed=(\d+) ", printed)]


def carries_packets(bench):
    summary = bench.run(one_link())
    assert summary["status"] == "completed", summary
    assert summary["flows"]["f"]["delivered_pps"] > 0 and summary["links"]["l"]["success"] > 0.9, (
        summary
    )


def page(bench, path):
    """From the controller's host, since the page is on its loopback."""
    fetch = "import sys, urllib.request as u; print(u.urlopen(sys.argv[1]).read().decode())"
    url = f"http://127.0.0.1:{PAGE_PORT}/{path}"
    return bench.hosts["bench1"].run(shlex.join(["python3", "-c", fetch, url]))


class TestFromBareHosts:
    @pytest.fixture(scope="class")
    def bench(self, tmp_path_factory):
        with bare_bench(image(), tmp_path_factory.mktemp("bare")) as bench:
            bench.play(sdrbed_compile="{{ inventory_hostname == 'bench1' }}")
            yield bench

    def test_one_host_is_compiled_and_the_other_is_not(self, bench):
        code = "from sdrbed_core.compiled import IN_USE; print(IN_USE)"
        ask = f"/opt/sdrbed/venv/bin/python -c '{code}'"
        assert [host.run(ask) for host in bench.hosts.values()] == ["True", "False"]

    def test_the_doctor_passes_and_a_run_carries_packets(self, bench):
        assert bench.radio_states() == IDLE
        for host, name in zip(bench.hosts.values(), "ab", strict=True):
            as_node = f"sudo -u sdrbed-node env HOME=/var/lib/sdrbed-node/{name}"
            host.run(f"{as_node} {SDRBED} doctor /etc/sdrbed/radios/{name}.yaml")
        assert bench.operate("doctor --link a b")["healthy"]
        carries_packets(bench)
        assert bench.show("NRestarts") == ["0"] * 3

    def test_the_simulated_air_serves_both_hosts(self, bench):
        summary = bench.run(PAIR | {"duration": "3 s"}, "iq")
        assert summary["links"]["l"]["mean_sinr_db"] == pytest.approx(20, abs=1)

    def test_the_page_draws_a_report_and_stays_on_loopback(self, bench):
        link = page(bench, "").partition('href="reports/')[2].partition('"')[0]
        assert "<figure" in page(bench, f"reports/{link}")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with pytest.raises(OSError, match="refused"):
            direct.open(f"http://{bench.hosts['bench1'].address}:{PAGE_PORT}/")

    def test_the_sandbox_is_in_force(self, bench):
        for (name, unit), pid in zip(UNITS, bench.show("MainPID"), strict=True):
            host = bench.hosts[name]
            status = dict(re.findall(r"(\w+):\t(\w+)", host.run(f"cat /proc/{pid}/status")))
            assert status["Uid"] != "0" and int(status["CapBnd"], 16) == 0
            assert (status["NoNewPrivs"], status["Seccomp"]) == ("1", "2")
            assert "Read-only" in host.attempt(f"touch /proc/{pid}/root/opt/sdrbed/x").stderr
            assert host.run(f"systemd-analyze verify {unit}.service 2>&1") == ""
            host.run(f"systemd-analyze security --threshold=30 {unit}.service")
        secrets = bench.hosts["bench2"].run("find /etc -name '*.secret'")
        assert secrets == "/etc/sdrbed/radios/b.secret"

    def test_a_second_pass_changes_and_restarts_nothing(self, bench):
        before = bench.show("InvocationID")
        assert changes(bench.play()) == [0, 0]
        assert bench.show("InvocationID") == before

    def test_the_watchdog_restarts_services_that_hang(self, bench):
        for (host, _), pid in zip(UNITS, bench.show("MainPID"), strict=True):
            bench.hosts[host].run(f"kill -STOP {pid}")
        eventually(lambda: time.sleep(5) or bench.show("NRestarts") == ["1"] * 3, 200)
        eventually(lambda: bench.show("ActiveState") == ["active"] * 3)
        for host, unit in UNITS:
            assert "Watchdog timeout" in bench.hosts[host].run(f"journalctl --unit={unit}")
        eventually(lambda: bench.radio_states() == IDLE)
        carries_packets(bench)

    def test_a_faulty_configuration_is_not_installed(self, bench, monkeypatch):
        monkeypatch.setitem(bench.radios["a"]["usrp"], "rx_gian", 3)
        before = bench.show("InvocationID")
        assert "unknown key; did you mean 'rx_gain'" in bench.play(status=2)
        assert "rx_gian" not in bench.hosts["bench1"].run("cat /etc/sdrbed/radios/a.yaml")
        assert bench.show("InvocationID") == before

    def test_a_scratch_root_gets_files_and_no_service_is_touched(self, bench, tmp_path):
        for host in bench.hosts.values():  # which spares another install
            host.run("mkdir /scratch && ln -s /opt /scratch/opt")
        before = bench.show("InvocationID")
        bench.play(sdrbed_root="/scratch", sdrbed_operator_keys=str(tmp_path))
        assert "name: b" in bench.hosts["bench2"].run("cat /scratch/etc/sdrbed/radios/b.yaml")
        assert bench.show("InvocationID") == before

    def test_after_a_reboot_radios_that_allow_ip_carry_a_ping(self, bench):
        for radio in bench.radios.values():
            radio["allow_ip"] = True
        bench.play()
        for host in bench.hosts.values():
            host.power_off()
            host.boot()
        eventually(lambda: bench.show("ActiveState") == ["active"] * 3)
        eventually(lambda: bench.radio_states() == IDLE)
        scenario = one_link() | {
            "duration": "20 s",
            "nodes": {"a": {"address": "198.51.100.1/24"}, "b": {"address": "198.51.100.2/24"}},
            "links": {"out": {"from": "a", "to": "b"}, "back": {"from": "b", "to": "a"}},
            "flows": {way: {"path": [*way], "rate": "ip"} for way in ("ab", "ba")},
        }
        with ThreadPoolExecutor() as pool:
            running = pool.submit(bench.run, scenario)
            ping = f"{SDRBED} exec a --wait 120 -- ping -c 2 -w 40 198.51.100.2"
            pinged = bench.hosts["bench1"].attempt(ping)
        assert running.result()["status"] == "completed"
        assert pinged.returncode == 0, pinged.stdout + pinged.stderr


def test_an_upgrade_from_the_release_keeps_runs_and_keys(tmp_path):
    release = tmp_path / "release"
    must("git", "clone", "--quiet", "--shared", "--no-checkout", ROOT, release)
    must("git", "-C", release, "checkout", "--quiet", RELEASE)
    with bare_bench(image(), tmp_path) as bench:
        for host in bench.hosts.values():  # the release's playbook needs udev, which they lack
            host.run("ln -s /bin/true /usr/local/bin/udevadm")
        bench.play(release, sdrbed_revision=RELEASE)
        # The release loses each burst that touches the last, so only a few packets arrive.
        old = bench.run(one_link() | {"flows": {"f": {"path": ["a", "b"], "rate": 4}}})
        assert old["status"] == "completed" and old["flows"]["f"]["delivered_pps"] > 0, old
        (listed,) = bench.operate("runs")["runs"]
        fingerprint = "find /var/lib/sdrbed/runs/2* /etc/sdrbed/keys -type f ! -name '*-shm'"
        fingerprint += " ! -empty -exec sha256sum {} + | sort"
        kept = bench.hosts["bench1"].run(fingerprint)
        started = bench.show("InvocationID")

        bench.play()
        assert not set(started) & set(bench.show("InvocationID"))
        source = must("git", "-C", ROOT, "show", f"{COMMIT}:sdrbed/__init__.py").encode()
        for host in bench.hosts.values():
            installed = host.run(
                "sha256sum /opt/sdrbed/venv/lib/*/site-packages/sdrbed/__init__.py"
            )
            assert installed.split()[0] == hashlib.sha256(source).hexdigest()
        assert listed.items() <= bench.operate("runs")["runs"][0].items()
        new = bench.operate(f"runs {listed['name']} --out kept")
        assert flatten(old["flows"]).items() <= flatten(new["flows"]).items()
        assert "<figure" in page(bench, f"reports/{listed['name']}")
        assert bench.hosts["bench1"].run(fingerprint) == kept
        carries_packets(bench)
