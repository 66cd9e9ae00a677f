"""The run by which `sdrbed doctor --link` tries a pair of radios."""

from collections.abc import Mapping
from typing import Any

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import Scenario
from sdrbed_core.wire.control import Health

ROUNDS = 5
_BANDWIDTH = 500e3
_FRAME_SAMPLES = 4000
"""No frame is sent, but a scenario must have a frame time that the modem takes."""
_AFTER_S = 0.3


def turn_time(bandwidth: float) -> float:
    """Room for a burst, the noise around it, and clocks that are 40 ms apart."""
    return max(0.1, 10_000 / bandwidth)


def link_scenario(radios: Mapping[str, Health], like: Scenario | None) -> dict[str, Any]:
    """On the channel and at the powers of `like`, or else as the radios' allowances permit."""
    first, second = radios
    powers = {name: each.allowed_power_w for name, each in radios.items() if each.allowed_power_w}
    if not powers:
        raise BadInput(f"--link: neither {first} nor {second} may transmit; set usrp.allow")
    radio: dict[str, Any] = {"max_power": f"{min(powers.values())} W"}
    if like is None:
        channel = _common_channel([radios[name] for name in powers])
    else:
        channel = like.channel.model_dump(include={"frequency", "bandwidth", "count"})
        nodes = {like.radios.get(node, node): node for node in like.nodes}
        least_w = min(map(like.max_power_w, like.nodes))
        powers = {
            name: like.max_power_w(nodes[name]) if name in nodes else least_w for name in powers
        }
        if like.radio.turnaround is not None:
            radio["turnaround"] = like.radio.turnaround
    ways = {"out": (first, second), "back": (second, first)}
    return {
        "duration": len(powers) * ROUNDS * turn_time(channel["bandwidth"]) + _AFTER_S,
        "nodes": {
            name: {"max_power": f"{powers[name]} W"} if name in powers else {} for name in radios
        },
        "links": {way: {"from": a, "to": b} for way, (a, b) in ways.items() if a in powers},
        "channel": channel,
        "radio": radio | {"frame_time": _FRAME_SAMPLES / channel["bandwidth"]},
        "algorithm": {"name": "link_check"},
    }


def _common_channel(senders: list[Health]) -> dict[str, Any]:
    """In the middle of the widest band that both may use, with room for the oscillator."""
    shared = [
        (max(one[0], other[0]), min(one[1], other[1]))
        for one in senders[0].allowed_bands_hz
        for other in senders[-1].allowed_bands_hz
    ]
    low, high = max(shared, key=lambda band: band[1] - band[0], default=(0.0, 0.0))
    if high <= low:
        raise BadInput("--link: the two radios' usrp.allow.bands have no frequency in common")
    return {"frequency": (low + high) / 2, "bandwidth": min(_BANDWIDTH, (high - low) / 4)}
