"""Numbers and quantities as people type them, read into SI or linear units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_QUANTITY = re.compile(r"([-+]?) ?((?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d{1,4})?) ?(\D.*)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ _'’](?=\d{3}(?!\d))")
_COMMA_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_AMBIGUOUS = {
    "MW": "'MW' is megawatts; write mW for milliwatts",
    "Mw": "'Mw' could be megawatts; write mW for milliwatts",
    **{unit: f"{unit!r} could be bits; write B for bytes" for unit in ("b", "kb", "Kb", "Mb")},
    "mHz": "'mHz' is millihertz; write MHz for megahertz",
}
_SYMBOLS = {"nano": "n", "micro": "u", "milli": "m", "centi": "c", "kilo": "k"}
_SYMBOLS |= {"second": "s", "sec": "s", "minute": "min", "hour": "h", "meter": "m", "metre": "m"}
_SYMBOLS |= {"feet": "ft", "byte": "b", "octet": "b", "degree": "deg"}
_SPELT_OUT = re.compile(
    r"(nano|micro|milli|centi|kilo|[num])??"
    r"(second|sec|minute|hour|meter|metre|feet|byte|octet|degree)s?([nesw]?)"
)


def split_quantity(text: str, *, may_be_thousands: bool = True) -> tuple[Decimal, str]:
    """The number and the unit. A decimal comma is read unless it may separate thousands."""
    plain = " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())
    match = _QUANTITY.fullmatch(_SPACED_THOUSANDS.sub("", plain))
    if match is None or len(re.findall("[.,]", match[2])) > 1:
        raise ValueError(f"{text!r} is not a number")
    sign, digits, unit = match.groups("")
    if may_be_thousands and _COMMA_THOUSANDS.fullmatch(digits):
        readings = digits.replace(",", ""), digits.replace(",", ".")
        raise ValueError(f"{text!r} is ambiguous; write {readings[0]} or {readings[1]}")
    return Decimal(sign + digits.replace(",", ".")), unit


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    example: str
    scales: Mapping[str, str]
    """Each unit's size. A bare number is allowed if "" is among them."""
    decibels: Mapping[str, int] = field(default_factory=dict)
    """Each logarithmic unit's reference, in dB."""

    def read(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(f"expected {self.name}, such as {self.example}")
        if type(value) is float and "" in self.scales and math.isfinite(value):
            return value
        try:
            number, unit = split_quantity(str(value))
        except ValueError as error:
            raise ValueError(f"{error}; expected {self.name}, such as {self.example}") from None
        try:
            result = self._convert(number, unit)
        except OverflowError:
            result = math.inf
        if not math.isfinite(result):
            raise ValueError(f"{value} is too large")
        return result

    def scale(self, unit: str) -> Decimal:
        """The size of a linear unit."""
        if unit in _AMBIGUOUS:
            raise ValueError(_AMBIGUOUS[unit])
        folded = _folded(unit)
        for name, scale in self.scales.items():
            if name.casefold() == folded:
                return Decimal(scale)
        known = ", ".join(name for name in (*self.decibels, *self.scales) if name)
        if not unit:
            raise ValueError(f"{self.name} needs its unit ({known}), such as {self.example}")
        advice = f"use {known}" if known else "it takes none"
        raise ValueError(f"{unit!r} is not a unit of {self.name}; {advice}")

    def takes(self, unit: str) -> bool:
        return _folded(unit) in map(str.casefold, self.scales)

    def _convert(self, number: Decimal, unit: str) -> float:
        for name, reference in self.decibels.items():
            if name.casefold() == _folded(unit):
                return math.pow(10.0, float((number + reference) / 10))
        return float(number * self.scale(unit))  # exact, so that 5 ms equals 0.005


def _folded(unit: str) -> str:
    folded = unit.casefold().replace("μ", "u").replace(" ", "")
    if spelt := _SPELT_OUT.fullmatch(folded):
        return _SYMBOLS.get(spelt[1], spelt[1] or "") + _SYMBOLS[spelt[2]] + spelt[3]
    return folded


NUMBER = Dimension("a number", "2.5", {"": "1"})
TIME = Dimension(
    "a time",
    "5 ms",
    {"": "1", "ns": "1e-9", "us": "1e-6", "ms": "1e-3", "s": "1"} | {"min": "60", "h": "3600"},
)
FREQUENCY = Dimension(
    "a frequency", "500 kHz", {"": "1", "Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"}
)
POWER = Dimension(
    "a power",
    "20 dBm or 100 mW",
    {"W": "1", "mW": "1e-3", "uW": "1e-6", "nW": "1e-9", "pW": "1e-12", "fW": "1e-15"},
    {"dBm": -30, "dBW": 0},
)
RATIO = Dimension("a ratio", "10 dB or 0.1", {"": "1"}, {"dB": 0})
SHARE = Dimension("a share", "0.2 or 20 %", {"": "1", "%": "0.01"})
DISTANCE = Dimension(
    "a distance",
    "60 m",
    {"": "1", "mm": "1e-3", "cm": "0.01", "m": "1", "km": "1e3", "ft": "0.3048"},
)
DEGREES = Dimension(
    "an angle",
    "48.1 N",
    {
        deg + side: "-1" if side in ("S", "W") else "1"
        for deg in ("", "deg")
        for side in ("", *"NESW")
    },
)
SPEED = Dimension("a speed", "1.5 m/s", {"": "1", "m/s": "1", "km/h": str(1 / 3.6)})
DECIBELS = Dimension("decibels", "8 dB", {"": "1", "dB": "1"})
PACKET_RATE = Dimension(
    "a rate", "100, 40 kbit/s or saturated", {"": "1", "pps": "1", "/s": "1", "packets/s": "1"}
)
BIT_RATE = Dimension(
    "a bit rate", "40 kbit/s", {"bit/s": "1", "kbit/s": "1e3", "Mbit/s": "1e6", "Gbit/s": "1e9"}
)
SIZE = Dimension(
    "a size",
    "1000 B",
    {"": "1", "B": "1", "bytes": "1", "kB": "1e3", "MB": "1e6", "KiB": "1024", "MiB": "1048576"},
)


def decibels(ratio: float) -> float:
    return 10.0 * math.log10(ratio)
