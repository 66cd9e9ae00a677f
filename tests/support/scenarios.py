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


def long_names():
    """Eight links whose names differ only in the middle."""
    names = [f"北京市海淀区{n}号楼温度传感器" for n in "一二三四"]
    names += [f"building_floor_{n}_sensor_uplink" for n in range(4)]
    return {
        "duration": 2,
        "warmup": 0.5,
        "nodes": {f"{name}{end}": {"position": [60 * (n % 4), 70 * (n // 4) + 20 * y]}
                  for n, name in enumerate(names) for y, end in enumerate("sd")},
        "links": {name: {"from": f"{name}s", "to": f"{name}d"} for name in names},
        "flows": {name: {"path": [f"{name}s", f"{name}d"], "rate": 5} for name in names},
        "channel": {"noise": "-90 dBm", "path_loss": {"model": "power_law", "exponent": 4}},
        "radio": {"frame_time": "5 ms", "max_power": "10 mW"},
        "algorithm": {"name": "csma"},
    }  # fmt: skip
