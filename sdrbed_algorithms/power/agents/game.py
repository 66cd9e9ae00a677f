"""The price game of Giovanidis and Stanczak's Table I."""

from math import exp, expm1, log, log1p
from typing import Any

from sdrbed_algorithms.power.agents.plans import SILENT
from sdrbed_algorithms.power.agents.ring import Choice, LocalView

_LARGEST_EXPONENT = 300.0
_NEWTON_STEPS = 50


class GamePlayer:
    """Picks a link in the first round. In each later one, replies to the prices at its start.

    Goodputs are kept as logarithms, because at low power they underflow.
    """

    def __init__(
        self, view: LocalView, start: str, last_powers: list[float], tolerance: float, rounds: int
    ) -> None:
        self._view = view
        self._tolerance = tolerance
        self._rounds = rounds
        self._start_w = view.min_power_w if start == "min" else view.max_power_w
        # The paper's score: the weighted mean SINR over the required one.
        self._candidate = max(
            view.candidates,
            key=lambda option: (
                option.value
                / sum(map(float.__mul__, option.couplings, last_powers), option.noise_w)
            ),
            default=None,
        )

    def play(self, token: Any, turn: int) -> tuple[Any, list[Choice] | None]:
        position, size = self._view.position, self._view.ring_size
        if token is None:
            token = [SILENT] * size, [0.0] * size, [0.0] * size, [0.0] * size, None
        links, rates, powers, log_goodputs, quoted = token
        if position == 0:
            quoted = powers, log_goodputs
        if (candidate := self._candidate) is not None:
            reach = self._view.reach
            # For each victim, the power that it needs to match one watt from here.
            harms = [expm1(rate) * reach[link] for link, rate in zip(links, rates, strict=True)]
            harms[position] = 0.0
            interferers = [c * p for c, p in zip(candidate.couplings, powers, strict=True) if c * p]
            old = powers[position]
            if old:
                new = self._reply(
                    candidate.noise_w, interferers, self._relative_price(harms, *quoted)
                )
            else:
                links, rates, new = list(links), list(rates), self._start_w
                links[position], rates[position] = candidate.link, candidate.rate
            log_goodputs = [
                level + log((power + harm * old) / (power + harm * new)) if harm else level
                for level, power, harm in zip(log_goodputs, powers, harms, strict=True)
            ]
            log_goodputs[position] = log(candidate.value) - candidate.noise_w / new
            log_goodputs[position] -= sum([log1p(each / new) for each in interferers])
            powers = [*powers[:position], new, *powers[position + 1 :]]
        token = links, rates, powers, log_goodputs, quoted
        if position < size - 1 or (
            turn < self._rounds * size and not self._settled(powers, quoted)
        ):
            return token, None
        goodputs = [exp(level) * (p > 0) for level, p in zip(log_goodputs, powers, strict=True)]
        return token, list(map(Choice, links, rates, powers, goodputs))

    def _settled(self, powers: list[float], quoted: Any) -> bool:
        pairs = zip(powers, quoted[0], strict=True)
        return all(abs(new - old) <= self._tolerance * new for new, old in pairs)

    def _relative_price(self, harms: list[float], powers: list[float], logs: list[float]) -> float:
        """What a watt costs the others, over this sender's own weighted goodput."""
        own_w, own_level = powers[self._view.position], logs[self._view.position]
        price = 0.0
        for harm, power, level in zip(harms, powers, logs, strict=True):
            if harm and power:
                ratio = exp(min(level - own_level, _LARGEST_EXPONENT))
                price += ratio * harm / (power + harm * own_w)
        return price

    def _reply(self, noise_w: float, interferers: list[float], price: float) -> float:
        """The power at which the slope of log(success) equals the price.

        On logarithmic axes that slope is nearly a straight line, which suits Newton's method.
        """
        least, power = self._view.min_power_w, self._view.max_power_w
        most = power
        for _ in range(_NEWTON_STEPS if price else 0):
            elasticity = bend = noise_w / power
            for each in interferers:
                share = each / (power + each)
                elasticity += share
                bend += share * (1 - share)
            wanted = power * (elasticity / power / price) ** (1 / (1 + bend / elasticity))
            last, power = power, min(max(wanted, least), most)
            if abs(power - last) <= self._tolerance * power:
                break
        return power
