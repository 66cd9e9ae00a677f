"""A testbed on booted hosts, deployed and operated as docs/testbed.md says."""

import json
import os
import subprocess
from contextlib import contextmanager

from tests.deploy.hosts import booted
from tests.support.command import ROOT
from tests.support.service_rig import must

SDRBED = "/opt/sdrbed/venv/bin/sdrbed"
COMMIT = must("git", "-C", ROOT, "rev-parse", "HEAD").strip()
PAGE_PORT = 8000
UNITS = (
    ("bench1", "sdrbed-controller"),
    ("bench1", "sdrbed-node@a"),
    ("bench2", "sdrbed-node@b"),
)


class Bench:
    def __init__(self, hosts, medium, folder):
        self.hosts, self.folder = hosts, folder
        self.radios = {name: {"usrp": medium.section(name)} for name in "ab"}
        for radio in self.radios.values():
            del radio["usrp"]["host_clock_error"]  # so that it is measured

    def play(self, checkout=ROOT, status=0, **variables):
        """Runs that checkout's playbook, and returns what it printed."""
        hosts = {
            host.name: {"ansible_host": host.address, "sdrbed_radios": {name: radio}}
            for host, (name, radio) in zip(self.hosts.values(), self.radios.items(), strict=True)
        }
        variables = {"sdrbed_revision": COMMIT, "sdrbed_compile": False} | variables
        variables |= {"sdrbed_b200_images": False, "sdrbed_controller_watch": PAGE_PORT}
        children = {"controller": {"hosts": {"bench1": None}}}
        inventory = self.folder / "inventory.yaml"
        inventory.write_text(
            json.dumps({"all": {"vars": variables, "hosts": hosts, "children": children}})
        )
        settings = {
            "ANSIBLE_HOME": str(self.folder / "ansible"),
            "ANSIBLE_SSH_COMMON_ARGS": f"-F {self.folder}/ssh_config",
            "ANSIBLE_SSH_CONTROL_PATH_DIR": "/run/ansible",  # a socket's path must be short
            "ANSIBLE_PIPELINING": "1",
        }
        done = subprocess.run(
            ["ansible-playbook", "-i", inventory, checkout / "deploy/ansible/site.yaml"],
            env=os.environ | settings,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == status, done.stdout[-5000:] + self.journals()
        return done.stdout

    def operate(self, command):
        """As an operator on the host that lacks the controller, with the playbook's key."""
        host = self.hosts["bench2"]
        host.write("root/operator.secret", (self.folder / "keys/operator.secret").read_text())
        (host.root / "root/operator.secret").chmod(0o600)
        options = f"--controller {self.hosts['bench1'].address} --keys operator.secret --json"
        done = host.attempt(f"cd /root && {SDRBED} {command} {options}")
        assert done.returncode == 0, done.stderr + done.stdout + self.journals()
        return json.loads(done.stdout)

    def run(self, scenario, radio="usrp"):
        self.hosts["bench2"].write("root/scenario.yaml", json.dumps(scenario))
        return self.operate(f"run scenario.yaml --radio {radio}")

    def radio_states(self):
        return {radio["name"]: radio["state"] for radio in self.operate("nodes")["nodes"]}

    def show(self, name):
        """A property of each of the three units."""
        return [self.hosts[host].show(unit, name) for host, unit in UNITS]

    def journals(self):
        command = "journalctl --no-pager --lines=30 --unit='sdrbed*'"
        return "".join(host.attempt(command).stdout for host in self.hosts.values())


@contextmanager
def bare_bench(image, folder):
    with booted(image, folder) as (hosts, medium):
        yield Bench(hosts, medium, folder)
