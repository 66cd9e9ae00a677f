"""Networks for the relay tests, and their capacities worked out the long way."""

import math
import statistics

from tests.support.scenarios import single_hops

BANDWIDTH = 64e3
NOISE_W = 1e-10
BUDGET_W = 0.5


def network(ends, spares=(), channels=1, duration=3.0, **algorithm):
    """`ends` holds each link's two positions, and `spares` those of r1, r2 and so on."""
    data = single_hops(["saturated"] * len(ends))
    for number, (source, destination) in enumerate(ends, 1):
        data["nodes"][f"s{number}"] = {"position": source}
        data["nodes"][f"d{number}"] = {"position": destination}
    data["nodes"] |= {f"r{n}": {"position": place} for n, place in enumerate(spares, 1)}
    return data | common_keys(channels, duration, algorithm)


def scattered(seed, links, relays, channels, side=1500, duration=3.0, **algorithm):
    layout = {"links": links, "relays": relays, "area": [side, side]}
    return {"seed": seed, "layout": layout} | common_keys(channels, duration, algorithm)


def common_keys(channels, duration, algorithm):
    return {
        "duration": duration,
        "warmup": duration * 2 / 3,
        "channel": {
            "count": channels,
            "bandwidth": BANDWIDTH,
            "noise": f"{NOISE_W} W",
            "path_loss": {"model": "power_law", "exponent": 4},
        },
        "radio": {"frame_time": "5 ms", "max_power": f"{BUDGET_W} W"},
        "algorithm": {"name": "relay", **algorithm},
    }


def contended(**options):
    """Two long links that decode only through a relay. Both would take r1; r2 is second best."""
    ends = [([0, 0], [330, 0]), ([170, -150], [170, 170])]
    return network(ends, [[165, 5], [160, -45]], channels=2, **options)


def states(result):
    return {name: link["state"] for name, link in result["links"].items()}


def geometric_mean(result):
    return statistics.geometric_mean(state["capacity_bps"] for state in states(result).values())


def capacities_by_hand(scenario, by_link):
    """The model's formula, one term at a time, for the relays and powers in link states."""
    index, gains, noise = scenario.node_indices(), scenario.mean_gains(), scenario.noise_w()

    def sinr(sender, power_w, receiver, own, channel):
        unwanted = noise[index[receiver], channel]
        for name, state in by_link.items():
            heard = gains[:, index[receiver], channel]
            source = heard[index[scenario.links[name].sender]] * state["source_power_w"][channel]
            if name != own and state["relay"] is None:
                unwanted += source
            elif name != own:
                relay = heard[index[state["relay"]]] * state["relay_power_w"][channel]
                unwanted += (source + relay) / 2
        return gains[index[sender], index[receiver], channel] * power_w / unwanted

    result = {}
    for name, state in by_link.items():
        link, relay, bits = scenario.links[name], state["relay"], 0.0
        for channel, source_w in enumerate(state["source_power_w"]):
            direct = sinr(link.sender, source_w, link.receiver, name, channel)
            if relay is None:
                bits += math.log2(1 + direct)
            else:
                first = sinr(link.sender, source_w, relay, name, channel)
                copy = sinr(relay, state["relay_power_w"][channel], link.receiver, name, channel)
                bits += math.log2(1 + min(first, direct + copy)) / 2
        result[name] = scenario.channel.bandwidth * bits
    return result


def ordinary(seed, links, **options):
    """Links short enough to decode, at the same density whatever their number."""
    data = scattered(seed, links, links // 2, 4, side=330 * links**0.5, **options)
    data["layout"]["link_length"] = [100, 350]
    return data
