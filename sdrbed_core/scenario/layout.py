"""Generates nodes, links and flows from a `layout` section."""

import math
from random import Random
from typing import Any

from sdrbed_core.randomness import random_stream
from sdrbed_core.scenario.sections.layout import LayoutSection


def generate(layout: LayoutSection, seed: int) -> dict[str, dict[str, Any]]:
    """Link `lN` carries flow `fN` from `sN` to `dN`; spare nodes are `rN`.

    Each has a stream of its own, so a larger layout keeps the links of a smaller one.
    """
    seed = seed if layout.seed is None else layout.seed
    columns = math.ceil(math.sqrt(layout.links))
    spacing = layout.spacing or 0.0
    area = layout.area or [spacing * (columns - 1), spacing * ((layout.links - 1) // columns)]
    nodes, links, flows = {}, {}, {}
    for index in range(layout.links):
        number, random = index + 1, random_stream(seed, "layout", index)
        if layout.model == "grid":
            x, y, angle = index % columns * spacing, index // columns * spacing, 0.0
        else:
            (x, y), angle = _anywhere(area, random), random.uniform(0, math.tau)
        length = layout.link_length
        if length is None:
            receiver = _anywhere(area, random)
        else:
            length = random.uniform(*length) if isinstance(length, list) else length
            receiver = [x + length * math.cos(angle), y + length * math.sin(angle)]
        nodes[f"s{number}"], nodes[f"d{number}"] = {"position": [x, y]}, {"position": receiver}
        links[f"l{number}"] = {"from": f"s{number}", "to": f"d{number}"}
        flows[f"f{number}"] = {
            "path": [f"s{number}", f"d{number}"],
            "rate": _one_of(layout.rate, random),
            "deadline": _one_of(layout.deadline, random),
            "size": _one_of(layout.size, random),
            "arrivals": layout.arrivals and layout.arrivals.to_data(),
        }
        if layout.arrivals and layout.arrivals.model == "table":
            del flows[f"f{number}"]["rate"]
    for index in range(layout.relays):
        nodes[f"r{index + 1}"] = {
            "position": _anywhere(area, random_stream(seed, "layout relay", index))
        }
    return {"nodes": nodes, "links": links, "flows": flows}


def _anywhere(area: list[float], random: Random) -> list[float]:
    return [random.uniform(0, side) for side in area]


def _one_of(choices: Any, random: Random) -> Any:
    draw = random.random()
    return choices[int(draw * len(choices))] if isinstance(choices, list) else choices
