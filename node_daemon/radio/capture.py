"""A node's received samples as a SigMF recording, with its decoded frames annotated."""

import json
import math
import time
from bisect import bisect_right
from typing import Any

from node_daemon.radio.front_end import Block
from node_daemon.session import CaptureSink
from sdrbed_core.node.frames import Frame
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.pulse_shape import ROLL_OFF
from sdrbed_core.wire.control import FILE_PART_BYTES, FilePart
from sdrbed_core.wire.deployment import Deployment

_SAMPLE_BYTES = 8
_FLUSH_S = 0.25
_OPENING = b'{\n "annotations": [\n  '
_SEPARATOR = b",\n  "
_EXTENSION = {"name": "sdrbed", "version": "1.0.0", "optional": True}


class Capture:
    """Starts at the run's time zero and ends at the size limit. Lost samples begin a segment.

    It is passed on as it grows, and is a valid recording at every step.
    """

    def __init__(self, sink: CaptureSink, deployment: Deployment, band: Band) -> None:
        self._deployment = deployment
        self._band = band
        self._centre = deployment.node.network.frequency
        self._rates = deployment.node.network.phy.rates
        self._sink = sink
        self._unsent = bytearray()
        self._flush_at = 0.0
        self._room = deployment.capture_bytes // _SAMPLE_BYTES
        self._written = 0
        self._end = -1
        self._segments: list[tuple[int, int]] = []
        """Each one's first sample: in the file, and in the band's stream."""
        self._annotations: list[tuple[int, bytes]] = []
        """By their first samples, as JSON."""
        self._settled = 0
        """How many of them the file already has in their places."""
        self._meta_bytes = self._annotation_bytes = 0
        self._truncated = self._closed = False

    def write(self, block: Block) -> None:
        start = max(block.start, 0)
        samples = block.samples[start - block.start :]
        self._truncated |= len(samples) > self._room - self._written
        samples = samples[: self._room - self._written]
        if len(samples):
            if start != self._end:
                self._segments.append((self._written, start))
            self._unsent += samples.astype("<c8", copy=False).tobytes()
            self._written += len(samples)
            self._end = start + len(samples)
        while len(self._unsent) >= FILE_PART_BYTES:
            self._send_samples()
        if time.monotonic() >= self._flush_at and (len(samples) or self._unsent):
            self._flush()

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
        self._add_annotation(
            {
                "core:sample_start": in_file + start - in_stream,
                "core:sample_count": length,
                "core:freq_lower_edge": centre - reach,
                "core:freq_upper_edge": centre + reach,
                "core:label": frame.link.name,
                "sdrbed:frame": frame.number,
                "sdrbed:channel": frame.channel,
                "sdrbed:rate": self._rates[frame.rate].name,
                "sdrbed:sinr_db": round(10 * math.log10(frame.sinr), 2),
                "sdrbed:packets": len(frame.packets),
            }
        )

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._flush()

    def _add_annotation(self, annotation: dict[str, Any]) -> None:
        start, text = annotation["core:sample_start"], json.dumps(annotation).encode()
        place = bisect_right(self._annotations, start, key=lambda each: each[0])
        self._annotations.insert(place, (start, text))
        self._annotation_bytes += len(text) + len(_SEPARATOR)
        self._settled = min(self._settled, place)

    def _send_samples(self) -> None:
        self._sink(FilePart("capture.sigmf-data", bytes(self._unsent[:FILE_PART_BYTES])))
        del self._unsent[:FILE_PART_BYTES]

    def _flush(self) -> None:
        """Annotations come first in the metadata, so that only its end has to be sent again."""
        self._flush_at = time.monotonic() + _FLUSH_S
        self._send_samples()
        first = max(0, self._settled - 1)  # the last one has no comma after it yet
        texts = [text for _, text in self._annotations[first:]]
        kept = self._annotation_bytes - sum(len(text) + len(_SEPARATOR) for text in texts)
        rest = json.dumps(self._description(), indent=1).encode().removeprefix(b"{")
        data = _SEPARATOR.join(texts) + b"\n ]," + rest + b"\n"
        kept, data = (kept + len(_OPENING), data) if kept else (0, _OPENING + data)
        self._sink(FilePart("capture.sigmf-meta", data, self._meta_bytes - kept))
        self._meta_bytes, self._settled = kept + len(data), len(self._annotations)

    def _description(self) -> dict[str, Any]:
        deployment = self._deployment
        tuning = {"core:frequency": self._centre} if self._centre else {}
        return {
            "global": {
                "core:version": "1.2.0",
                "core:datatype": "cf32_le",
                "core:sample_rate": self._band.sample_rate,
                "core:recorder": "sdrbed",
                "core:description": "Received samples, in root watts.",
                "core:extensions": [_EXTENSION],
                "sdrbed:node": deployment.node.name,
                "sdrbed:radio": deployment.radio,
                "sdrbed:truncated": self._truncated or not self._closed,
            },
            "captures": [
                {"core:sample_start": in_file, "core:global_index": in_stream, **tuning}
                for in_file, in_stream in self._segments
            ],
        }
