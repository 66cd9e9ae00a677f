"""Says when the radios, and not the channel, have shaped the results."""

from collections import Counter
from collections.abc import Iterator, Mapping

from controller.runs.notes import Note
from sdrbed_core.config.settings import listed

_TOLERATED_SHARE = 0.01
_TOLERATED_BURSTS = 2
"""A node that hardly sends would pass the share with one."""
_UNSENT = "late_bursts", "underflows", "sequence_errors", "muted_bursts"
_IF_LATE = "such frames count as sent and lost; raise radio.turnaround, or unload the host"
_IF_UNHEARD = "what came meanwhile was not heard; narrow the band, or unload the host"
_CONSEQUENCES = {
    _UNSENT: _IF_LATE,
    ("overflows",): _IF_UNHEARD,
    ("priority_lapses",): "a radio could hardly keep up; narrow the band, or speed up the agent",
    ("clipped_rx_samples",): "powers and SINRs read too low; lower usrp.rx_gain",
    ("limited_bursts", "clipped_tx_samples"): "those left weaker than the algorithm chose",
}


def excessive_faults(measured: Mapping[str, Counter[str]]) -> Iterator[Note]:
    """Given each node's counts after the warm-up."""
    late, deaf = [], []
    for node, counts in measured.items():
        unsent, lost = sum(counts[fault] for fault in _UNSENT), counts["lost_samples"]
        if unsent > _TOLERATED_BURSTS and unsent > _TOLERATED_SHARE * counts["bursts"] > 0:
            late.append(f"{min(unsent / counts['bursts'], 1):.1%} at {node}")
        if lost > _TOLERATED_SHARE * counts["samples"] > 0:
            deaf.append(f"{lost / counts['samples']:.1%} at {node}")
    over = f"Over {_TOLERATED_SHARE:.0%} of"
    if late:
        text = f"{over} bursts were late or cut off ({listed(late)}): {_IF_LATE}."
        yield Note("late_bursts", text)
    if deaf:
        yield Note("lost_samples", f"{over} samples were lost ({listed(deaf)}): {_IF_UNHEARD}.")


def fault_notes(counts: Mapping[str, Counter[str]]) -> Iterator[Note]:
    for faults, consequence in _CONSEQUENCES.items():
        found = [
            f"{own[fault]} {fault} at {node}"
            for node, own in counts.items()
            for fault in faults
            if own[fault]
        ]
        if found:
            yield Note("radio_faults", f"The radios counted {', '.join(found)}: {consequence}.")
