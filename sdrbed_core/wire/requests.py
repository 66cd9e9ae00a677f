"""Between an operator's client and the controller. Every request is safe to repeat."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from sdrbed_core.wire.control import Health, Name, Text
from sdrbed_core.wire.stream import Count


class ListNodes(Struct, frozen=True, tag=True):
    pass


class ListRuns(Struct, frozen=True, tag=True):
    limit: Annotated[int, Meta(ge=1, le=10_000)] = 20


class Submit(Struct, frozen=True, tag=True):
    scenario: dict[str, Any]
    radio: Literal["iq", "usrp"]
    realtime: bool = False
    capture: dict[str, Count] = {}
    """The most bytes to record, by node."""
    user: Text = ""
    """Who is asking. With keys, the key's name counts instead."""
    trace: bool = False
    wait: bool = False
    """Take a place in the queue, if the radios or the band are not free."""
    share_band: bool = False
    """Go beside runs on the same band that allow it too."""
    plugins: dict[str, dict[str, str]] = {}
    """The digests of the plug-ins with which the client read the scenario."""
    pcap_bytes: Count = 0
    """The most IP traffic to capture."""


class ShowRun(Struct, frozen=True, tag=True):
    run: Text


class ReadSummary(Struct, frozen=True, tag=True):
    run: Text


class StopRun(Struct, frozen=True, tag=True):
    run: Text


class ChangeRun(Struct, frozen=True, tag=True):
    run: Text
    assignments: Annotated[tuple[Text, ...], Meta(max_length=1000)]


class ListFiles(Struct, frozen=True, tag=True):
    run: Text


class ReadFile(Struct, frozen=True, tag=True):
    run: Text
    path: Text
    offset: Count = 0


Question = (
    ListNodes
    | ListRuns
    | Submit
    | ShowRun
    | ReadSummary
    | StopRun
    | ChangeRun
    | ListFiles
    | ReadFile
)


class Request(Struct, frozen=True, tag=True):
    id: Name
    question: Question


class NodeInfo(Struct, frozen=True):
    name: str
    state: Literal["idle", "busy", "offline"]
    run: str | None
    silent_s: float
    restarts: int
    health: Health


class Nodes(Struct, frozen=True, tag=True):
    nodes: list[NodeInfo]
    dropped_messages: dict[str, int]
    """By cause, since the controller started."""


class RunInfo(Struct, frozen=True, tag=True):
    name: str
    status: str
    """Waiting, preparing, running or finishing; then the summary's, or refused or withdrawn."""
    owner: str
    radio: str
    radios: list[str]
    submitted: float
    time_s: float
    duration_s: float
    reason: str | None = None
    bad_input: bool = False
    """Whether it was refused for its scenario rather than for the state of the testbed."""
    place: int | None = None
    """In the queue, from 1. `reason` then says what it waits for."""

    @property
    def over(self) -> bool:
        return self.status not in ("waiting", "preparing", "running", "finishing")


class Runs(Struct, frozen=True, tag=True):
    runs: list[RunInfo]


class Summary(Struct, frozen=True, tag=True):
    summary: dict[str, Any]


class Files(Struct, frozen=True, tag=True):
    sizes: dict[str, int]


class Bytes(Struct, frozen=True, tag=True):
    data: bytes


class Denied(Struct, frozen=True, tag=True):
    reason: str
    bad_input: bool = False


Answer = Nodes | Runs | RunInfo | Summary | Files | Bytes | Denied


class Response(Struct, frozen=True, tag=True):
    id: str
    answer: Answer
