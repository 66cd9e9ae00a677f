"""How a link's aggressiveness follows its prices.

A price is a virtual queue: it rises with arrivals and falls with acknowledged frames. Rates here
are packets per frame time.
"""

from sdrbed import FlowQueue, State
from sdrbed_algorithms.csma.agents.backlog import GREEDY, Backlog, admits_on_demand
from sdrbed_algorithms.csma.settings import Tuning

_SHORT_PATH, _LONG_PATH = 5, 10
"""In hops. A flow must fill a queue of price / step at each, and prices too rise with its length.
So between these the step grows as the square, which keeps the warm-up about the same."""


class Policy:
    """`fixed`, and the base of the others. One for each outgoing link."""

    def __init__(self, backlog: Backlog, tuning: Tuning) -> None:
        self.backlog = backlog
        self.tuning = tuning
        self.aggressiveness = 0.0
        self._counted = {queue.flow.name: queue.arrivals for queue in backlog.queues}
        self.reset(tuning.initial_aggressiveness(backlog.link.name))

    def reset(self, aggressiveness: float) -> None:
        self.aggressiveness = aggressiveness

    def update(self, step: float, next_prices: dict[int, float]) -> None:
        """End a period. `next_prices` are the next hop's, by the flow's index."""

    def add_routed(self, pressure: float) -> None:
        """After `update`: take in the back-pressure of the routed flows that may use the link."""
        self.backlog.routed_first = not self.backlog.routed_first  # by turns with those on paths

    def state(self) -> State:
        return {"aggressiveness": self.aggressiveness}

    def _arrival_rate(self, queue: FlowQueue) -> float:
        name = queue.flow.name
        new, self._counted[name] = queue.arrivals - self._counted[name], queue.arrivals
        return new / self.tuning.settings.update_frames


class Adaptive(Policy):
    """A link follows the higher of its own price and its routed flows' back-pressure."""

    def add_routed(self, pressure: float) -> None:
        self.backlog.routed_first = pressure > self.aggressiveness
        self.aggressiveness = max(self.aggressiveness, min(pressure, self.tuning.cap))


class MatchLoad(Adaptive):
    """`throughput` and `low_delay`: one price for the link, which is its aggressiveness."""

    def __init__(self, backlog: Backlog, tuning: Tuning) -> None:
        super().__init__(backlog, tuning)
        hops = max((len(queue.flow.links) for queue in backlog.queues), default=0)
        self._haste = (min(max(hops, _SHORT_PATH), _LONG_PATH) / _SHORT_PATH) ** 2

    def reset(self, aggressiveness: float) -> None:
        self.price = max(0.0, aggressiveness)
        self.aggressiveness = min(self.price, self.tuning.cap)

    def update(self, step: float, next_prices: dict[int, float]) -> None:
        tuning, backlog = self.tuning, self.backlog
        period, step = tuning.settings.update_frames, step * self._haste
        demand, waiting, greedy = tuning.surplus(self.price), 0, False
        for queue in backlog.queues:
            arrivals = self._arrival_rate(queue)
            if queue.rate in GREEDY:
                # It has no arrival rate to match, so it asks for what its utility would buy.
                arrivals, greedy = tuning.wanted_rate(queue.flow.name, self.price), True
            demand += arrivals
            waiting += queue.backlog()
        service = sum(backlog.served.values()) / period
        backlog.served.clear()
        if not (waiting or greedy or backlog.dummies):
            service = max(service, 1.0)  # stands for the dummies that it did not send
        # Past the cap a price only remembers packets still waiting, so that they drain later.
        most = max(tuning.cap, step * waiting / period)
        self.reset(min(self.price + step * (demand - service), most))

    def state(self) -> State:
        return super().state() | {"price": self.price}


class BackPressure(Adaptive):
    """`utility`: a price for each flow, back-pressure between hops, and rate control at sources.

    For low delay, a link's flows share the surplus that it seeks, so their queues drain.
    """

    def reset(self, aggressiveness: float) -> None:
        self.prices = {queue.flow.name: max(0.0, aggressiveness) for queue in self.backlog.queues}
        self._admissible = dict.fromkeys(self.prices, 0.0)
        self._schedule({})

    def update(self, step: float, next_prices: dict[int, float]) -> None:
        tuning, served, ranked = self.tuning, self.backlog.served, self.backlog.ranked
        period = tuning.settings.update_frames
        surplus = tuning.surplus(self._pressure) / max(len(self.prices), 1)
        if ranked:
            first = ranked[0].flow.name
            served[first] = served.get(first, 0) + served.get(None, 0)
        for queue in self.backlog.queues:
            flow = queue.flow.name
            arrivals, service = self._arrival_rate(queue), served.get(flow, 0) / period
            on_demand = queue.rate == "saturated" or admits_on_demand(queue)
            if on_demand:
                arrivals = tuning.wanted_rate(flow, self.prices[flow])
            elif queue.rate != "elastic" and not (self.backlog.dummies or queue.backlog()):
                service = max(service, 1.0)  # stands for the dummies that it did not send
            self.prices[flow] = max(0.0, self.prices[flow] + step * (arrivals + surplus - service))
            if queue.rate == "elastic" and not on_demand:
                self._admit(queue, period * tuning.wanted_rate(flow, self.prices[flow]))
        served.clear()
        self._schedule(next_prices)

    def state(self) -> State:
        return super().state() | {"price": self._pressure, "flow_prices": [*self.prices.values()]}

    def prices_by_index(self) -> dict[int, float]:
        return {queue.flow.index: self.prices[queue.flow.name] for queue in self.backlog.queues}

    def _admit(self, queue: FlowQueue, packets: float) -> None:
        whole, self._admissible[queue.flow.name] = divmod(
            self._admissible[queue.flow.name] + packets, 1
        )
        queue.admit(int(whole))

    def _schedule(self, next_prices: dict[int, float]) -> None:
        flows = [queue.flow for queue in self.backlog.queues]
        pressure = {f.name: self.prices[f.name] - next_prices.get(f.index, 0.0) for f in flows}
        self.backlog.ranked = sorted(
            (queue for queue in self.backlog.queues if pressure[queue.flow.name] >= 0.0),
            key=lambda queue: -pressure[queue.flow.name],
        )
        self._pressure = max([0.0, *pressure.values()])
        self.aggressiveness = min(self._pressure, self.tuning.cap)


POLICIES: dict[str, type[Policy]] = {
    "fixed": Policy,
    "dcf": Policy,
    "throughput": MatchLoad,
    "low_delay": MatchLoad,
    "utility": BackPressure,
    "low_delay_utility": BackPressure,
}
