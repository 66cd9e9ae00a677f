"""Runs scenarios given as plain data, without storing them."""

from controller.runs.summary import Totals
from sdrbed_core.metrics.samples import sample_times
from sdrbed_core.scenario import Scenario, scenario_from_data
from sim_backend.packet import Simulation


def build(data, changes=None, radio="packet"):
    return scenario_from_data(data, radio, changes or {})


def simulate(data, changes=None):
    """The summary of a run on the packet radio, without theory."""
    scenario = data if isinstance(data, Scenario) else build(data, changes)
    simulation, totals = Simulation(scenario), Totals(scenario.to_data())
    for end in sample_times(simulation.network):
        simulation.clock.run_until(end)
        for sample in simulation.sample(final=end == scenario.duration):
            totals.add(sample)
    facts = {"radio": "packet", "slotted": False, "theory": {}, "notes": []}
    return totals.summary(facts, "completed", None)


def single_hops(rates):
    """Nodes, links and flows in which link lN carries flow fN from sN to dN, from 1."""
    numbers = range(1, len(rates) + 1)
    return {
        "nodes": {f"{end}{n}": {} for n in numbers for end in "sd"},
        "links": {f"l{n}": {"from": f"s{n}", "to": f"d{n}"} for n in numbers},
        "flows": {f"f{n}": {"path": [f"s{n}", f"d{n}"], "rate": rates[n - 1]} for n in numbers},
    }
