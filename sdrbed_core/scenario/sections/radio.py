"""`radio` and `control`: every node's radio, and the side channel."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, WithJsonSchema, model_validator

from sdrbed_core.config.settings import (
    TYPED,
    Count,
    Duration,
    FaultAt,
    Frequency,
    Name,
    Ratio,
    Section,
    Share,
    WordOr,
    choose,
    setting,
    within,
)
from sdrbed_core.config.units import Dimension
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile
from sdrbed_core.phy.modem_profile import MODEM, ModemProfile
from sdrbed_core.phy.profile import PhyProfile
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.sections.bounded import PositivePower, PositiveRatio
from sdrbed_core.scenario.sections.phy import PhySection

DEFAULT_FREQUENCY_HZ = 2.45e9
_TYPICAL_USRP = {
    "crystal_ppm": 2.5,
    "phase_noise": "1 Hz",
    "iq_image": "-35 dB",
    "dc_offset": "-10 dB",
    "full_scale": "70 dB",
    "bits": 14,
}
_FREE_CLOCKS = {"crystal_ppm": 2.5, "wander_ppm": 0.2, "filter_delay": 32}
_PPM = Dimension("a crystal's error", "2.5 ppm", {"": "1", "ppm": "1", "ppb": "1e-3"})
_Ppm = Annotated[float, BeforeValidator(_PPM.read), TYPED]


class HardwareSection(Section):
    """The flaws of a real front end, for the iq radio to simulate."""

    like: Literal["usrp"] | None = setting(
        None, "usrp takes a typical USRP's value for each key left out."
    )
    crystal_ppm: _Ppm = setting(
        0.0, "The most that a node's carrier and sample clock are off, either way.", ge=0, le=1000
    )
    clocks: Literal["shared", "free"] = setting(
        "shared", "Free clocks drift apart, and nodes must find a common time over the air."
    )
    wander_ppm: _Ppm = setting(
        0.0, "With free clocks: the RMS of each crystal's slow changes.", ge=0, le=10
    )
    filter_delay: Count = setting(
        0, "With free clocks: the most samples of delay in sending, and in receiving.", le=64
    )
    gain_error: Ratio = setting(
        1.0, "With free clocks: the most that a receiver's gain is off, either way.", ge=1, le=1e4
    )
    phase_noise: Frequency = setting(0.0, "The 3 dB linewidth of each oscillator.")
    iq_image: Ratio = setting(0.0, "The image's power over the signal's, at each end.", lt=1)
    dc_offset: Ratio = setting(0.0, "Its power at a receiver, over the noise.")
    full_scale: Ratio | None = setting(
        None, "The power at which I or Q clips, over the noise.", gt=1
    )
    bits: Count | None = setting(None, "Of I and of Q, across full_scale.", ge=1, le=24)

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        free = _FREE_CLOCKS if data.get("clocks") == "free" else {}
        return free | (_TYPICAL_USRP if data.get("like") else {}) | data

    @model_validator(mode="after")
    def _consistent(self) -> "HardwareSection":
        for key in "wander_ppm", "filter_delay", "gain_error":
            if self.clocks != "free" and getattr(self, key) != type(self).model_fields[key].default:
                raise FaultAt(key, "needs clocks: free")
        if self.bits is not None and self.full_scale is None:
            raise FaultAt("bits", "needs full_scale too, such as 70 dB")
        return self


_Preset = Annotated[
    Literal["usrp"], BeforeValidator(lambda word: choose(word, ["usrp"], "hardware"))
]
_QueueLimit = Annotated[Count, within(0, limits.QUEUED_PACKETS)]
_MODULATIONS = ["auto", *(rate.name for rate in MODEM.rates)]
Modulation = Annotated[
    str,
    BeforeValidator(lambda word: choose(word, _MODULATIONS, "modulation")),
    WithJsonSchema({"enum": _MODULATIONS}),
]


class RadioSection(Section):
    frame_time: Duration = setting(..., "One packet; the slot of slotted algorithms.", gt=0)
    max_power: PositivePower | None = setting(None, "A node's budget over all channels.")
    modulation: Modulation | None = setting(
        None, "A rate's name, or auto for each link's best; qpsk-1/2 by default."
    )
    sinr_threshold: PositiveRatio | None = setting(
        None, "Packet radio, for qpsk-1/2; left out, the real modem's error curve applies."
    )
    carrier_sense: PositivePower | None = setting(
        None, "Signal plus noise that counts as busy; 10 dB above the noise by default."
    )
    turnaround: Duration | None = setting(
        None, "From a decision to its first sample on the air; the radio's least by default."
    )
    duplex: Literal["half", "full"] = setting("half", "Whether a node hears while it sends.")
    queue_limit: _QueueLimit = setting(10_000, "Packets per flow and node.", ge=1)
    estimation_error: bool = setting(False, "Packet radio: add the real pilots' noise to sounding.")
    average_below: Ratio | None = setting(
        None,
        "Unslotted packet radio, for speed: paths weaker than this, relative to the noise, may "
        "count at their recent mean. 0 is exact, and the default up to 500 nodes; then it is 0 dB.",
    )
    phy: WordOr[Name, PhySection] | None = setting(
        None, "A flowgraph's name or a mapping, in place of the built-in modem."
    )
    hardware: WordOr[_Preset, HardwareSection] | None = setting(
        None, "The iq radio's flaws: usrp for a typical one's, or a mapping. Off unless given."
    )

    def fixed_rate(self, phy: PhyProfile) -> int | None:
        if self.modulation in (None, "auto"):
            return None
        names = [rate.name for rate in phy.rates]
        if self.modulation not in names:
            cause = f"the PHY {phy.name} has no {self.modulation}; leave this out"
            raise ScenarioProblem("radio.modulation", cause)
        return names.index(self.modulation)

    def profile(self) -> ModemProfile | FlowgraphProfile:
        return self.phy.profile if isinstance(self.phy, PhySection) else MODEM

    def flaws(self) -> HardwareSection | None:
        if isinstance(self.hardware, str):
            return HardwareSection.model_validate({"like": self.hardware})
        return self.hardware


class ControlSection(Section):
    via: Literal["wire", "air"] = setting(
        "wire", "What carries messages and acknowledgements. On the air they are frames."
    )
    delay: Duration = setting(0.0, "Of the wire, when simulated.")
    loss: Share = setting(0.0, "The share of its traffic that the wire loses, when simulated.")
    share: Share = setting(
        0.125, "On the air, in a slotted run: the share of the slots kept for it.", ge=0.01, le=0.75
    )
