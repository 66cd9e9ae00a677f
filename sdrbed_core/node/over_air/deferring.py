"""Carrier sense that leaves room for acknowledgements, as the interframe spaces of 802.11 do."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import BROADCAST, Link
from sdrbed_core.node.radio import Radio

if TYPE_CHECKING:
    from sdrbed_core.node.station import Station

Callback = Callable[[], None]
_ATTRIBUTES = "node", "network", "random", "queues", "control"


class Carrier:
    """One link's. It counts as busy for `DeferringRadio.gap` after any carrier longer than that."""

    def __init__(self, radio: "DeferringRadio", link: Link) -> None:
        self.on_idle: dict[str, Callback] = {}
        self.on_busy: dict[str, Callback] = {}
        self._radio, self._station, self._link = radio, radio.station, link
        self._since = self._held_until = 0.0
        (self._began if self._station.busy(link) else self._listen)()

    def is_held(self) -> bool:
        return self._station.now() < self._held_until

    def is_busy(self) -> bool:
        return self._station.busy(self._link) or self.is_held()

    def _listen(self) -> None:
        self._station.when_busy(self._link, self._began)

    def _began(self) -> None:
        self._since = self._station.now()
        self._station.when_idle(self._link, self._ended)
        for name in list(self.on_busy):
            if callback := self.on_busy.pop(name, None):
                callback()

    def _ended(self) -> None:
        now, gap = self._station.now(), self._radio.gap
        if now - self._since > gap:
            self._held_until = now + gap
        self._listen()
        self._station.at(self._held_until, self._release)

    def _release(self) -> None:
        for name in list(self.on_idle):
            if not self.is_busy() and (callback := self.on_idle.pop(name, None)):
                callback()


class DeferringRadio(Radio):
    """The station as its agent sees it. All but sending and sensing are the station's own."""

    def __init__(self, station: "Station", send: Callable[[Frame], None]) -> None:
        self.station = station
        self.gap = 0.0
        """Nothing, until the node is known to take part in acknowledged frames."""
        self.first_link = (*station.node.outgoing, *station.node.incoming, BROADCAST)[0]
        self._send = send
        self._carriers: dict[str, Carrier] = {}
        for name in {*dir(Radio), *_ATTRIBUTES} - vars(DeferringRadio).keys():
            if not name.startswith("_"):
                setattr(self, name, getattr(station, name))
        for link in station.node.outgoing:
            self.carrier(link)

    def carrier(self, link: Link) -> Carrier:
        if link == BROADCAST and not self.first_link.channel:  # as a conflict graph has it
            link = self.first_link
        if link.name not in self._carriers:
            self._carriers[link.name] = Carrier(self, link)
        return self._carriers[link.name]

    def send(self, frame: Frame) -> None:
        self._send(frame)

    def busy(self, link: Link) -> bool:
        return self.carrier(link).is_busy()

    def hears(self, link: Link) -> bool:
        return self.station.hears(link) or self.carrier(link).is_held()

    def when_idle(self, link: Link, callback: Callback) -> None:
        self.carrier(link).on_idle[link.name] = callback

    def when_busy(self, link: Link, callback: Callback) -> None:
        self.carrier(link).on_busy[link.name] = callback
