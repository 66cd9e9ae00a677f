"""`radio.hardware`: the flaws of a real front end, for the iq radio to simulate."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Tag, WithJsonSchema, model_validator

from sdrbed_core.config.settings import (
    UNION_TAGS,
    Count,
    FaultAt,
    Frequency,
    Ratio,
    Section,
    choose,
    setting,
)
from sdrbed_core.config.units import Dimension

DEFAULT_FREQUENCY_HZ = 2.45e9
_TYPICAL_USRP = {
    "crystal_ppm": 2.5,
    "phase_noise": "1 Hz",
    "iq_image": "-35 dB",
    "dc_offset": "-10 dB",
    "full_scale": "70 dB",
    "bits": 14,
}
_PPM = Dimension("a crystal's error", "2.5 ppm", {"": "1", "ppm": "1", "ppb": "1e-3"})
_Ppm = Annotated[float, BeforeValidator(_PPM.read), WithJsonSchema({"type": ["number", "string"]})]


class HardwareSection(Section):
    like: Literal["usrp"] | None = setting(
        None, "Takes a typical USRP's value for each key left out."
    )
    crystal_ppm: _Ppm = setting(
        0.0, "The most that a node's carrier and sample clock are off, either way.", ge=0, le=1000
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
        return _TYPICAL_USRP | data if isinstance(data, dict) and data.get("like") else data

    @model_validator(mode="after")
    def _bits_need_a_scale(self) -> "HardwareSection":
        if self.bits is not None and self.full_scale is None:
            raise FaultAt("bits", "needs full_scale too, such as 70 dB")
        return self


_Preset = Annotated[
    Literal["usrp"], BeforeValidator(lambda word: choose(word, ["usrp"], "hardware"))
]
Hardware = Annotated[
    Annotated[_Preset, Tag(UNION_TAGS[0])] | Annotated[HardwareSection, Tag(UNION_TAGS[1])],
    Discriminator(lambda value: UNION_TAGS[isinstance(value, dict | HardwareSection)]),
]
