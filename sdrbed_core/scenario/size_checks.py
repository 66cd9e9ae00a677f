"""Refuses values that are each in range, but together ask for more than any run could do."""

import math

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.model import Scenario

_LONGEST_DEFAULT_INTERVAL_S = 0.5
_LONGEST_PATH_DELAY_S = 1e-2


def check_sizes(scenario: Scenario) -> None:
    """Cheap, so that it can come before anything is built."""
    _check_times(scenario)
    _check_channel(scenario)


def _check_times(scenario: Scenario) -> None:
    duration, frame_time = scenario.duration, scenario.radio.frame_time
    if frame_time < limits.SHORTEST_FRAME_S:
        raise ScenarioProblem("radio.frame_time", "is too small; the limit is 1 us")
    if duration > limits.FRAME_TIMES * frame_time:
        cause = f"is more than the limit of {limits.FRAME_TIMES:,} times radio.frame_time"
        raise ScenarioProblem("duration", cause)
    if (scenario.radio.turnaround or 0.0) > max(duration, frame_time):
        raise ScenarioProblem("radio.turnaround", "is longer than the run; a bare time is seconds")
    if (interval := scenario.sample_interval) is None:
        return
    samples = len(scenario.nodes) * duration / interval
    if interval < frame_time * (1 - 1e-9) and samples > limits.SAMPLES_WITHIN_FRAMES:
        cause = f"would store {samples:.3g} samples; use at least the frame time, {frame_time:g} s"
        raise ScenarioProblem("sample_interval", cause)
    if interval < _LONGEST_DEFAULT_INTERVAL_S and samples > limits.SAMPLES:
        cause = f"would store {samples:.3g} samples, and the limit is {limits.SAMPLES:,}"
        raise ScenarioProblem("sample_interval", cause)


def _check_channel(scenario: Scenario) -> None:
    channel, flaws = scenario.channel, scenario.radio.flaws()
    if not 1 <= channel.bandwidth <= 1e11:
        raise ScenarioProblem("channel.bandwidth", "must lie between 1 Hz and 100 GHz")
    for key, shift_hz in (
        ("channel.carrier_offset", channel.carrier_offset),
        ("channel.fading.doppler", channel.fading and channel.fading.doppler),
        ("radio.hardware.phase_noise", flaws and flaws.phase_noise),
    ):
        if shift_hz and shift_hz > channel.bandwidth * channel.count:
            raise ScenarioProblem(key, "is wider than the whole band")
    if (channel.max_delay or 0.0) > _LONGEST_PATH_DELAY_S:
        cause = "is too large; the limit is 10 ms, and a bare time is seconds"
        raise ScenarioProblem("channel.max_delay", cause)
    if sum(math.comb(len(group), 2) for group in channel.conflicts or ()) > limits.CONFLICTS:
        cause = f"its groups hold more than the limit of {limits.CONFLICTS:,} pairs of links"
        raise ScenarioProblem("channel.conflicts", cause)
