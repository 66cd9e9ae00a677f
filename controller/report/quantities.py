"""What a field is called in a report, and its unit."""

import math
from typing import NamedTuple

from matplotlib.ticker import EngFormatter

from controller.runs.headline import number_text
from controller.runs.series import KINDS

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
        if self.prefixed:
            return EngFormatter(self.unit).format_data(float(f"{value:.4g}"))
        return f"{number_text(value)} {self.unit}".strip()

    def difference(self) -> "Quantity":
        return Quantity(f"{self.title}, difference", self.unit, is_difference=True)


_KNOWN = {
    "offered_pps": Quantity("Offered", "packets/s", 0),
    "delivered_pps": Quantity("Throughput", "packets/s", 0),
    "geomean_pps": Quantity("Geometric mean throughput", "packets/s", 0),
    "fairness": Quantity("Jain's fairness index", "", 0, 1),
    "mean_delay_s": Quantity("Mean delay", "s", 0),
    "delivered_bps": Quantity("Goodput", "bit/s", 0),
    "delay_p50_s": Quantity("Median delay", "s", 0),
    "delay_p95_s": Quantity("95th percentile delay", "s", 0),
    "delay_p99_s": Quantity("99th percentile delay", "s", 0),
    "jitter_s": Quantity("Jitter", "s", 0),
    "jain_index": Quantity("Jain's index of goodputs", "", 0, 1),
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
    "mean_sinr_db": Quantity("SINR", "dB"),
    "mean_interference_w": Quantity("Interference and noise", "W", 0),
}
_SHORT_TITLES = {
    "airtime": "Airtime",
    "control_airtime": "Control airtime",
    "success": "Success",
    "geomean_pps": "Geometric mean",
    "fairness": "Jain's index",
    "dropped_share": "Share dropped",
    "mean_interference_w": "Interference",
}
_GROUPS = "state", "mean_state", "packets", "losses", "counts"
_SUFFIXES = {"s": "s", "w": "W", "db": "dB", "dbm": "dBm", "bps": "bit/s", "pps": "packets/s"}


def quantity(field: str) -> Quantity:
    """An algorithm's own fields keep their names, whose endings give the unit."""
    if field.startswith("link_mean."):
        inner = quantity(field.removeprefix("link_mean."))
        return inner._replace(title=f"{inner.title}, mean over links")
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
    if not field or point in (*_GROUPS, "link_mean"):
        point, field = "", figure
    what = quantity(field)
    aside = ", ".join(filter(None, (point, what.unit)))
    return separator.join(filter(None, (_SHORT_TITLES.get(field, what.title), aside)))
