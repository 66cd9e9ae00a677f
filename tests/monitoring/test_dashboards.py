"""The files in deploy/, against a real Prometheus that scrapes live runs."""

import json
import math
import re
import socket
import sys
from contextlib import suppress
from importlib.metadata import version

import pytest
import yaml

from sdrbed_core.metrics.catalogue import METRICS
from tests.support import dice
from tests.support.command import ROOT, SDRBED
from tests.support.monitoring import PAIR, Prometheus, announced, program
from tests.support.service_rig import Rig, eventually, must

DEPLOY = ROOT / "deploy"
FAMILIES = ("csma", "threshold", "power", "relay")
ONLY_WITH_IP = "Lag behind the wall clock"
DASHBOARDS = {p.stem: json.loads(p.read_text()) for p in (DEPLOY / "grafana/dashboards").iterdir()}


def read(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def filled(prometheus, dashboard, **chosen):
    """Each query as Grafana would send it, with "All" for the variables that are not chosen."""
    values = {"__rate_interval": "1m"}

    def fill(text):
        return re.sub(r"\$(\w+)", lambda found: values[found[1]], text)

    for variable in dashboard["templating"]["list"]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        offered = {labels[label] for labels, _ in prometheus.query(fill(selector))}
        if label in chosen:
            offered &= {chosen[label]}
        values[variable["name"]] = json.dumps("|".join(map(re.escape, offered)))[1:-1]
    return {
        (panel["title"], target["refId"]): fill(target["expr"])
        for panel in dashboard["panels"]
        for target in panel.get("targets", ())
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def watched(tmp_path, monkeypatch):
    """A Prometheus that scrapes each family's example, a plug-in and Compose's testbed."""
    program("prometheus")
    monkeypatch.setenv("PYTHONPATH", dice.environment(tmp_path / "site")["PYTHONPATH"])
    with Rig(tmp_path) as rig:
        runs = {name: [f"examples/{name}.yaml", "--realtime"] for name in FAMILIES}
        runs["power"] += "--set", "algorithm.updates=serial"  # which has a prediction for each flow
        # Unpaced, so that its clock is far from the wall's.
        runs["dice"] = [dice.write(tmp_path / "dice.yaml", dice.SCENARIO)]
        started = {}
        for name, arguments in runs.items():
            options = "--set", "duration=100h", "--metrics", "0", "--out", tmp_path / name
            started[name] = rig.start(name, ["nice", *SDRBED, "run", *arguments, *options])
        testbed = [DEPLOY / "compose/testbed.py", "--listen", str(free_port()), "--metrics", "0"]
        on_beacons = {
            "radio": PAIR["radio"] | {"hardware": {"clocks": "free"}},
            "algorithm": PAIR["algorithm"] | {"access": "slotted"},
        }
        file = dice.write(tmp_path / "pair.yaml", PAIR | on_beacons)
        started["testbed"] = rig.start("testbed", [sys.executable, *testbed, file])
        yield Prometheus(rig, [announced(rig, name, process) for name, process in started.items()])
        started["testbed"].terminate()
        assert started["testbed"].wait(60) == 0, rig.log("testbed")


def test_every_query_of_every_panel_returns_data(watched):
    empty = {}

    def all_have_data():
        empty.clear()
        for name, dashboard in DASHBOARDS.items():
            for key, query in filled(watched, dashboard).items():
                assert set(re.findall(r"sdrbed_(\w+?)(?:_bucket|_sum|_count)?{", query)) <= {
                    *METRICS
                }
                if key[0] != ONLY_WITH_IP and not any(
                    math.isfinite(value) for _, value in watched.query(query)
                ):
                    empty[name, key] = query
                    break
        return not empty

    with suppress(AssertionError):
        eventually(all_have_data, 120)
    assert not empty

    # Two links that each send half the time: a quarter of 200 slots a second gets through.
    queries = filled(watched, DASHBOARDS["any"], run="dice", flow="f1", node="s2")
    for panel, name, exact in (
        ("Throughput", "f1", 50),
        ("Airtime", "l2", 0.45),
        ("Frames decoded", "l2", 0.5),
        ("Mean delay", "f1", 0.0045),
        ("Mean hops", "f1", 1),
        ("Delivery ratio", "f1", 0.5),
    ):
        ((labels, value),) = watched.query(queries[panel, "A"])
        assert name in labels.values() and value == pytest.approx(exact, rel=0.15), panel
    assert watched.query(queries["Throughput", "B"])[0][1] == 50

    def total(panel):
        everything = filled(watched, DASHBOARDS["any"], run="dice")
        return sum(value for _, value in watched.query(everything[panel, "A"]))

    joules_per_bit = total("Mean radiated power") / total("Goodput")
    assert total("Radiated energy for each delivered bit") == pytest.approx(joules_per_bit, 0.05)

    eventually(lambda: all(rule["health"] == "ok" for rule in watched.rules()))
    assert not [rule["name"] for rule in watched.rules() if rule["state"] == "firing"]


def test_the_configuration_is_valid_and_every_alert_is_tested():
    must(program("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    must(program("promtool"), "test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    rules = [rule for group in read("prometheus/alerts.yml")["groups"] for rule in group["rules"]]
    checks = [c for t in read("prometheus/alerts.test.yml")["tests"] for c in t["alert_rule_test"]]
    assert {rule["alert"] for rule in rules} == {c["alertname"] for c in checks if c["exp_alerts"]}
    for rule in rules:
        assert set(re.findall(r"sdrbed_(\w+)", rule["expr"])) <= METRICS.keys()


@pytest.mark.skipif(sys.version_info < (3, 11), reason="grafana-foundation-sdk needs Python 3.11")
def test_the_dashboards_are_current_and_for_the_grafana_that_compose_runs(tmp_path):
    must(sys.executable, DEPLOY / "grafana/build.py", tmp_path)
    assert {path.stem: json.loads(path.read_text()) for path in tmp_path.iterdir()} == DASHBOARDS
    release = version("grafana-foundation-sdk").partition("!")[2].rpartition(".")[0]
    assert f":{release}." in read("compose/compose.yaml")["services"]["grafana"]["image"]


def test_the_parts_of_the_compose_stack_name_each_other():
    services = read("compose/compose.yaml")["services"]
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for volume in service.get("volumes", ()):
            assert (DEPLOY / "compose" / volume.partition(":")[0]).exists()
    metrics, *files = services["testbed"]["command"]
    assert all((ROOT / file).is_file() for file in files)
    port = metrics.rpartition(":")[2]
    assert read("compose/targets/controller.yml") == [{"targets": [f"testbed:{port}"]}]
    (provider,) = read("grafana/provisioning/dashboards/sdrbed.yml")["providers"]
    mounted = f"../grafana/dashboards:{provider['options']['path']}:ro"
    assert mounted in services["grafana"]["volumes"]
    (source,) = read("grafana/provisioning/datasources/sdrbed.yml")["datasources"]
    interval = read("prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == interval
    for dashboard in DASHBOARDS.values():
        panels = [panel for panel in dashboard["panels"] if panel["type"] != "row"]
        users = panels + dashboard["templating"]["list"]
        assert {user["datasource"]["uid"] for user in users} == {source["uid"]}
        graphs = [panel for panel in panels if panel["type"] == "timeseries"]
        assert all(graph["fieldConfig"]["defaults"]["unit"] for graph in graphs)


def test_the_image_is_given_every_package():
    given = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    packages = {file.parent.name for file in ROOT.glob("*/__init__.py")}
    assert "sdrbed" in packages and packages | {"pyproject.toml", "setup.py"} <= {*given}
