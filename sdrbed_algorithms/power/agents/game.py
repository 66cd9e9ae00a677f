"""The price game of Giovanidis and Stanczak's Table I."""

from math import exp, expm1, log, log1p
from typing import Any

from sdrbed_algorithms.power.agents.turns import SILENT, Choice, Outlook

_LARGEST_EXPONENT = 300.0
_NEWTON_STEPS = 50


class GamePlayer:
    """Picks a link in the first round. In each later one, replies to the prices at its start.

    Goodputs are kept as logarithms, because at low power they underflow.
    """

    def __init__(
        self, outlook: Outlook, start: str, last_powers: list[float], tolerance: float, rounds: int
    ) -> None:
        self._outlook = outlook
        self._tolerance = tolerance
        self._rounds = rounds
        self._start_w = outlook.min_power_w if start == "min" else outlook.max_power_w
        # The paper's score: the weighted mean SINR over the required one.
        self._prospect = max(
            outlook.prospects,
            key=lambda option: (
                option.value
                / sum(map(float.__mul__, option.couplings, last_powers), option.noise_w)
            ),
            default=None,
        )

    def play(self, board: Any, turn: int) -> tuple[Any, list[Choice] | None]:
        seat, seats = self._outlook.seat, self._outlook.seats
        if board is None:
            board = [SILENT] * seats, [0.0] * seats, [0.0] * seats, [0.0] * seats, None
        links, rates, powers, log_goodputs, quoted = board
        if seat == 0:
            quoted = powers, log_goodputs
        if (prospect := self._prospect) is not None:
            reach = self._outlook.reach
            # For each victim, the power that it needs to match one watt from here.
            harms = [expm1(rate) * reach[link] for link, rate in zip(links, rates, strict=True)]
            harms[seat] = 0.0
            rivals = [c * p for c, p in zip(prospect.couplings, powers, strict=True) if c * p]
            old = powers[seat]
            if old:
                new = self._reply(prospect.noise_w, rivals, self._relative_price(harms, *quoted))
            else:
                links, rates, new = list(links), list(rates), self._start_w
                links[seat], rates[seat] = prospect.link, prospect.rate
            log_goodputs = [
                level + log((power + harm * old) / (power + harm * new)) if harm else level
                for level, power, harm in zip(log_goodputs, powers, harms, strict=True)
            ]
            log_goodputs[seat] = log(prospect.value) - prospect.noise_w / new
            log_goodputs[seat] -= sum([log1p(rival / new) for rival in rivals])
            powers = [*powers[:seat], new, *powers[seat + 1 :]]
        board = links, rates, powers, log_goodputs, quoted
        if seat < seats - 1 or (turn < self._rounds * seats and not self._settled(powers, quoted)):
            return board, None
        goodputs = [exp(level) * (p > 0) for level, p in zip(log_goodputs, powers, strict=True)]
        return board, list(map(Choice, links, rates, powers, goodputs))

    def _settled(self, powers: list[float], quoted: Any) -> bool:
        pairs = zip(powers, quoted[0], strict=True)
        return all(abs(new - old) <= self._tolerance * new for new, old in pairs)

    def _relative_price(self, harms: list[float], powers: list[float], logs: list[float]) -> float:
        """What a watt costs the others, over this sender's own weighted goodput."""
        own_w, own_level = powers[self._outlook.seat], logs[self._outlook.seat]
        price = 0.0
        for harm, power, level in zip(harms, powers, logs, strict=True):
            if harm and power:
                ratio = exp(min(level - own_level, _LARGEST_EXPONENT))
                price += ratio * harm / (power + harm * own_w)
        return price

    def _reply(self, noise_w: float, rivals: list[float], price: float) -> float:
        """The power at which the slope of log(success) equals the price.

        On logarithmic axes that slope is nearly a straight line, which suits Newton's method.
        """
        least, power = self._outlook.min_power_w, self._outlook.max_power_w
        most = power
        for _ in range(_NEWTON_STEPS if price else 0):
            elasticity = bend = noise_w / power
            for rival in rivals:
                share = rival / (power + rival)
                elasticity += share
                bend += share * (1 - share)
            wanted = power * (elasticity / power / price) ** (1 / (1 + bend / elasticity))
            last, power = power, min(max(wanted, least), most)
            if abs(power - last) <= self._tolerance * power:
                break
        return power
