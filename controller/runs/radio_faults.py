"""Says in a summary's notes when the radios, and not the channel, have shaped the results."""

from collections.abc import Iterator, Mapping

_CONSEQUENCES = {
    ("late_bursts", "underflows", "sequence_errors"): (
        "such frames count as sent and lost; raise radio.turnaround, or unload the host"
    ),
    ("overflows",): "what came meanwhile was not heard; narrow the band, or unload the host",
    ("priority_lapses",): "a radio could hardly keep up; narrow the band, or speed up the agent",
    ("clipped_rx_samples",): "powers and SINRs read too low; lower usrp.rx_gain",
    ("limited_bursts", "clipped_tx_samples"): "those left weaker than the algorithm chose",
}


def fault_notes(counts: Mapping[str, Mapping[str, int]]) -> Iterator[str]:
    for faults, consequence in _CONSEQUENCES.items():
        found = [
            f"{own[fault]} {fault} at {node}"
            for node, own in counts.items()
            for fault in faults
            if own.get(fault)
        ]
        if found:
            yield f"The radios counted {', '.join(found)}: {consequence}."
