"""Reads metrics endpoints, and runs the distribution's real Prometheus."""

import json
import re
import shutil
import subprocess
import urllib.parse
import urllib.request
from functools import cache
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.command import ROOT
from tests.support.service_rig import eventually, must

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))

PAIR = {
    "duration": "1 h",
    "sample_interval": "0.25 s",
    "nodes": {"a": {}, "b": {}},
    "links": {"l": {"from": "a", "to": "b"}},
    "flows": {"f": {"path": ["a", "b"], "rate": "saturated"}},
    "channel": {"bandwidth": "50 kHz", "noise": "-100 dBm", "gains": {"a": {"b": "-80 dB"}}},
    "radio": {"frame_time": "40 ms", "max_power": "0 dBm"},
    "algorithm": {"name": "csma", "policy": "fixed", "aggressiveness": 3},
}
"""A cheap scenario for the iq radio, at an SINR of 20 dB."""


@cache
def program(name):
    return Path(must(ROOT / "scripts/fetch-prometheus").strip(), name)


def fetch(url, **form):
    with _DIRECT.open(url, urllib.parse.urlencode(form).encode() or None, timeout=60) as answer:
        return answer.read().decode()


def announced(rig, label, process, pattern=r"Metrics are at (\S+)\n"):
    """The address that a process started with port 0 says it has."""

    def found():
        assert process.poll() is None, rig.log(label)
        return re.search(pattern, rig.log(label))

    return eventually(found)[1]


class Scraped:
    def __init__(self, url):
        self.text = fetch(url)
        families = text_string_to_metric_families(self.text)
        self.samples = [sample for family in families for sample in family.samples]

    def find(self, name, **labels):
        wanted = labels.items()
        return [
            s for s in self.samples if s.name == f"sdrbed_{name}" and wanted <= s.labels.items()
        ]

    def total(self, name, **labels):
        return sum(sample.value for sample in self.find(name, **labels))

    def lint(self):
        command = [program("promtool"), "check", "metrics"]
        done = subprocess.run(command, input=self.text.encode(), capture_output=True, check=False)
        assert (done.returncode, done.stdout + done.stderr) == (0, b"")
        series = [(sample.name, *sorted(sample.labels.items())) for sample in self.samples]
        assert len(set(series)) == len(series)


def scraped_when(url, condition):
    return eventually(lambda: condition(scraped := Scraped(url)) and scraped)


class Prometheus:
    """With the shipped configuration, but for its targets and a faster pace."""

    def __init__(self, rig, urls):
        home = shutil.copytree(ROOT / "deploy/prometheus", rig.folder / "prometheus")
        config = yaml.safe_load((home / "prometheus.yml").read_text())
        config["global"] = dict.fromkeys(config["global"], "1s")
        (home / "prometheus.yml").write_text(json.dumps(config))
        targets = [urllib.parse.urlsplit(url).netloc for url in urls]
        (home / "targets/controller.yml").write_text(json.dumps([{"targets": targets}]))
        options = [f"--config.file={home}/prometheus.yml", f"--storage.tsdb.path={home}/data"]
        command = [program("prometheus"), *options, "--web.listen-address=127.0.0.1:0"]
        process = rig.start("prometheus", command)
        announced(rig, "prometheus", process, "(Server is ready to receive)")
        address = announced(rig, "prometheus", process, r'Listening on" address=(\S+)\n')
        self._api = f"http://{address}/api/v1"

    def query(self, expression):
        """Each series' labels and present value."""
        answer = json.loads(fetch(f"{self._api}/query", query=expression))
        return [(found["metric"], float(found["value"][1])) for found in answer["data"]["result"]]

    def rules(self):
        groups = json.loads(fetch(f"{self._api}/rules"))["data"]["groups"]
        return [rule for group in groups for rule in group["rules"]]
