"""`channel`: the medium."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from sdrbed_core.config import units
from sdrbed_core.config.settings import (
    TYPED,
    Count,
    Duration,
    FaultAt,
    Frequency,
    LinkName,
    NodeName,
    Number,
    OneOrList,
    Ratio,
    Section,
    WordOr,
    choose,
    setting,
)
from sdrbed_core.phy.multipath import PROFILES, DelayProfile
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.sections.bounded import (
    Length,
    PositiveDuration,
    PositivePower,
    PositiveRatio,
)

_Decibels = Annotated[float, BeforeValidator(units.DECIBELS.read), Field(ge=0, le=40), TYPED]


class PathLossSection(Section):
    model: Literal["power_law", "nonsingular", "free_space"] = setting(
        ...,
        "power_law is d^-exponent; nonsingular is 1/(1 + d^exponent); free_space is a power law "
        "from Friis's gain at 1 m and channel.frequency.",
    )
    exponent: Annotated[Number, Field(gt=0, le=20)] | None = setting(
        None, "The path-loss exponent. Required, but for free_space, where it is 2 by default."
    )
    reference_gain: PositiveRatio = setting(
        1.0, "Multiplies every gain: the gain at 1 m, or under free_space the antennas'."
    )
    shadowing: _Decibels | None = setting(None, "The deviation of log-normal shadowing, in dB.")
    shadowing_distance: Length = setting(
        20.0, "How far a node moves for its shadowing's correlation to fall to 1/e."
    )
    max_range: Length | None = setting(None, "Longer paths have no gain at all.")

    @model_validator(mode="after")
    def _has_exponent(self) -> "PathLossSection":
        if self.exponent is None and self.model != "free_space":
            raise FaultAt("exponent", "is required")
        return self


class FadingSection(Section):
    model: Literal["rayleigh", "rician"] = setting(..., "The distribution of the amplitude.")
    mean_power: PositiveRatio = setting(1.0, "The mean of the power fade.")
    k_factor: Ratio | None = setting(None, "Rician: steady power over scattered power.")
    coherence_time: PositiveDuration | None = setting(
        None, "How long a fade lasts; one frame_time by default."
    )
    doppler: Annotated[Frequency, Field(gt=0)] | None = setting(
        None, "The largest Doppler shift of Clarke's model, in place of coherence_time."
    )

    @model_validator(mode="after")
    def _k_factor_if_rician(self) -> "FadingSection":
        if (self.model == "rician") != (self.k_factor is not None):
            raise FaultAt("k_factor", "rician fading needs it, and rayleigh fading takes none")
        if self.doppler is not None and self.coherence_time is not None:
            raise FaultAt("doppler", "takes the place of coherence_time; give one of them")
        return self


class MeasuredSection(Section):
    file: str = setting(..., "A table, trace, log or matrix of gains, relative to the scenario.")
    tx_power: PositivePower | None = setting(None, "The power at which RSSI was measured.")
    first_channel: Count | None = setting(
        None, "The table's number for channel 0; its lowest by default."
    )
    values: Literal["rssi_dbm", "gain_db", "path_loss_db", "gain"] | None = setting(
        None, "What to read, if the table has several of these or names none. gain is linear."
    )
    variable: str | None = setting(None, "Which matrix of a .mat file.")
    invalid: Literal["refuse", "skip"] = setting(
        "refuse", "What to do with readings that cannot be right, such as a logger's error codes."
    )
    all_nodes: bool = setting(False, "Add all the file's nodes, even if nodes is given.")
    replay: bool = setting(False, "Follow the readings through time, instead of fixing the gains.")
    replay_speed: Number = setting(1.0, "Seconds of the file in each second of the run.", gt=0)


class TapSection(Section):
    delay: Duration = setting(..., "After the path's own delay.", le=1e-3)
    power: PositiveRatio = setting(1.0, "Its mean, relative to the other taps.")


_ProfileName = Annotated[str, BeforeValidator(lambda word: choose(word, PROFILES, "profile"))]
_Taps = Annotated[list[TapSection], Field(min_length=1, max_length=64)]
GAIN_SOURCES = ("path_loss", "gains", "measured", "conflicts")


class ChannelSection(Section):
    count: Count = setting(1, "The number of channels.", ge=1, le=limits.CHANNELS)
    bandwidth: Frequency = setting(500e3, "Of each channel.", gt=0)
    frequency: Frequency | None = setting(
        None, "The centre frequency, on USRPs, and for free_space and crystals.", gt=0
    )
    noise: OneOrList[PositivePower] | None = setting(None, "Per channel: one value, or a list.")
    path_loss: PathLossSection | None = setting(None, "Gains from the nodes' positions.")
    gains: dict[NodeName, dict[NodeName, OneOrList[Ratio]]] | None = setting(
        None, "Mean power gains, FROM: {TO: gain}, or a list by channel. Absent pairs are 0."
    )
    measured: MeasuredSection | None = setting(None, "Gains from a file.")
    conflicts: list[Annotated[list[LinkName], Field(min_length=2)]] | None = setting(
        None, "Groups of links that sense and destroy each other; packet radio only."
    )
    origin: str | None = setting(None, "Where the gains came from; filled in for a file.")
    fading: FadingSection | None = setting(None, "Off unless given.")
    carrier_offset: Frequency | None = setting(None, "The largest on any path, on the iq radio.")
    max_delay: Duration | None = setting(None, "The longest on any path, on the iq radio.")
    multipath: WordOr[_ProfileName, _Taps] | None = setting(
        None,
        "EPA, EVA, ETU, or a list of taps: echoes on iq, and correlated channels on both radios.",
    )

    def delay_profile(self) -> DelayProfile | None:
        if self.multipath is None:
            return None
        if isinstance(self.multipath, str):
            return PROFILES[self.multipath]
        return DelayProfile(
            tuple(tap.delay for tap in self.multipath), tuple(tap.power for tap in self.multipath)
        )

    @model_validator(mode="after")
    def _one_source_of_gains(self) -> "ChannelSection":
        given = [name for name in GAIN_SOURCES if getattr(self, name) is not None]
        if len(given) > 1:
            raise FaultAt(given[1], f"gains come from one source, and {given[0]} is given too")
        return self
