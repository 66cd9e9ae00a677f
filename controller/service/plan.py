"""What a run is asked to be, and how long the controller waits for each step of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from controller.runs.recorder import Recorder
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.deploy import node_setups


@dataclass(frozen=True)
class Deadlines:
    """In seconds."""

    prepare: float = 200.0
    """Longer than a daemon's own, whose message says more."""
    lead: float = 2.0
    """From choosing the start time to the start, on USRPs."""
    offline: float = 5.0
    """A radio that has been silent for this long is given no new run."""
    silence: float = 10.0
    """After this, a run no longer waits for a daemon's results. The daemon may still return."""
    everyone_silent: float = 70.0
    """When the controller itself is cut off, it waits as long as the daemons do."""
    stop: float = 40.0


@dataclass(kw_only=True)
class Plan:
    name: str
    scenario: Scenario
    radio: Literal["iq", "usrp"]
    folder: Path
    radios: dict[str, str]
    """The registered radio for each node."""
    owner: str | None = None
    """None for a local run, whose radios exist only for it."""
    realtime: bool = False
    capture: dict[str, int] = field(default_factory=dict)
    """The most bytes to record, by node."""
    trace: bool = False
    on_recorder: Callable[[Recorder], None] = lambda recorder: None
    """Called from the thread that writes the run."""
    submitted: float = field(default_factory=time.time)

    @cached_property
    def setups(self) -> dict[str, NodeSetup]:
        return node_setups(self.scenario, self.trace)
