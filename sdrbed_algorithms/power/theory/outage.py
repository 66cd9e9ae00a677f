"""The outage model on exact mean gains. Only theory uses it."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sdrbed import Fading, Scenario, array_stream, for_link
from sdrbed_algorithms.power.agents import policies
from sdrbed_algorithms.power.agents.ring import Candidate, LocalView
from sdrbed_algorithms.power.agents.sounding import relative_gains
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.checks import settings_of
from sdrbed_algorithms.shared.numbers import Floats

Indices = NDArray[np.intp]
RICIAN_DRAWS = 40_000


class OutageModel:
    """An option is a link at one of its rates. Powers are by sender, and 0 is silence."""

    def __init__(self, scenario: Scenario) -> None:
        self.settings = settings = settings_of(scenario)
        self.topology = topology = Topology.of(scenario)
        self.fading = scenario.channel.fading
        index, full_duplex = scenario.node_indices(), scenario.radio.duplex == "full"
        gains = scenario.mean_gains()[[index[sender] for sender in topology.senders]]
        gains, noise_w = gains * (self.fading.mean_power if self.fading else 1), scenario.noise_w()
        self.full_duplex, self.ack_loss = full_duplex, scenario.network().control_loss
        self.heard: dict[tuple[str, int], tuple[Floats, float]] = {}
        """By receiver and channel: each sender's mean gain, and the noise."""
        self._reach = np.zeros((len(scenario.links) + 1, len(topology.senders)))
        """Indexed [link, sender]."""
        link_noise_w = np.zeros(len(scenario.links))
        for link in topology.links:
            at = index[link.receiver], link.channel
            heard = self.heard[link.receiver, link.channel] = gains[:, at[0], at[1]], noise_w[at]
            link_noise_w[link.index], self._reach[link.index] = relative_gains(
                link, *heard, topology, full_duplex
            )
        # Where packets queue, each is worth the same at any rate, and the lowest loses fewest.
        steady = topology.all_steady(scenario)
        rates = slice(None if steady else 1)
        options = [(link, r) for link in topology.links for r in settings.rates(link.name)[rates]]
        self.links = [link for link, _ in options]
        self.rates = np.array([rate for _, rate in options])
        numbers = topology.numbers
        self.owners: Indices = np.array([numbers[link.sender] for link in self.links])
        self.options_of = [np.flatnonzero(self.owners == number) for number in numbers.values()]
        rows, required_sinr = [link.index for link in self.links], np.expm1(self.rates)
        self.noise_w = required_sinr * link_noise_w[rows]
        self.couplings = required_sinr[:, None] * self._reach[rows]
        """Indexed [option, sender]. With `noise_w`, as in `Candidate`."""
        self.saturated_values = self.rates * [
            for_link(settings.weight, link.name, 1.0) for link in self.links
        ]
        self.max_power_w = np.array([scenario.max_power_w(node) for node in topology.senders])
        self.min_power_w = np.array(
            [
                min(settings.least_power_w(link.name, scenario.max_power_w(node)) for link in links)
                for node, links in topology.outgoing.items()
            ]
        )
        self.needs_silence = np.array(
            [not steady or topology.must_listen(node, full_duplex) for node in topology.senders]
        )

    def success(self, powers: Floats) -> Floats:
        """By option, under Rayleigh fading. `powers` may have leading axes."""
        own = powers[..., self.owners]
        inverse = np.divide(1.0, own, out=np.zeros_like(own), where=own > 0)
        odds = self.couplings * powers[..., None, :] * inverse[..., None]
        success: Floats = np.exp(-self.noise_w * inverse - np.log1p(odds).sum(axis=-1))
        return success * (own > 0)

    def actual_success(self, powers: Floats) -> Floats:
        """By option, under the scenario's own fading. Rician fading is sampled."""
        if is_rayleigh(self.fading):
            return self.success(powers)
        fades = np.ones((1, len(powers)))
        if self.fading is not None:
            k_factor, shape = self.fading.k_factor or 0.0, (RICIAN_DRAWS, len(powers))
            fades = array_stream(0, "rician outage").noncentral_chisquare(2, 2 * k_factor, shape)
            fades /= 2 * (k_factor + 1)
        received = fades * powers
        decoded = received[:, self.owners] >= self.noise_w + received @ self.couplings.T
        share: Floats = decoded.mean(axis=0)
        return share

    def chosen(self, values: Floats, powers: Floats) -> Indices:
        """Each sender's best option at these powers."""
        goodputs = values * self.success(powers)
        # Where goodput underflows, an option with some value still beats one with none.
        goodputs = np.where(values > 0, goodputs, -1.0)
        return np.array([options[goodputs[options].argmax()] for options in self.options_of])

    def total(self, values: Floats, powers: Floats) -> float:
        return float((values * self.success(powers))[self.chosen(values, powers)].sum())

    def delivery(self, success: float, link: str) -> tuple[float, float]:
        """How many packets leave a saturated queue in a slot, and how many distinct ones arrive."""
        retry = for_link(self.settings.retry, link, 1.0)
        drained = 1 - retry * (1 - success * (1 - self.ack_loss))
        ever_decoded = success / (1 - retry * (1 - success)) if success > math.ulp(1.0) else 0.0
        return drained, drained * ever_decoded

    def has_traffic(self, values: Floats) -> NDArray[np.bool_]:
        return np.array([values[options].any() for options in self.options_of])

    def views(self, values: Floats, policy: str | None) -> dict[int, LocalView]:
        """By sender, in the order of turns: what its agent would know if it measured exactly."""
        least_w, most_w = self.min_power_w.tolist(), self.max_power_w.tolist()
        if policy == "fixed":
            least_w = most_w = self.fixed_powers().tolist()
        merits = {
            sender: max(p.merit(most_w[sender]) for p in self._candidates(sender, values, ()))
            for sender in np.flatnonzero(self.has_traffic(values)).tolist()
        }
        members = policies.turn_order(policy, merits)
        return {
            sender: LocalView(
                position,
                len(members),
                self._candidates(sender, values, members),
                self._reach[:, sender].tolist(),
                least_w[sender],
                most_w[sender],
                policies.may_rest(policy, bool(self.needs_silence[sender])),
            )
            for position, sender in enumerate(members)
        }

    def fixed_powers(self) -> Floats:
        pairs = zip(self.topology.outgoing.values(), self.max_power_w, strict=True)
        return np.array([self.settings.power_range(out[0].name, most)[1] for out, most in pairs])

    def _candidates(self, sender: int, values: Floats, members: Iterable[int]) -> list[Candidate]:
        return [
            Candidate(
                self.links[option].index,
                self.rates.item(option),
                values.item(option),
                self.noise_w.item(option),
                self.couplings[option, list(members)].tolist(),
            )
            for option in self.options_of[sender]
            if values[option] > 0
        ]


def is_rayleigh(fading: Fading | None) -> bool:
    return fading is not None and not fading.k_factor
