"""What a run is asked to be, and how long the controller waits for each step of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from msgspec import Struct

from controller.runs.identity import code_of
from controller.runs.recorder import Recorder
from sdrbed_core.phy.band import Band
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.deploy import node_setups
from sdrbed_core.wire.requests import RunInfo, Submit

_ROUNDING_HZ = 1e-3


@dataclass(frozen=True)
class Deadlines:
    """In seconds."""

    prepare: float = 200.0
    """Longer than a daemon's own, whose message says more."""
    reach: float = 8.0
    """For each node to hear all the others."""
    lead: float = 2.0
    """From choosing the start time to the start, on USRPs."""
    offline: float = 5.0
    """A radio that has been silent for this long is given no new run."""
    silence: float = 10.0
    """After this, a run no longer waits for a daemon's results. The daemon may still return."""
    everyone_silent: float = 70.0
    """When the controller itself is cut off, it waits as long as the daemons do."""
    last_reports: float = 40.0
    """Between two reports, once a node has reached the end."""
    stop: float = 10.0
    """From the order to stop until the run ends, whatever the nodes still have to report."""


class Submission(Struct, frozen=True):
    submit: Submit
    owner: str = ""
    """Empty for a local run, whose radios exist only for it."""
    time: float = 0.0
    key: str | None = None
    """The operator's public key."""


class RunPlan:
    """Making one takes a while for a large scenario, so keep it off the main loop."""

    def __init__(self, scenario: Scenario, submission: Submission, folder: Path) -> None:
        self.scenario, self.submission, self.folder = scenario, submission, folder
        self.asked, self.owner = submission.submit, submission.owner
        self.radio, self.code = self.asked.radio, code_of(scenario)
        self.radios = {node: scenario.radios.get(node, node) for node in scenario.nodes}
        """The registered radio for each node."""
        self.setups = node_setups(scenario, self.asked.trace, self.asked.pcap_bytes)
        self.network = next(iter(self.setups.values())).network
        self.on_recorder: list[Callable[[Recorder], None]] = []
        """Called from the thread that writes the run."""

    @property
    def name(self) -> str:
        return self.folder.name

    @cached_property
    def band_hz(self) -> tuple[float, float]:
        """On USRPs, from the lowest channel's lower edge to the highest one's upper edge."""
        network = self.network
        offsets, centre = Band.guarded(network).offsets, network.frequency or 0.0
        low, high = min(offsets) - 0.5, max(offsets) + 0.5
        return centre + low * network.bandwidth, centre + high * network.bandwidth

    @cached_property
    def _radio_names(self) -> frozenset[str]:
        return frozenset(self.radios.values())

    def common_radio(self, other: "RunPlan") -> str | None:
        return min(self._radio_names & other._radio_names, default=None)

    def overlaps(self, other: "RunPlan") -> bool:
        if not self.radio == other.radio == "usrp":
            return False
        (low, high), (other_low, other_high) = self.band_hz, other.band_hz
        return min(high, other_high) - max(low, other_low) > _ROUNDING_HZ

    def info(self, status: str, reason: str | None = None) -> RunInfo:
        return RunInfo(
            name=self.name,
            status=status,
            owner=self.owner,
            radio=self.radio,
            radios=list(self.radios.values()),
            submitted=self.submission.time,
            time_s=0.0,
            duration_s=self.scenario.duration,
            reason=reason,
        )
