"""How to carry out a run, as opposed to what the run is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.runs.recorder import Recorder
    from controller.service.coordinator import Coordinator

DEFAULT_CAPTURE_BYTES = 100 * 2**20


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    realtime: bool = False
    """Pace a simulated run to the wall clock."""
    capture: tuple[str, ...] = ()
    """The nodes whose samples are recorded."""
    capture_bytes: int = DEFAULT_CAPTURE_BYTES
    pcap_bytes: int = 0
    """The most IP traffic to capture."""
    trace: bool = False
    """Store every frame."""
    wait: bool = False
    """Take a place in a controller's queue, if the radios or the band are not free."""
    share_band: bool = False
    """Go beside runs on the same band that allow it too."""
    keys: Path | None = None
    """An operator's .secret file, for a controller beyond loopback."""
    progress: Callable[[float], None] = lambda run_time: None
    """Told the run's time, in seconds, as it advances."""
    on_recorder: list[Callable[[Recorder], None]] = field(default_factory=list)
    """Given the run's recorder before the run starts."""
    on_error: Callable[[Exception], None] = lambda error: None
    """Given what made a run on the packet radio fail."""
    on_coordinator: list[Callable[[Coordinator], None]] = field(default_factory=list)
    """Given the controller that a local `iq` run starts."""
