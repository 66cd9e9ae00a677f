"""Between a daemon and the controller.

A daemon sends a `Heartbeat` four times a second, and the first one registers it. Each `Reply`
names the job that the daemon should be doing, so either side can restart at any moment. A job is
one radio's part in one run; its orders and reports ride along in a `Stream`.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from sdrbed_core.metrics.samples import Sample
from sdrbed_core.node.network import NodeEvent
from sdrbed_core.plugins.versions import Code
from sdrbed_core.wire.deployment import Deployment, Peer, Prepared, Start
from sdrbed_core.wire.keys import NAME_PATTERN
from sdrbed_core.wire.stream import Batch, Count

HEARTBEAT_S = 0.25
PERMIT_S = 1.5
"""How long a node may transmit after sending a heartbeat that was answered with a permit."""
FILE_PART_BYTES = 64 << 10
_LONGEST_TEXT = 4000

Name = Annotated[str, Meta(pattern=rf"\A{NAME_PATTERN}\Z")]
Text = Annotated[str, Meta(max_length=_LONGEST_TEXT)]
Seconds = Annotated[float, Meta(ge=-1e12, le=1e12)]
Phase = Literal["idle", "preparing", "ready", "running", "ending"]


class Health(Struct, frozen=True):
    version: Text = ""
    host: Text = ""
    usrp: bool = False
    """Whether the node's configuration has a `usrp` section."""
    phase: Phase = "idle"
    may_transmit: bool = False
    samples_received: Count = 0
    clock_offset_s: Seconds = 0.0
    """The host's clock less the controller's, to within half the round trip."""
    round_trip_s: Seconds = 0.0
    dropped_messages: Count = 0
    last_error: Text | None = None
    allowed_bands_hz: tuple[tuple[float, float], ...] = ()
    allowed_power_w: float | None = None
    """These two repeat `usrp.allow`, which only the node enforces."""


class Heartbeat(Struct, frozen=True, tag=True):
    radio: Name
    boot: Name
    """New each time that the daemon starts."""
    sent: Seconds
    """On the daemon's monotonic clock."""
    health: Health = Health()
    job: Name | None = None
    batch: Batch = Batch()
    leaving: bool = False


class Reply(Struct, frozen=True, tag=True):
    echo: Seconds
    """`sent` of the latest heartbeat. A permit counts from then, so a late one is worthless."""
    time: Seconds
    job: Name | None = None
    permit: bool = False
    batch: Batch = Batch()


class Rejected(Struct, frozen=True, tag=True):
    reason: Text


class Prepare(Struct, frozen=True, tag=True):
    deployment: Deployment


class Probe(Struct, frozen=True, tag=True):
    """Try for `seconds` to hear each peer on the price plane, and to reach the air."""

    number: Count
    peers: dict[str, Peer]
    seconds: Seconds


class Begin(Struct, frozen=True, tag=True):
    start: Start


class Change(Struct, frozen=True, tag=True):
    events: tuple[NodeEvent, ...]


class Moved(Struct, frozen=True, tag=True):
    peers: dict[str, Peer]


class Stop(Struct, frozen=True, tag=True):
    pass


Order = Prepare | Probe | Begin | Change | Moved | Stop


class Ready(Struct, frozen=True, tag=True):
    prepared: Prepared
    code: Code


class Probed(Struct, frozen=True, tag=True):
    number: Count
    unheard: tuple[str, ...] = ()
    unreached_air: Text | None = None


class Unheard(Struct, frozen=True, tag=True):
    """During the run, a peer has fallen silent on the price plane."""

    peer: Text


class Measured(Struct, frozen=True, tag=True):
    sample: Sample


class Muted(Struct, frozen=True, tag=True):
    """The permit lapsed for this long during the run."""

    seconds: Seconds


class FilePart(Struct, frozen=True, tag=True):
    """The next bytes of a capture."""

    name: Text
    data: bytes
    replaces: Count = 0
    """How many of the file's last bytes give way to these."""


class Ended(Struct, frozen=True, tag=True):
    """A job's last report."""

    error: Text | None = None
    bad_input: bool = False
    agent: bool = False
    """Whether the error is the algorithm's, and not the radio's."""
    traceback: Text | None = None

    @classmethod
    def because(cls, error: str, bad_input: bool = False) -> "Ended":
        return cls(_sendable(error)[:_LONGEST_TEXT] or "an error without a message", bad_input)

    @classmethod
    def by_agent(cls, error: str, traceback: str | None) -> "Ended":
        shown = traceback and _sendable(traceback)[-_LONGEST_TEXT:]
        return cls(cls.because(error).error, agent=True, traceback=shown)


def _sendable(text: str) -> str:
    return text.encode(errors="replace").decode()


NodeReport = Ready | Probed | Unheard | Measured | Muted | FilePart | Ended
