"""Debian hosts that boot under systemd-nspawn, on a bridge that leads nowhere else.

Use this only in namespaces of its own for the network, mounts and processes, as
scripts/check-deploy does.
"""

import os
import secrets
import shlex
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sdrbed_core.system import processes
from tests.support.service_rig import eventually, must
from tests.support.usrp import Medium, fake_driver

ADDRESSES = {"bench1": "192.0.2.11", "bench2": "192.0.2.12"}
MEDIUM = "/srv/medium"
_DRIVER = "SOAPY_SDR_PLUGIN_PATH=/srv/driver"
_BRIDGE = "bench"
# Only the trees in which systemd tracks processes, and not those that limit their resources.
_CGROUP_TREES = {"": ("unified", ""), "name=systemd": ("systemd",)}
# So that a host can touch neither this machine's clock, nor its power, nor its devices.
_WITHHELD = "CAP_SYS_TIME,CAP_SYS_BOOT,CAP_MKNOD,CAP_AUDIT_CONTROL,CAP_SYS_TTY_CONFIG"
_NETWORK = "[Match]\nName=host0\n[Network]\nAddress={}/24\nLinkLocalAddressing=no\n"
_SUDOERS = "admin ALL=(ALL) NOPASSWD: ALL\nDefaults env_file=/etc/environment\n"


class Host:
    def __init__(self, name, folder):
        self.name, self.address, self._folder = name, ADDRESSES[name], folder
        self.root = folder / name / "root"
        self._machine, self._cgroup = None, f"sdrbed-{name}-{secrets.token_hex(4)}"

    def lay_over(self, image, cleanup):
        """The image itself never changes."""
        changes, work = self.root.with_name("changes"), self.root.with_name("work")
        for path in self.root, changes, work:
            path.mkdir(parents=True)
        layers = f"lowerdir={image},upperdir={changes},workdir={work}"
        must("mount", "-t", "overlay", "overlay", "-o", layers, self.root)
        cleanup.callback(must, "umount", self.root)
        self.write("etc/hostname", self.name)
        self.write("etc/hosts", f"127.0.0.1 localhost {self.name}\n")
        self.write("etc/systemd/network/80-container-host0.network", _NETWORK.format(self.address))
        self.write("etc/sudoers.d/admin", _SUDOERS)
        self.write("etc/environment", f"{_DRIVER}\n")
        must("chroot", self.root, "useradd", "--create-home", "--password=*", "admin")
        self.write("home/admin/.ssh/authorized_keys", (self._folder / "key.pub").read_text())
        must("chroot", self.root, "systemctl", "enable", "systemd-networkd")
        must("chroot", self.root, "systemctl", "mask", "systemd-binfmt", "systemd-pstore")
        shutil.copytree(fake_driver(), self.root / "srv/driver")
        self.drop_in("sdrbed-node@", "fake", f"ReadWritePaths={MEDIUM}", f"Environment={_DRIVER}")

    def write(self, path, text):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(text)

    def drop_in(self, unit, name, *lines):
        text = "\n".join(["[Service]", *lines, ""])
        self.write(f"etc/systemd/system/{unit}.service.d/{name}.conf", text)

    def boot(self):
        command = ["systemd-nspawn", "--boot", f"--directory={self.root}", f"--machine={self.name}"]
        command += ["--private-network", f"--network-bridge={_BRIDGE}", "--resolv-conf=off"]
        command += ["--register=no", "--keep-unit", "--link-journal=no", "--console=pipe"]
        command += [f"--bind={self._folder / 'medium'}:{MEDIUM}"]
        # systemd enforces DeviceAllow= through bpf, on its own cgroups.
        command += [f"--drop-capability={_WITHHELD}", "--system-call-filter=bpf"]
        joins = []
        for cgroup in self._cgroups():
            cgroup.mkdir()
            joins.append(f"echo $$ >{shlex.quote(str(cgroup))}/cgroup.procs")
        start = " && ".join([*joins, 'SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec "$@"'])
        log = self.root.with_name("console.log")
        with log.open("a") as file:
            self._machine = processes.spawn(
                ["sh", "-c", start, "sh", *command], stdout=file, stderr=file
            )

        def answers():
            time.sleep(1)
            assert self._machine.poll() is None, log.read_text()
            return self.attempt("true").returncode == 0

        eventually(answers)

    def power_off(self):
        if self._machine is not None:
            self._machine.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self._machine.wait(120)
            processes.kill(self._machine)
        for cgroup in self._cgroups():
            for path, _, _ in os.walk(cgroup, topdown=False):
                Path(path).rmdir()

    def attempt(self, script):
        """As root, over SSH."""
        ssh = ["ssh", "-F", self._folder / "ssh_config", self.address]
        command = [*ssh, f"sudo sh -c {shlex.quote(script)}"]
        return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)

    def run(self, script):
        done = self.attempt(script)
        assert done.returncode == 0, f"{self.name}: {script}\n{done.stdout}{done.stderr}"
        return done.stdout.strip()

    def show(self, unit, name):
        return self.run(f"systemctl show --value --property={name} {unit}")

    def _cgroups(self):
        """Each systemd takes the whole group that it starts in, so no two may share one."""
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, own = line.split(":", 2)
            trees = (Path("/sys/fs/cgroup", name) for name in _CGROUP_TREES.get(controller, ()))
            if tree := next((t for t in trees if (t / "cgroup.procs").exists()), None):
                yield tree / own.lstrip("/") / self._cgroup


@contextmanager
def booted(image, folder):
    """Yields the hosts by name, and their medium. `folder` gets their disks and an `ssh_config`."""
    medium = _shared_medium(folder)  # it refuses a network namespace with more than loopback
    _make_ssh_files(image, folder)
    with ExitStack() as cleanup:
        must("ip", "link", "add", _BRIDGE, "up", "type", "bridge")
        cleanup.callback(must, "ip", "link", "delete", _BRIDGE)
        must("ip", "address", "add", "192.0.2.1/24", "dev", _BRIDGE)
        hosts = {name: Host(name, folder) for name in ADDRESSES}
        for host in hosts.values():
            host.lay_over(image, cleanup)
            cleanup.callback(host.power_off)
            host.boot()
        yield hosts, medium


def _make_ssh_files(image, folder):
    must("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "key")
    host_key = (image / "etc/ssh/ssh_host_ed25519_key.pub").read_text()
    (folder / "known_hosts").write_text(f"{','.join(ADDRESSES.values())} {host_key}")
    (folder / "ssh_config").write_text(
        f"User admin\nIdentityFile {folder}/key\nIdentitiesOnly yes\nIdentityAgent none\n"
        f"UserKnownHostsFile {folder}/known_hosts\nBatchMode yes\nConnectTimeout 10\n"
    )


def _shared_medium(folder):
    """The daemons' account has another number on each host, and each reads the other's file."""
    medium = Medium(folder)
    medium.folder.chmod(0o777)
    for name in "ab":
        (medium.folder / f"{name}.air").touch()
        (medium.folder / f"{name}.air").chmod(0o666)
    medium.folder = Path(MEDIUM)
    return medium
