"""What a field is called in a report, and its unit."""

from typing import NamedTuple

from matplotlib.ticker import EngFormatter

from controller.runs.headline import number_text

LIST_MARK = "[]"
"""Ends the name of a field that is the mean of a list."""


class Quantity(NamedTuple):
    title: str
    unit: str = ""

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


_KNOWN = {
    "offered_pps": Quantity("Offered", "packets/s"),
    "delivered_pps": Quantity("Throughput", "packets/s"),
    "geomean_pps": Quantity("Geometric mean of throughputs", "packets/s"),
    "fairness": Quantity("Jain's fairness index"),
    "mean_delay_s": Quantity("Mean delay", "s"),
    "delivered_bps": Quantity("Goodput", "bit/s"),
    "delay_p50_s": Quantity("Median delay", "s"),
    "delay_p95_s": Quantity("95th percentile of delay", "s"),
    "delay_p99_s": Quantity("99th percentile of delay", "s"),
    "jitter_s": Quantity("Jitter", "s"),
    "jain_index": Quantity("Jain's index of goodputs"),
    "energy_per_bit_j": Quantity("Radiated energy", "J/bit"),
    "dropped_share": Quantity("Share of packets dropped"),
    "objective": Quantity("Objective"),
    "queued": Quantity("Queued", "packets"),
    "airtime": Quantity("Share of time on air"),
    "success": Quantity("Share of frames decoded"),
    "mean_queue": Quantity("Queue", "packets"),
    "mean_sinr_db": Quantity("SINR", "dB"),
    "mean_interference_w": Quantity("Interference and noise", "W"),
}
_SUFFIXES = {"s": "s", "w": "W", "db": "dB", "dbm": "dBm", "bps": "bit/s", "pps": "packets/s"}


def quantity(field: str) -> Quantity:
    """An algorithm's own fields keep their names, whose endings give the unit."""
    if field.startswith("link_mean."):
        inner = quantity(field.removeprefix("link_mean."))
        return Quantity(f"{inner.title}, mean over links", inner.unit)
    if field.endswith(LIST_MARK):
        inner = quantity(field.removesuffix(LIST_MARK))
        return Quantity(f"Mean {inner.title}", inner.unit)
    if field in _KNOWN:
        return _KNOWN[field]
    name = field.removeprefix("state.")
    stem, _, suffix = name.partition(".")[0].rpartition("_")
    unit = _SUFFIXES.get(suffix, "") if stem else ""
    return Quantity(name, f"per {unit}" if unit and stem.endswith("_per") else unit)


def point_heading(figure: str) -> str:
    """For a name of `headline`, which may begin with a point of the theory."""
    point, _, field = figure.partition(".")
    if not field or point == "link_mean":
        return quantity(figure).heading
    return f"{quantity(field).heading}, {point}"
