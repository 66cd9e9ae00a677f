"""What passes between the controller and the process that runs a node's flowgraphs."""

from typing import Literal

from msgspec import Struct

from sdrbed_core.node.network import NodeSetup


class HostClock(Struct, frozen=True):
    """A host's clock less the controller's, in seconds, as their round trips show it."""

    offset: float = 0.0
    error: float = 0.0
    """The most by which `offset` can be wrong."""


class Deployment(Struct, frozen=True):
    """All that a node needs to prepare for a run."""

    run: str
    radio: Literal["iq", "usrp"]
    node: NodeSetup
    air: str | None = None
    """The air's ZeroMQ endpoint, on the `iq` radio."""
    capture_bytes: int = 0
    """Record up to this many bytes of received samples as SigMF."""
    air_key: str | None = None
    """The air's public key, when the controller uses keys."""
    host_clock: HostClock = HostClock()
    """Filled in by the daemon."""


class Prepared(Struct, frozen=True):
    """A node's answer once its flowgraphs run and it could start."""

    prices: str
    """Where this node publishes its messages."""
    turnaround: float
    """The least that this radio can keep, in seconds."""
    clock_uncertainty: float = 0.0
    notes: tuple[str, ...] = ()


class Peer(Struct, frozen=True):
    prices: str
    public_key: str | None = None


class Start(Struct, frozen=True):
    time: float
    """The Unix time at which the run's clock reads zero. On `iq` the air owns time instead."""
    peers: dict[str, Peer]
    """By the scenario's node names."""
    turnaround: float
    """What the run uses: the scenario's, or else the largest that a node asked for."""
    clock_uncertainty: float = 0.0
    """The largest of the nodes', which sets how far they look for each other's beacons."""
