"""What a field is called wherever it is shown, and its unit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.runs.headline import number_text
from controller.runs.series import KINDS
from sdrbed_core.metrics.totals import CLOCK_NOISE_S

HEADLINE = (
    "delivered_pps", "delivered_bps", "delivery_ratio", "mean_delay_s", "delay_p99_s", "jitter_s",
    "jain_index", "mean_hops", "dropped_share", "control.bytes_per_packet", "control.airtime",
    "energy_per_bit_j", "objective",
)  # fmt: skip
"""The figures with which the terminal, reports, the live page and sweeps lead."""
DETAILS = "delay_p99_s", "jitter_s", "dropped_share", "energy_per_bit_j"
"""Those of them that the terminal leaves out."""
_USUAL = {"mean_hops": 1, "control.bytes_per_packet": 0, "control.airtime": 0}
COMPARED = "delivered_pps", "delivered_bps", "mean_delay_s", "jain_index", "objective"
_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))
LIST_MARK = "[]"
"""Ends the name of a field that is the mean of a list."""


class Quantity(NamedTuple):
    title: str
    unit: str = ""
    least: float = -math.inf
    most: float = math.inf
    """Its range, beyond which no interval is drawn."""
    is_difference: bool = False

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def prefixed(self) -> bool:
        """Whether its values read best as 5 ms or 20 mW."""
        return self.unit in ("s", "W", "bit/s", "J/bit")

    def text(self, value: float) -> str:
        if self.unit == "s" and abs(value) < CLOCK_NOISE_S:
            value = 0
        if self.prefixed:
            rounded = float(f"{value:.4g}")
            power = 3 * math.floor(math.log10(abs(rounded)) / 3) if 0 < abs(value) < math.inf else 0
            if power in _PREFIXES:
                return f"{rounded / 10.0**power:.4g} {_PREFIXES[power]}{self.unit}"
        return f"{number_text(value)} {self.unit}".strip()

    def difference(self) -> "Quantity":
        return Quantity(f"{self.title}, difference", self.unit, is_difference=True)


_KNOWN = {
    "offered_pps": Quantity("Offered", "packets/s", 0),
    "delivered_pps": Quantity("Throughput", "packets/s", 0),
    "geomean_pps": Quantity("Geometric mean throughput", "packets/s", 0),
    "mean_delay_s": Quantity("Mean delay", "s", 0),
    "delivered_bps": Quantity("Goodput", "bit/s", 0),
    "delay_p50_s": Quantity("Median delay", "s", 0),
    "delay_p95_s": Quantity("95th percentile delay", "s", 0),
    "delay_p99_s": Quantity("99th percentile delay", "s", 0),
    "jitter_s": Quantity("Jitter", "s", 0),
    "jain_index": Quantity("Jain's index of goodputs", "", 0, 1),
    "delivery_ratio": Quantity("Delivery ratio", "", 0),
    "mean_hops": Quantity("Mean hops", "", 1),
    "control.airtime": Quantity("Control airtime per node", "", 0, 1),
    "control.bytes_per_packet": Quantity("Messages per packet", "bytes", 0),
    "control.bytes_per_data_byte": Quantity("Message bytes per data byte", "", 0),
    "control.bytes_per_s": Quantity("Messages", "bytes/s", 0),
    "energy_per_bit_j": Quantity("Radiated energy", "J/bit", 0),
    "dropped_share": Quantity("Share of packets dropped", "", 0, 1),
    "objective": Quantity("Objective"),
    "share_of_optimum": Quantity("Share of the optimum", "", 0),
    "share_of_predicted": Quantity("Share of the prediction", "", 0),
    "queued": Quantity("Queued", "packets", 0),
    "airtime": Quantity("Share of time on air", "", 0),
    "control_airtime": Quantity("Share of time on control frames", "", 0),
    "success": Quantity("Share of frames decoded", "", 0, 1),
    "mean_queue": Quantity("Queue", "packets", 0),
    "mean_sinr_db": Quantity("SINR when decoded", "dB"),
    "mean_interference_w": Quantity("Interference and noise when decoded", "W", 0),
}
_SHORT_TITLES = {
    "airtime": "Airtime",
    "control_airtime": "Control airtime",
    "success": "Success",
    "geomean_pps": "Geometric mean",
    "dropped_share": "Share dropped",
    "mean_interference_w": "Interference when decoded",
}
_ACROSS = {"link_mean": "mean over links", "node_sum": "sum over nodes"}
_GROUPS = "state", "mean_state", "packets", "losses", "counts"
_SUFFIXES = {"s": "s", "w": "W", "db": "dB", "dbm": "dBm", "bps": "bit/s", "pps": "packets/s"}


def quantity(field: str) -> Quantity:
    """An algorithm's own fields keep their names, whose endings give the unit."""
    across, _, rest = field.partition(".")
    if across in _ACROSS:
        inner = quantity(rest)
        return inner._replace(title=f"{inner.title}, {_ACROSS[across]}")
    if field.endswith(LIST_MARK):
        inner = quantity(field.removesuffix(LIST_MARK))
        return inner._replace(title=f"Mean {inner.title}")
    if field in _KNOWN:
        return _KNOWN[field]
    name = field.removeprefix("state.").removeprefix("mean_state.")
    stem, _, suffix = name.partition(".")[0].rpartition("_")
    unit = _SUFFIXES.get(suffix, "") if stem else ""
    least = 0 if unit in ("W", "bit/s", "packets/s") else -math.inf
    title = f"Time average of {name}" if field.startswith("mean_state.") else name
    return Quantity(title, f"per {unit}" if unit and stem.endswith("_per") else unit, least)


def leading(figures: Mapping[str, Any]) -> list[str]:
    """Those of `HEADLINE` that have something to tell."""
    return [name for name in HEADLINE if figures.get(name) not in (None, _USUAL.get(name))]


def split_column(column: str) -> tuple[str, str, str]:
    """`links.l1.state.power_w` gives its kind, name and field. A total has only the last."""
    kind, _, rest = column.partition(".")
    if kind not in KINDS or "." not in rest:
        return "", "", column
    parts = rest.split(".")  # a name may hold dots too
    start = next((i for i in range(1, len(parts) - 1) if parts[i] in _GROUPS), len(parts) - 1)
    return kind, ".".join(parts[:start]), ".".join(parts[start:])


def column_heading(figure: str, separator: str = "\n") -> str:
    """The title, and then the unit and any point of the theory with which the name begins."""
    point, _, field = figure.partition(".")
    if not field or point in (*_GROUPS, *_ACROSS, "control"):
        point, field = "", figure
    what = quantity(field)
    aside = ", ".join(filter(None, (point, what.unit)))
    return separator.join(filter(None, (_SHORT_TITLES.get(field, what.title), aside)))
