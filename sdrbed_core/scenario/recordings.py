"""The SigMF recordings that interferers play."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.phy.pulse_shape import filtered_pulse
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.model import Scenario

_LEAST_SHARE = 1e-4
"""Of white noise's power on the channel. Less is the filters' leakage of what lies outside it."""


def with_whole_paths(scenario: Scenario, folder: Path) -> Scenario:
    """The air reads a recording later, from another process."""
    found = {
        name: each.model_copy(update={"recording": str((folder / each.recording).absolute())})
        for name, each in scenario.interferers.items()
        if each.recording is not None
    }
    return scenario.model_copy(update={"interferers": scenario.interferers | found})


def read_recording(scenario: Scenario, name: str) -> NDArray[np.complex64]:
    """The part that falls on one channel, at its rate, with a power of 1 after its filter."""
    import sigmf
    from scipy.signal import resample_poly

    key, path = ("interferers", name, "recording"), str(scenario.interferers[name].recording)
    try:
        recording = sigmf.sigmffile.fromfile(path, skip_checksum=True)
        if recording.data_file is None and getattr(recording, "data_buffer", None) is None:
            raise FileNotFoundError(f"{Path(path).with_suffix('.sigmf-data').name} is missing")
        rate = float(recording.get_global_field("core:sample_rate") or 0)
        count = min(recording.sample_count, limits.RECORDING_SAMPLES)
        samples = np.asarray(recording.read_samples(0, count)) if count else np.empty(0)
    except Exception as error:  # the library raises many kinds
        raise ScenarioProblem(key, f"{path} cannot be read as SigMF: {error}") from None
    if not 0 < rate < np.inf:
        raise ScenarioProblem(key, f"{path} does not give its core:sample_rate")
    ratio = Fraction(scenario.channel.bandwidth / rate).limit_denominator(2000) or Fraction(1, 2000)
    most = int(limits.RECORDING_SAMPLES / max(1.0, float(ratio) / 8))  # a slow one grows
    if recording.sample_count > most:
        raise ScenarioProblem(key, f"{path} is over the limit of {most:,} samples")
    if samples.ndim != 1 or not np.iscomplexobj(samples):
        raise ScenarioProblem(key, f"{path} must hold one stream of complex samples")
    if not 0 < (peak := abs(samples).max()) < np.inf:
        raise ScenarioProblem(key, f"{path} holds only zeros, or samples that are not numbers")
    samples = samples / peak
    narrow = resample_poly(samples, ratio.numerator, ratio.denominator, padtype="wrap")
    power = _filtered_power(narrow)
    if power < _LEAST_SHARE * np.mean(abs(samples) ** 2) * min(1, ratio):
        cause = (
            "has almost nothing within a channel's width of its centre; shift the signal to 0 Hz"
        )
        raise ScenarioProblem(key, f"{path} {cause}")
    return np.asarray(narrow / np.sqrt(power), np.complex64)


def _filtered_power(samples: NDArray[np.complex64]) -> float:
    """Of a loop at two samples a symbol, after the matched filter, as the noise is measured."""
    from scipy.ndimage import convolve1d

    # The filter's power response is the whole pulse, a raised cosine, which sums to 2.
    pulse = filtered_pulse(np.arange(-16.0, 17)) / 2
    return float(np.mean((samples.conj() * convolve1d(samples, pulse, mode="wrap")).real))
