"""A node's received samples as a SigMF recording, with its decoded frames annotated."""

import json
import math
from pathlib import Path
from typing import Any

from node_daemon.radio.front_end import Block
from sdrbed_core import phy
from sdrbed_core.node.frames import Frame
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.pulse_shape import ROLL_OFF
from sdrbed_core.wire.deployment import Deployment

_SAMPLE_BYTES = 8
_EXTENSION = {"name": "sdrbed", "version": "1.0.0", "optional": True}


class Capture:
    """Starts at the run's time zero and ends at the size limit. Lost samples begin a segment."""

    def __init__(self, folder: Path, deployment: Deployment, band: Band) -> None:
        self._deployment = deployment
        self._band = band
        self._centre = deployment.node.network.frequency
        self._meta = folder / "capture.sigmf-meta"
        self._data = (folder / "capture.sigmf-data").open("wb")
        self._room = deployment.capture_bytes // _SAMPLE_BYTES
        self._written = 0
        self._end = -1
        self._segments: list[tuple[int, int]] = []
        """Each one's first sample: in the file, and in the band's stream."""
        self._annotations: list[dict[str, Any]] = []
        self._truncated = False

    def write(self, block: Block) -> None:
        start = max(block.start, 0)
        samples = block.samples[start - block.start :]
        self._truncated |= len(samples) > self._room - self._written
        samples = samples[: self._room - self._written]
        if len(samples):
            if start != self._end:
                self._segments.append((self._written, start))
            self._data.write(samples.astype("<c8", copy=False).data)
            self._written += len(samples)
            self._end = start + len(samples)

    def annotate(self, frame: Frame, start: int, length: int) -> None:
        """`start` and `length` are in a channel's samples."""
        band = self._band
        start, length = max(start, 0) * band.bins, length * band.bins
        if not self._segments or start < self._segments[-1][1] or start + length > self._end:
            return
        in_file, in_stream = self._segments[-1]
        centre = (self._centre or 0.0) + band.offsets[frame.channel] * band.bandwidth
        reach = (1 + ROLL_OFF) * band.bandwidth / 4
        assert frame.rate is not None
        self._annotations.append(
            {
                "core:sample_start": in_file + start - in_stream,
                "core:sample_count": length,
                "core:freq_lower_edge": centre - reach,
                "core:freq_upper_edge": centre + reach,
                "core:label": frame.link.name,
                "sdrbed:frame": frame.number,
                "sdrbed:channel": frame.channel,
                "sdrbed:rate": phy.RATES[frame.rate].name,
                "sdrbed:sinr_db": round(10 * math.log10(frame.sinr), 2),
                "sdrbed:packets": len(frame.packets),
            }
        )

    def close(self) -> None:
        if self._data.closed:
            return
        self._data.close()
        deployment = self._deployment
        tuning = {"core:frequency": self._centre} if self._centre else {}
        meta = {
            "global": {
                "core:version": "1.2.0",
                "core:datatype": "cf32_le",
                "core:sample_rate": self._band.sample_rate,
                "core:recorder": "sdrbed",
                "core:description": "Received samples, in root watts.",
                "core:extensions": [_EXTENSION],
                "sdrbed:node": deployment.node.name,
                "sdrbed:radio": deployment.radio,
                "sdrbed:truncated": self._truncated,
            },
            "captures": [
                {"core:sample_start": in_file, "core:global_index": in_stream, **tuning}
                for in_file, in_stream in self._segments
            ],
            "annotations": sorted(self._annotations, key=lambda each: each["core:sample_start"]),
        }
        self._meta.write_text(json.dumps(meta, indent=1) + "\n")
