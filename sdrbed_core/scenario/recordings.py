"""The SigMF recordings that interferers play."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.model import Scenario


def with_whole_paths(scenario: Scenario, folder: Path) -> Scenario:
    """The air reads a recording later, from another process."""
    found = {
        name: each.model_copy(update={"recording": str((folder / each.recording).absolute())})
        for name, each in scenario.interferers.items()
        if each.recording is not None
    }
    return scenario.model_copy(update={"interferers": scenario.interferers | found})


def read_recording(scenario: Scenario, name: str) -> tuple[NDArray[np.complex64], float]:
    """Its samples, at a mean power of 1, and their rate."""
    import sigmf

    key, path = ("interferers", name, "recording"), str(scenario.interferers[name].recording)
    try:
        recording = sigmf.sigmffile.fromfile(path, skip_checksum=True)
        rate = float(recording.get_global_field("core:sample_rate") or 0)
        count = min(recording.sample_count, limits.RECORDING_SAMPLES)
        samples = np.asarray(recording.read_samples(0, count)) if count else np.empty(0)
    except Exception as error:  # the library raises many kinds
        raise ScenarioProblem(key, f"{path} cannot be read as SigMF: {error}") from None
    if recording.sample_count > count:
        raise ScenarioProblem(key, f"{path} is over the limit of {count:,} samples")
    if not 0 < rate < np.inf:
        raise ScenarioProblem(key, f"{path} does not give its core:sample_rate")
    if samples.ndim != 1 or not np.iscomplexobj(samples):
        raise ScenarioProblem(key, f"{path} must hold one stream of complex samples")
    power = float(np.mean(abs(samples.astype(complex)) ** 2))
    if not 0 < power < np.inf:
        raise ScenarioProblem(key, f"{path} holds only zeros, or samples that are not numbers")
    return (samples / np.sqrt(power)).astype(np.complex64), rate
