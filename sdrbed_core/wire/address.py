"""Addresses as users type them: HOST:PORT, with either half left out."""

import ipaddress
import re
from typing import NamedTuple

LOOPBACK = "127.0.0.1"
CONTROLLER_PORT = 7460

_FORM = re.compile(
    r"(?:tcp://)?(?:\[(?P<v6>[0-9a-fA-F:.]+)\]|(?P<host>[A-Za-z0-9_.-]*|\*))(?::(?P<port>\d+|\*))?",
    re.ASCII,
)


class Address(NamedTuple):
    host: str
    port: int
    """Zero lets the system choose."""

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.ipv6 else f"{self.host}:{self.port}"

    @property
    def endpoint(self) -> str:
        """As ZeroMQ spells it."""
        return f"tcp://{self}"

    @property
    def ipv6(self) -> bool:
        return ":" in self.host

    @property
    def everywhere(self) -> bool:
        return self.host in ("0.0.0.0", "::")

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False


def parse_address(text: str, default_port: int | None = None) -> Address:
    """Read HOST:PORT, HOST, :PORT or PORT. The host defaults to loopback. Raises ValueError."""
    text = text.strip()
    match = _FORM.fullmatch(f":{text}" if text.isdigit() else text)
    if match is None or not text:
        raise ValueError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:7460")
    host = match["v6"] or match["host"]
    host = {"": LOOPBACK, "localhost": LOOPBACK, "*": "0.0.0.0"}.get(host.lower(), host)
    if match["port"] is None:
        if default_port is None:
            raise ValueError(f"{text!r} has no port; write HOST:PORT")
        return Address(host, default_port)
    port = 0 if match["port"] == "*" else int(match["port"])
    if port > 65535:
        raise ValueError(f"{text!r} has a port above 65535")
    return Address(host, port)
