"""Refuses what the agents would mishandle, and says what they will ignore."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sdrbed import Network, Scenario, ScenarioProblem, for_link
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.settings import PowerSettings, nearest_modem_rate
from sdrbed_algorithms.shared.checks import (
    is_changed,
    listed,
    require_gains,
)
from sdrbed_algorithms.shared.numbers import decibels

_RECIPROCITY_DB = 3.0
_NEGLIGIBLE_SNR = 0.01
_USUAL_PRICE = 10.0
_USED_BY = {
    "power": ("fixed",),
    "min_power": ("game", "measured", "search", "greedy"),
    "start": ("game", "measured"),
}


def settings_of(scenario: Scenario) -> PowerSettings:
    assert isinstance(scenario.algorithm, PowerSettings)
    return scenario.algorithm


def check(scenario: Scenario, radio: str) -> list[str]:
    settings, topology = settings_of(scenario), Topology.of(scenario)
    require_gains(scenario)
    if not scenario.flows:
        raise ScenarioProblem("flows", "power control needs at least one flow")
    _check_senders(scenario, settings, topology)
    if settings.chooses_rates and settings.policy in ("game", "measured"):
        cause = f"{settings.policy} keeps rates fixed; a list needs fixed, search or greedy"
        raise ScenarioProblem("algorithm.rate", cause)
    if settings.prices == "air":
        if settings.policy != "measured":
            cause = f"air is for the measured policy; {settings.policy} uses messages"
            raise ScenarioProblem("algorithm.prices", cause)
        if radio != "usrp":
            _check_reciprocity(scenario, topology)
    notes = [*_ignored(scenario, settings, topology), *_surprises(scenario, settings, topology)]
    if scenario.radio.modulation == "auto":
        notes.append("algorithm.rate sets the rates; radio.modulation: auto has no effect.")
    if radio != "packet":
        return notes + list(_modem_rates(scenario.network(), settings, topology))
    if scenario.radio.sinr_threshold is not None:
        notes.append("A frame needs an SINR of exp(rate) - 1 here; sinr_threshold has no effect.")
    return notes


def _check_senders(scenario: Scenario, settings: PowerSettings, topology: Topology) -> None:
    for sender, links in topology.outgoing.items():
        most_w, first = scenario.max_power_w(sender), links[0]
        for link in links:
            for key, value in ("power", settings.power), ("min_power", settings.min_power):
                if value and for_link(value, link.name, 0.0) > most_w * (1 + 1e-6):
                    place = (link.name,) if isinstance(value, dict) and link.name in value else ()
                    cause = f"is above the {most_w:g} W that {sender!r} may send"
                    raise ScenarioProblem(("algorithm", key, *place), cause)
            pair = f"{first.name!r} and {link.name!r} both start at {sender!r}"
            if link.channel != first.channel:
                cause = f"{pair}, and a sender has one channel"
                raise ScenarioProblem(("links", link.name, "channel"), cause)
            ranges = {settings.power_range(one.name, most_w) for one in (first, link)}
            if settings.sounds and len(ranges) > 1:
                key = "power" if settings.policy == "fixed" else "min_power"
                raise ScenarioProblem(("algorithm", key), f"{pair}, so they need the same value")


def _check_reciprocity(scenario: Scenario, topology: Topology) -> None:
    """A tone goes back along the path that the interference took."""
    gains, noise_w, index = scenario.mean_gains(), scenario.noise_w(), scenario.node_indices()
    senders = [index[sender] for sender in topology.senders]
    most_w = np.array([scenario.max_power_w(sender) for sender in topology.senders])
    channels = np.array([links[0].channel for links in topology.outgoing.values()])
    for link in topology.links:
        at = index[link.receiver]
        out, back = gains[senders, at, link.channel], gains[at, senders, link.channel]
        larger, smaller = np.maximum(out, back), np.minimum(out, back)
        uneven = (channels == link.channel) & (larger > smaller * 10 ** (_RECIPROCITY_DB / 10))
        uneven &= larger * most_w > _NEGLIGIBLE_SNR * noise_w[at, link.channel]
        uneven[topology.senders.index(link.sender)] = False
        if uneven.any():
            worst = int(uneven.argmax())
            raise ScenarioProblem(
                "algorithm.prices",
                f"air needs reciprocal paths, within {_RECIPROCITY_DB:g} dB, but the gain from "
                f"{topology.senders[worst]!r} to {link.receiver!r} is {out[worst]:g} and the "
                f"gain back is {back[worst]:g}",
            )


def _ignored(scenario: Scenario, settings: PowerSettings, topology: Topology) -> Iterator[str]:
    rates = [flow.rate for flow in scenario.flows.values()]
    rates += [event.rate for event in scenario.events if event.rate is not None]
    reasons = {
        key: f"under {settings.policy}"
        for key, policies in _USED_BY.items()
        if settings.policy not in policies
    }
    if not settings.sounds:
        reasons |= dict.fromkeys(("period", "memory"), "under fixed")
    if settings.updates == "parallel" and not settings.in_parallel:
        reasons["updates"] = f"under {settings.policy}"
    if settings.prices != "air":
        reasons["tone_symbols"] = "without prices: air"
    if "saturated" not in rates:
        reasons["weight"] = "without saturated flows"
    if "elastic" not in rates:
        reasons["max_admission"] = "without elastic flows"
    if set(rates) == {"saturated"} and topology.all_steady(scenario):
        reasons["step"] = "on saturated links"
    for key, reason in reasons.items():
        if is_changed(settings, key):
            yield f"algorithm.{key} has no effect {reason}."


def _surprises(scenario: Scenario, settings: PowerSettings, topology: Topology) -> Iterator[str]:
    full_duplex = scenario.radio.duplex == "full"
    relays = [node for node in topology.senders if topology.must_listen(node, full_duplex)]
    if relays and settings.policy not in ("greedy", "search"):
        yield (
            f"Under {settings.policy}, {relays[0]} does not fall silent to listen, although it is "
            "half duplex. Expect little to get through; greedy and search allow for this."
        )
    if settings.chooses_rates and not topology.all_steady(scenario):
        yield (
            "A slot carries one packet at any rate, so packets that queue go at the lowest rate "
            "in the list, which loses fewest. Only saturated sources gain by a higher one."
        )
    highest = settings.step * scenario.radio.queue_limit
    if highest < _USUAL_PRICE and any(f.rate == "elastic" for f in scenario.flows.values()):
        yield (
            f"A full queue's price, step × queue_limit, is only {highest:g}. An elastic flow that "
            f"gets less than {1 / highest:.3g} packets a slot will overflow it."
        )
    changes = [e for e in scenario.events if e.gain is not None]
    mirrored = [(e.at, e.receiver, e.sender, e.gain) for e in changes]
    if settings.prices == "air" and any(
        (e.at, e.sender, e.receiver, e.gain) not in mirrored for e in changes
    ):
        yield "An event changes a gain in one direction only, which prices over the air misread."


def _modem_rates(network: Network, settings: PowerSettings, topology: Topology) -> Iterator[str]:
    users = defaultdict(list)
    for link in topology.links:
        for rate in settings.rates(link.name):
            users[rate].append(link.name)
    for rate, links in users.items():
        nearest = network.phy.rates[nearest_modem_rate(network, rate)]
        yield (
            f"Rate {rate:g} ({listed(links)}) is sent as {nearest.name}, which needs about "
            f"{decibels(nearest.required_sinr):.1f} dB. Agents and theory take the rate's own "
            f"{decibels(math.expm1(rate)):.1f} dB."
        )
