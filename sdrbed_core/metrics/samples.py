"""What nodes report. These structures are also the stored format, so fields are only added."""

import math
from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from sdrbed_core.node.network import Network


class LinkSample(Struct, omit_defaults=True):
    """A link as one node saw it during one interval. Each end fills in its own fields."""

    airtime_s: float = 0.0
    frames: int = 0
    """Data frames sent."""
    dummies: int = 0
    queue_area: float = 0.0
    """The integral of the backlog over the interval, in packet-seconds."""
    decoded: int = 0
    """Data frames decoded."""
    measured: int = 0
    """Decoded frames, dummies too, that add to the next two sums."""
    sinr_db_sum: float = 0.0
    interference_w_sum: float = 0.0
    """Noise included."""
    state: dict[str, Any] = {}
    control_airtime_s: float = 0.0
    """Of the control frames that this end sent."""


class FlowSample(Struct, omit_defaults=True):
    """A flow as one node saw it during one interval."""

    offered: int = 0
    delivered: int = 0
    delay_sum_s: float = 0.0
    delays: dict[int, int] = {}
    """Deliveries by bucket of `delays.BOUNDS_S`."""
    losses: dict[str, int] = {}
    """Packets dropped, by cause: queue_full, deadline, channel or node_off."""
    queued: int = 0
    """Held at the end of the interval, those awaiting acknowledgement included."""
    delivered_bytes: int = 0
    delays_rounded_up: bool = False
    """Whether only every 30th or 40th bucket is used, which is too coarse for percentiles."""
    hops: int = 0
    """Summed over deliveries."""
    jitter_sum_s: float = 0.0
    """Of the differences in delay between `jitter_pairs` pairs of successive deliveries."""
    jitter_pairs: int = 0


class Ledger(Struct):
    """Packet numbers at the end of a run, by flow, so that a packet in two places counts once."""

    held: dict[str, list[int]]
    delivered: dict[str, dict[int, bytes]]


class SentFrame(Struct, array_like=True):
    start: float
    end: float
    link: str
    receiver: str | None
    number: int
    kind: str
    """data, dummy, control, or copy for a relay's."""
    packets: int
    channel: int
    power_w: float
    rate: int | None
    min_sinr: float | None
    sinr: float = 0.0


class HeardFrame(Struct, array_like=True):
    sender: str
    number: int
    sinr: float


class Trace(Struct):
    sent: list[SentFrame]
    heard: list[HeardFrame]


class Datagram(Struct, array_like=True):
    time: float
    outbound: bool
    data: bytes


class IpSample(Struct, omit_defaults=True):
    lag_s: float = 0.0
    """The furthest that the node was behind the wall clock."""
    datagrams: list[Datagram] = []
    """Only on their way to the controller, which stores them apart."""


class ClockSample(Struct, omit_defaults=True):
    """How a node that has found the run's time over the air is keeping it."""

    in_step: bool
    symbol_s: float
    crystal_ppm: float
    """By how much the node's own clock runs faster than the run's."""
    carrier_offset_hz: float
    """Its own carrier less the run's. The node corrects for both."""
    delay_s: float
    """Of its filters, in sending and receiving together."""
    sightings: int = 0
    """Beacons and frames that were timed in the interval."""
    timing_error_s: float = 0.0
    """The furthest that one came from its time. With none, this and the carrier's are as before."""
    timing_squares: float = 0.0
    """The sum of the squares of all their errors."""
    carrier_error_hz: float = 0.0
    """The largest offset that is left from a neighbour's carrier."""
    out_of_step_s: float = 0.0
    gain_correction_db: float | None = None
    """Added to received powers by a radio without tables, to make gains the same both ways."""
    gain_error_db: float | None = None
    """Its standard error."""
    beacon_snr_db: dict[str, float] = {}
    """By sender, in a node's first sample only."""
    group: int = 0
    """Nodes have the same if beacons or cables give them the same time."""


class Sample(Struct, omit_defaults=True):
    """One node's report on the interval from `start` to `end`. Counts are for that alone."""

    node: str
    start: float
    end: float
    links: dict[str, LinkSample] = {}
    flows: dict[str, FlowSample] = {}
    state: dict[str, Any] = {}
    counts: dict[str, int] = {}
    """Messages sent, received and missed, the radio's bursts and samples, and its faults."""
    message_age_s: float | None = None
    """The age of the oldest message that the agent used."""
    ledger: Ledger | None = None
    """Only in the last sample of a run."""
    notes: list[str] = []
    """Mistakes of the agent's that did not stop the run."""
    trace: Trace | None = None
    """Only on its way to the controller, which stores frames apart."""
    radiated_j: float = 0.0
    """Each frame's power times its airtime."""
    control_airtime_s: float | None = None
    """Of all that the node sent that is not data."""
    ip: IpSample | None = None
    clock: ClockSample | None = None


def sample_times(network: Network, after: float = 0.0) -> Iterator[float]:
    """When every node ends an interval: regularly, at the end of the warm-up and at the end."""
    interval = network.sample_interval
    for start, end in (0.0, network.warmup), (network.warmup, network.duration):
        steps = math.ceil((end - start) / interval - 1e-6)
        for step in range(max(1, int((after - start) / interval)), steps):
            if start + step * interval > after:
                yield start + step * interval
        if end > after:
            yield end
