"""The boundary between the daemon and the radio that it runs in a process of its own."""

from collections.abc import Callable, Mapping
from typing import Protocol

from sdrbed_core.metrics.samples import Sample
from sdrbed_core.node.network import NodeEvent
from sdrbed_core.wire.control import FilePart
from sdrbed_core.wire.deployment import Peer, Prepared, Start

CaptureSink = Callable[[FilePart], None]


class Supervisor(Protocol):
    """The daemon as a running session sees it. Every call is cheap and never blocks."""

    def report(self, sample: Sample) -> None: ...

    def unheard(self, peer: str) -> None:
        """The price plane has stopped bringing anything from this peer."""

    def advance(self, samples_received: int) -> None:
        """Called for every block: a session is healthy while this number grows."""

    def stopping(self) -> bool:
        """True once the run should end early. The session still reports its final sample."""

    def may_transmit(self) -> bool:
        """False whenever the controller's permission has lapsed."""

    def live_events(self) -> list[NodeEvent]:
        """Changes that have come from the controller since the last call."""

    def moved_peers(self) -> dict[str, Peer]:
        """Nodes that have rejoined at a new address since the last call."""


class Session(Protocol):
    """One run on one radio. Each method may raise `BadInput` to refuse, or `RunFailed`."""

    def prepare(self) -> Prepared:
        """Open the radio and start the flowgraphs. Nothing is sent."""

    def meet(self, peers: Mapping[str, Peer]) -> set[str]:
        """Subscribe to these peers, and listen for a moment. Returns all who are still unheard.

        It is called again and again until the start, so that the others are answered too.
        """

    def run(self, start: Start, supervisor: Supervisor) -> None:
        """Run the agent to the end. A node that comes late joins at the current time."""

    def close(self) -> None:
        """Mute first, then stop the flowgraphs. Safe to call at any point."""
