"""Builds the medium that a scenario needs, and runs it."""

from sdrbed_core.metrics.samples import Sample
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.deploy import node_setups
from sim_backend.channel import Channel
from sim_backend.packet import conflict_medium, sinr_medium, slot_medium
from sim_backend.packet.base import World


class Simulation:
    def __init__(self, scenario: Scenario, traced: bool = False, pcap_bytes: int = 0) -> None:
        nodes = list(node_setups(scenario, traced, pcap_bytes).values())
        self.network = nodes[0].network
        world = World(self.network, scenario)
        graph = scenario.conflict_graph()
        if self.network.slots is not None:
            noisy = scenario.radio.estimation_error
            slot_medium.populate(world, nodes, Channel(scenario), graph, noisy)
        elif graph is not None:
            conflict_medium.populate(world, nodes, graph)
        else:
            sinr_medium.SinrMedium(world, nodes, scenario)
        self.clock = world.clock
        self.stations = world.stations
        for station in self.stations.values():
            station.start()

    def sample(self, final: bool = False) -> list[Sample]:
        return [station.sample(final) for station in self.stations.values()]
