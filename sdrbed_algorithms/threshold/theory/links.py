"""A scenario as the arrays that the models take."""

from dataclasses import dataclass

import numpy as np

from sdrbed import Scenario
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents import queueing
from sdrbed_algorithms.threshold.agents.decoding import needed_sinrs
from sdrbed_algorithms.threshold.agents.rayleigh import Rayleigh
from sdrbed_algorithms.threshold.theory.fading import FadeLaw

_CURVE_POINTS = 16


@dataclass(frozen=True, kw_only=True)
class Links:
    """Channels that are all alike are held as one."""

    flows: list[str | None]
    frame_time: float
    fading: FadeLaw
    needed_sinrs: Floats
    """Equally likely, ascending."""
    load: Floats
    """Arrivals in a slot."""
    deadline: Floats
    """In slots."""
    signal_w: Floats
    """At a fade of 1, indexed [link, channel]."""
    noise_w: Floats
    """Indexed [link, channel]."""
    cross_w: Floats
    """At a fade of 1, indexed [receiving link, sending link, channel]; 0 from a link to itself."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Links":
        network, index, fading = (
            scenario.network(),
            scenario.node_indices(),
            scenario.channel.fading,
        )
        assert fading is not None
        links, frame_time = network.links.values(), network.frame_time
        receivers = [index[link.receiver] for link in links]
        senders = [index[link.sender] for link in links]
        powers_w = np.array([scenario.max_power_w(link.sender) for link in links])
        gains = scenario.mean_gains()[np.ix_(senders, receivers)].swapaxes(0, 1)
        noise_w = scenario.noise_w()[receivers]
        if not (np.ptp(gains, axis=-1).any() or np.ptp(noise_w, axis=-1).any()):
            gains, noise_w = gains[..., :1], noise_w[..., :1]
        cross_w, own = gains * powers_w[:, None], np.arange(len(links))
        signal_w = cross_w[own, own]
        cross_w[own, own] = 0.0
        carried = {flow.links[0]: name for name, flow in network.flows.items()}
        names = [carried.get(link.name) for link in links]
        flows = [None if name is None else scenario.flows[name] for name in names]
        rates = [flow.rate if flow else None for flow in flows]
        deadlines = [flow.deadline if flow else frame_time for flow in flows]
        return cls(
            flows=names,
            frame_time=frame_time,
            fading=FadeLaw(fading.mean_power, fading.k_factor or 0.0, network.channels),
            needed_sinrs=needed_sinrs(network, _CURVE_POINTS),
            load=np.array([queueing.slot_load(rate, frame_time) for rate in rates]),
            deadline=np.array([queueing.deadline_slots(d, frame_time) for d in deadlines], float),
            signal_w=signal_w,
            noise_w=noise_w,
            cross_w=cross_w,
        )

    def __len__(self) -> int:
        return len(self.load)

    @property
    def rayleigh(self) -> Rayleigh:
        """The fading that the paper's model assumes, whatever it really is."""
        return Rayleigh(self.fading.mean_power, self.fading.channels)

    def activities(self, open_shares: Floats) -> Floats:
        """The first axis is the link."""
        result = np.empty(open_shares.shape)
        for load, deadline in set(zip(self.load, self.deadline, strict=True)):
            alike = (self.load == load) & (self.deadline == deadline)
            shares, places = np.unique(open_shares[alike].ravel(), return_inverse=True)
            activities = queueing.activity(shares, load, deadline)[places]
            result[alike] = activities.reshape(open_shares[alike].shape)
        return result
