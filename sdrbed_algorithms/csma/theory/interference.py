"""Who hears and who harms whom: given as a conflict graph, or derived from gains."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy.special import chndtrix

from sdrbed import Fading, Network, Scenario
from sdrbed.modem import frame_error, required_sinr
from sdrbed_algorithms.csma.theory.independent_sets import Flags
from sdrbed_algorithms.shared.checks import listed
from sdrbed_algorithms.shared.numbers import Floats

_DEFAULT_SENSE_OVER_NOISE = 10.0
_FADE_QUANTILES = 400
_OFTEN = 0.25


@dataclass(frozen=True)
class Interference:
    hears: Flags
    """[k, j]: link k defers to link j."""
    harms: Flags
    """[k, j]: link k loses a frame that overlaps one of link j."""
    same_radio: Flags
    """[k, j]: one transmitter serves both, a frame at a time. True for k = j."""
    decodes: Floats
    """The share of a link's frames that arrive when it is alone."""
    notes: list[str]
    strain: Floats | None = None
    """[k, j]: link j's power at link k's receiver, over the sum that ruins k's frames."""

    @property
    def conflicts(self) -> Flags:
        either: Flags = self.hears | self.harms
        return either | either.T

    @property
    def hidden(self) -> Flags:
        """Pairs of which one harms the other, and carrier sense does not keep them apart."""
        return (self.harms | self.harms.T) & ~(self.hears & self.hears.T)


def pairs_of(flags: Flags, names: list[str]) -> list[list[str]]:
    return [[names[one], names[other]] for one, other in np.argwhere(np.triu(flags)).tolist()]


def interference_of(scenario: Scenario, network: Network, learns: bool) -> Interference:
    graph = scenario.conflict_graph()
    if graph is None:
        return _from_gains(scenario, network, learns)
    conflicts = np.zeros((len(graph), len(graph)), bool)
    for name, others in graph.items():
        conflicts[network.links[name].index, [network.links[o].index for o in others]] = True
    return Interference(
        conflicts, conflicts, np.eye(len(graph), dtype=bool), np.ones(len(graph)), []
    )


def _from_gains(scenario: Scenario, network: Network, learns: bool) -> Interference:
    links, index, names = network.links.values(), scenario.node_indices(), list(network.links)
    senders = np.array([index[link.sender] for link in links])
    receivers = np.array([index[link.receiver] for link in links])
    channels = np.array([link.channel for link in links])
    powers = np.array([scenario.max_power_w(link.sender) for link in links])
    gains, noise_w = scenario.mean_gains(), scenario.noise_w()
    on_channel = (channels[:, None] == channels) * powers * network.fading_mean_power
    at_sender = on_channel * gains[senders, senders[:, None], channels]
    at_receiver = on_channel * gains[senders, receivers[:, None], channels]
    signal, noise = at_receiver.diagonal(), noise_w[receivers, channels]
    sender_noise = noise_w[senders, channels]
    busy_from = (network.carrier_sense_w or _DEFAULT_SENSE_OVER_NOISE * sender_noise) - sender_noise
    # A link that is marginal even alone is harmed by whatever costs it a further decibel.
    tolerated = np.maximum(signal / required_sinr(network) - noise, 0.0)
    if network.sinr_threshold is None or scenario.channel.fading is not None:
        tolerated = np.maximum(tolerated, 0.26 * noise)

    others, same_sender = ~np.eye(len(names), dtype=bool), senders[:, None] == senders
    deafens = (receivers[:, None] == senders) & (not network.full_duplex)
    error, fades = frame_error(network), _fades(scenario.channel.fading)

    def success(sinr: float) -> float:
        return 1 - fmean(error(sinr * fade) for fade in fades)

    strain: Floats | None = None
    if scenario.channel.fading is None:
        ruinous = np.maximum(tolerated, signal / _ruinous_sinr(network) - noise)
        strain = at_receiver * others / np.maximum(ruinous, 1e-9 * noise)[:, None]
    found = Interference(
        strain=strain,
        hears=others & (same_sender | (at_sender >= busy_from[:, None])),
        harms=others & ~same_sender & (deafens | (at_receiver > tolerated[:, None])),
        same_radio=same_sender,
        decodes=np.array([success(snr) for snr in signal / noise]),
        notes=[
            "The conflict graph is derived from mean gains: links conflict if they share a sender, "
            "if one's sender hears the other's, or if one spoils the other's SINR or reception. "
            "The load factor and the optimum keep to that graph."
        ],
    )
    conflicts = found.conflicts
    if hidden := pairs_of(found.hidden, names):
        remedy = (
            "Theory is for the time after the links have found them."
            if learns
            else "Theory takes them to hear each other, so the run will lose more frames "
            "and may carry less."
        )
        found.notes.append(
            f"Hidden terminals: {listed(' and '.join(pair) for pair in hidden)}. {remedy}"
        )
    lightly_harmed = (
        (k, j)
        for k, j in np.argwhere(found.harms & found.hidden & ~deafens).tolist()
        if success(signal[k] / (noise[k] + at_receiver[k, j])) > _OFTEN * found.decodes[k]
    )
    if example := next(lightly_harmed, None):
        found.notes.append(
            f"Many frames of {names[example[0]]} survive those of {names[example[1]]}, though the "
            "graph has the two in conflict. So a run may also carry more than the optimum."
        )
    if one_way := pairs_of((found.hears != found.hears.T) & ~found.hidden, names):
        found.notes.append(
            f"Only one link hears the other in: {listed(' and '.join(pair) for pair in one_way)}. "
            "Theory takes both to defer, so their airtimes will differ from it."
        )
    crowded = [
        name
        for k, name in enumerate(names)
        if _together(at_sender[k], k, conflicts) >= busy_from[k]
        or _together(at_receiver[k], k, conflicts) > tolerated[k]
    ]
    if crowded:
        left_out = "all theory here leaves" if strain is None else "the prediction leaves"
        found.notes.append(
            f"Several distant links together can silence or spoil {listed(crowded)}, "
            f"which {left_out} out; such a link may get far less than theory says."
        )
    if scenario.channel.fading is not None:
        found.notes.append(
            "Fading is counted in each link's own losses, but not in carrier sense or interference."
        )
    return found


def _ruinous_sinr(network: Network) -> float:
    """Below this, few frames survive."""
    if network.sinr_threshold is not None:
        return required_sinr(network)
    error, sinr = frame_error(network), required_sinr(network)
    while error(sinr) < 1 - _OFTEN:
        sinr *= 0.99
    return sinr


def _together(powers: Floats, link: int, conflicts: Flags) -> float:
    """The sum from a set of links, strongest first, that may all send while `link` does."""
    possible, total = np.where(conflicts[link], 0.0, powers), 0.0
    possible[link] = 0.0
    while possible[strongest := possible.argmax()] > 1e-3 * total:
        total += possible[strongest]
        possible[conflicts[strongest]] = possible[strongest] = 0.0
    return total


def _fades(fading: Fading | None) -> list[float]:
    """Equally likely power fades, of mean 1."""
    if fading is None:
        return [1.0]
    k_factor = min(fading.k_factor or 0.0, 1e6)
    shares = (np.arange(_FADE_QUANTILES) + 0.5) / _FADE_QUANTILES
    fades: list[float] = (chndtrix(shares, 2, 2 * k_factor) / (2 * k_factor + 2)).tolist()
    return fades
