"""The radios that have made themselves known, and who holds each."""

import logging
import time
from collections.abc import Container, Mapping
from dataclasses import dataclass

from controller.service.control_socket import Sender
from sdrbed_core.config.settings import suggestion
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire.control import Heartbeat
from sdrbed_core.wire.rejections import printable
from sdrbed_core.wire.requests import NodeInfo

log = logging.getLogger(__name__)

_NAME_HELD_S = 2.0
_MOST_RADIOS = 10_000


@dataclass
class Registration:
    name: str
    sender: Sender
    heartbeat: Heartbeat
    """The latest."""
    heard: float
    restarts: int = 0
    gone: str | None = None
    """How the daemon is known to have ended."""
    run: str | None = None
    revoked: bool = False

    @property
    def known_absence(self) -> str | None:
        return self.gone or ("its key was revoked" if self.revoked else None)


class Registry:
    def __init__(self, offline_after: float) -> None:
        self.radios: dict[str, Registration] = {}
        self._offline_after = offline_after

    def hear(self, sender: Sender, heartbeat: Heartbeat, now: float) -> Registration | None:
        """None for a heartbeat that a newer one has overtaken. Raises if the name is in use."""
        name = heartbeat.radio
        radio = self.radios.get(name)
        if radio is None:
            self._make_room(now)
            radio = self.radios[name] = Registration(name, sender, heartbeat, now)
            log.info("%s has registered, from %s", name, printable(heartbeat.health.host))
        elif heartbeat.boot != radio.heartbeat.boot:
            if heartbeat.leaving:
                return None
            if radio.gone is None and now - radio.heard < _NAME_HELD_S:
                host = radio.heartbeat.health.host
                raise RunFailed(f"another daemon, on {host[:100]}, is registered as {name}")
            radio.restarts += 1
            radio.gone = None
            log.info("%s has restarted", name)
        elif heartbeat.sent < radio.heartbeat.sent:
            return None
        if heartbeat.leaving:
            radio.gone = "its daemon was stopped"
            log.info("%s has left", name)
            return None
        radio.sender, radio.heartbeat, radio.heard = sender, heartbeat, now
        radio.revoked = False
        return radio

    def note_revoked(self, allowed: Container[str]) -> None:
        for radio in self.radios.values():
            radio.revoked |= radio.sender.key is not None and radio.sender.key not in allowed

    def choose(self, names: Mapping[str, str]) -> dict[str, Registration]:
        """The radio of each node."""
        for node, name in names.items():
            if name not in self.radios:
                raise BadInput(
                    f"node {node}: no radio is registered as {name!r}; "
                    f"{suggestion(name, self.radios)} (a `radios` table maps nodes to radios)"
                )
        return {node: self.radios[name] for node, name in names.items()}

    def absence(self, names: Mapping[str, str], now: float) -> str | None:
        """Why one of these nodes' radios cannot be given a run."""
        for name in names.values():
            if (radio := self.radios.get(name)) is None:
                return f"the radio {name} has not registered"
            if self._offline(radio, now):
                cause = radio.known_absence or "its daemon does not answer"
                return f"the radio {name} is offline: {cause}"
        return None

    def nodes(self) -> list[NodeInfo]:
        """Safe to call from any thread."""
        now = time.monotonic()
        return [
            NodeInfo(
                name=name,
                state="offline" if self._offline(radio, now) else "busy" if radio.run else "idle",
                run=radio.run,
                silent_s=max(0.0, now - radio.heard),
                restarts=radio.restarts,
                health=radio.heartbeat.health,
            )
            for name, radio in sorted(self.radios.copy().items())
        ]

    def discount_pause(self, seconds: float, now: float) -> None:
        """Do not count the last `seconds` as anyone's silence."""
        for radio in self.radios.values():
            radio.heard = min(now, radio.heard + seconds)

    def _offline(self, radio: Registration, now: float) -> bool:
        return radio.known_absence is not None or now - radio.heard > self._offline_after

    def _make_room(self, now: float) -> None:
        if len(self.radios) >= _MOST_RADIOS:
            unused = [r for r in self.radios.values() if r.run is None and self._offline(r, now)]
            if not unused:
                raise RunFailed(f"the controller already has {_MOST_RADIOS} radios")
            del self.radios[min(unused, key=lambda radio: radio.heard).name]
