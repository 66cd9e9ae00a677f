"""A node's TUN or TAP device, alone in the node's network namespace."""

import errno
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address, ip_interface
from pathlib import Path
from typing import Any

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.ip import namespaces
from sdrbed_core.ip.datagrams import MTU, mac_address
from sdrbed_core.node.network import NodeSetup

INTERFACE = "sdr0"
PRIVILEGE = (
    "Run it with sudo, or with the capabilities CAP_NET_ADMIN and CAP_SYS_ADMIN and access to "
    "/dev/net/tun and /run/netns. A node's service gets them from "
    "deploy/systemd/sdrbed-node-ip.conf"
)

_TUNSETIFF = 0x400454CA
_TUNSETCARRIER = 0x400454E2
_IFF_TUN, _IFF_TAP, _IFF_NO_PI = 0x1, 0x2, 0x1000
_IFF_RUNNING, _IFF_MULTICAST = 0x40, 0x1000
_SIOCGIFFLAGS = 0x8913
_REQUEST = struct.Struct("16sH22x")
"""The kernel's ifreq, with a name and flags."""
_IFA_F_NODAD = 0x2
_WAY_BACK = 100
"""A routing table."""
_AS_A_ROUTER = {
    "ipv4/ip_forward": 1,
    "ipv6/conf/all/forwarding": 1,
    f"ipv6/conf/{INTERFACE}/accept_dad": 0,
    **{
        f"ipv4/conf/{device}/{setting}": 0
        for device in ("all", INTERFACE)
        for setting in ("rp_filter", "send_redirects", "accept_redirects")
    },
}
"""A relay sends a datagram out of the device by which it came, to a node that the source cannot
hear. A redirect would tell the source to try."""
_NO_LINK_LOCAL_ADDRESS = {"attrs": [("AF_INET6", {"attrs": [("IFLA_INET6_ADDR_GEN_MODE", 1)]})]}


class TunDevice:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def set_carrier(self, on: bool) -> None:
        """Until the run starts there is none, so that no datagram waits for it."""
        with suppress(OSError):  # Linux has this from 5.0
            fcntl.ioctl(self._descriptor, _TUNSETCARRIER, struct.pack("i", on))

    def read(self) -> bytes | None:
        try:
            return os.read(self._descriptor, 0xFFFF)
        except OSError:  # there is none, or a user has deleted the device
            return None

    def write(self, datagram: bytes) -> bool:
        try:
            return os.write(self._descriptor, datagram) == len(datagram)
        except OSError:  # a user has set the device down
            return False


@contextmanager
def open_device(node: NodeSetup, allowed: bool = True) -> Iterator[TunDevice | None]:
    """None for a node without an address. The device and the name last as long as the context."""
    if not node.addresses:
        yield None
        return
    place = f"nodes.{node.name}.address"
    if not allowed:
        raise BadInput(f"{place}: this radio does not allow IP; its own file needs allow_ip: true")

    with ExitStack() as opened:
        try:
            # Only the thread that is made for this enters the namespace.
            with ThreadPoolExecutor(1) as thread:
                namespace = thread.submit(namespaces.unshare).result()
                opened.callback(os.close, namespace)
                tun = thread.submit(os.open, "/dev/net/tun", os.O_RDWR | os.O_NONBLOCK).result()
                opened.callback(os.close, tun)
                thread.submit(_configure, tun, node).result()
            opened.enter_context(namespaces.named(node.name, namespace))
        except OSError as error:
            cause = f"{place}: cannot make a network namespace with a TUN device: {error}"
            if error.errno in (errno.EPERM, errno.EACCES, errno.EROFS):
                raise BadInput(f"{cause}. {PRIVILEGE}") from None
            if error.filename == "/dev/net/tun":
                cause += ". Try `modprobe tun`, or give a container --device /dev/net/tun"
            raise RunFailed(cause) from None
        yield TunDevice(tun)


def is_running() -> bool:
    """Whether the device in this thread's namespace has a carrier."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as handle:
        answer = fcntl.ioctl(handle, _SIOCGIFFLAGS, _REQUEST.pack(INTERFACE.encode(), 0))
    return bool(_REQUEST.unpack(answer)[1] & _IFF_RUNNING)


def _configure(tun: int, node: NodeSetup) -> None:
    """The only routes are to the node's own prefixes and to its flows' destinations."""
    from pyroute2 import IPRoute, NetlinkError

    ethernet = any(flow.is_ethernet for flow in node.flows)
    kind = _IFF_TAP if ethernet else _IFF_TUN
    fcntl.ioctl(tun, _TUNSETIFF, _REQUEST.pack(INTERFACE.encode(), kind | _IFF_NO_PI))
    TunDevice(tun).set_carrier(False)
    try:
        with IPRoute() as netlink:
            netlink.link("set", index=netlink.link_lookup(ifname="lo")[0], state="up")
            (index,) = netlink.link_lookup(ifname=INTERFACE)
            if ethernet:
                netlink.link("set", index=index, mtu=MTU, address=mac_address(node.index))
                for setting, value in _AS_A_ROUTER.items():
                    with suppress(FileNotFoundError):  # a kernel without IPv6
                        Path("/proc/sys/net", setting).write_text(str(value))
            else:
                # Otherwise the kernel looks for routers and joins groups, to no purpose.
                netlink.link("set", index=index, mtu=MTU, flags=0, change=_IFF_MULTICAST)
                try:
                    netlink.link("set", index=index, af_spec=_NO_LINK_LOCAL_ADDRESS)
                except NetlinkError as error:
                    if error.code != errno.EAFNOSUPPORT:  # a kernel without IPv6
                        raise
            netlink.link("set", index=index, state="up")
            for address in map(ip_interface, node.addresses):
                length = address.network.prefixlen
                netlink.addr(
                    "add",
                    index=index,
                    address=str(address.ip),
                    prefixlen=length,
                    flags=_IFA_F_NODAD,
                )
            if not ethernet:
                _add_routes(netlink, index, node)
    except NetlinkError as error:
        raise OSError(error.code, os.strerror(error.code)) from None


def _add_routes(netlink: Any, index: int, node: NodeSetup) -> None:
    own = [ip_interface(address) for address in node.addresses]
    # A host's rp_filter is inherited, and drops what comes from an address that has no route
    # back. This route serves only lookups that already name one of our addresses.
    netlink.route("add", dst="0.0.0.0/0", oif=index, table=_WAY_BACK)
    for address in own:
        if address.version == 4:
            netlink.rule("add", src=str(address.ip), src_len=32, table=_WAY_BACK)
    for peer in map(ip_address, node.ip_routes):
        if not any(peer in address.network for address in own):
            netlink.route("add", dst=f"{peer}/{peer.max_prefixlen}", oif=index)
