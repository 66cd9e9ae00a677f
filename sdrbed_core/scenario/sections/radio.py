"""`radio` and `control`: every node's radio, and the side channel."""

from typing import Literal

from sdrbed_core.config.settings import (
    Count,
    Duration,
    Ratio,
    Section,
    Share,
    setting,
)
from sdrbed_core.scenario.sections.hardware import Hardware, HardwareSection
from sdrbed_core.scenario.sections.quantities import PositivePower


class RadioSection(Section):
    frame_time: Duration = setting(..., "One packet; the slot of slotted algorithms.", gt=0)
    max_power: PositivePower | None = setting(None, "A node's budget over all channels.")
    sinr_threshold: Ratio | None = setting(
        None, "Packet radio; left out, the real modem's error curve applies.", gt=0
    )
    carrier_sense: PositivePower | None = setting(
        None, "Signal plus noise that counts as busy; 10 dB above the noise by default."
    )
    turnaround: Duration | None = setting(
        None, "From a decision to its first sample on the air; the radio's least by default."
    )
    duplex: Literal["half", "full"] = setting("half", "Whether a node hears while it sends.")
    queue_limit: Count = setting(10_000, "Packets per flow and node.", ge=1)
    estimation_error: bool = setting(False, "Packet radio: add the real pilots' noise to sounding.")
    average_below: Ratio | None = setting(
        None,
        "Unslotted packet radio, for speed: paths weaker than this, relative to the noise, may "
        "count at their recent mean. 0 is exact, and the default up to 500 nodes; then it is 0 dB.",
    )
    hardware: Hardware | None = setting(
        None, "The iq radio's flaws: usrp for a typical one's, or a mapping. Off unless given."
    )

    def flaws(self) -> HardwareSection | None:
        if isinstance(self.hardware, str):
            return HardwareSection.model_validate({"like": self.hardware})
        return self.hardware


class ControlSection(Section):
    delay: Duration = setting(0.0, "Of the side channel, when simulated.")
    loss: Share = setting(0.0, "The share of messages and acknowledgements lost, when simulated.")
