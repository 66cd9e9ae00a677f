"""Where a map of the network puts each node, with or without positions."""

from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from sdrbed_core.node.radio import Floats

_MOST_SOLVED = 500
_STEPS = 150

Ends = dict[str, tuple[str, str]]
"""Each link's sender and receiver."""
Places = dict[str, Floats]


class Layout(NamedTuple):
    places: Places
    """Of the nodes or, in a conflict graph, of the links."""
    sketch: str = ""
    """How to read it, if it is not to scale."""
    conflicts: Floats | None = None
    """A conflict graph's edges, indexed [edge, end, axis]."""


def lay_out(scenario: dict[str, Any], links: Ends, paths: dict[str, Any]) -> Layout:
    """`paths` are those of the nodes that move, which stand at their ends."""
    nodes = scenario["nodes"]
    if all("position" in node or name in paths for name, node in nodes.items()):
        now = {n: paths[n][-1] if n in paths else node["position"] for n, node in nodes.items()}
        return Layout({name: np.array(at[:2], float) for name, at in now.items()})
    if "conflicts" in scenario["channel"] and links:
        return _conflict_graph(scenario, links)
    remark = "A sketch: nodes that hear each other well are drawn close."
    return Layout(dict(zip(nodes, place(_radio_distances(scenario, links)), strict=True)), remark)


def _conflict_graph(scenario: dict[str, Any], links: Ends) -> Layout:
    index = {name: number for number, name in enumerate(links)}
    edges = np.zeros((len(index), len(index)))
    for group in scenario["channel"]["conflicts"]:
        for one, other in combinations(index.keys() & group, 2):
            edges[index[one], index[other]] = edges[index[other], index[one]] = 1
    remark = "Each dot is a link, larger if on air for longer, and lines join those in conflict."
    at = place(edges)
    return Layout(dict(zip(index, at, strict=True)), remark, at[np.argwhere(np.triu(edges))])


def _radio_distances(scenario: dict[str, Any], links: Ends) -> Floats:
    """From 1 for the strongest path to 4 for the weakest, by their gains in decibels."""
    index = {name: number for number, name in enumerate(scenario["nodes"])}
    gains = np.zeros((len(index), len(index)))
    for sender, row in scenario["channel"].get("gains", {}).items():
        for receiver, gain in row.items():
            gains[index[sender], index[receiver]] = np.mean(gain)
    lengths = np.zeros_like(gains)
    if (heard := gains > 0).any():
        losses = -np.log10(gains[heard])
        lengths[heard] = 1 + 3 * (losses - losses.min()) / max(np.ptp(losses), 1)
    for sender, receiver in links.values():
        ends = index[sender], index[receiver]
        lengths[ends] = lengths[ends] or 1
    return lengths


def place(lengths: Floats) -> Floats:
    """Indexed [vertex, axis]. `lengths` holds each edge's wanted length, and 0 for no edge."""
    count = len(lengths)
    if count < 3 or count > _MOST_SOLVED:
        angles = np.arange(count) * 2 * np.pi / max(count, 1)
        return np.column_stack([-np.cos(angles), np.sin(angles)])
    return _solved(lengths.tobytes(), count)


@lru_cache(4)  # the live page asks every second
def _solved(lengths: bytes, count: int) -> Floats:
    """Classical scaling of the shortest paths gives a start, and stress majorisation refines it."""
    from scipy.sparse.csgraph import shortest_path

    wanted = shortest_path(np.frombuffer(lengths).reshape(count, count).copy(), directed=False)
    apart = np.isinf(wanted)
    wanted[apart] = wanted[~apart].max() + 1
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-0.5 * centring @ wanted**2 @ centring)
    places: Floats = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    # Vertices with the same neighbours start on one spot, and need a nudge to part.
    places += np.random.default_rng(0).normal(0, 0.05, places.shape)
    weights = 1 / (wanted + np.eye(count)) ** 2 - np.eye(count)
    inverse = np.linalg.pinv(np.diag(weights.sum(1)) - weights, hermitian=True)
    for _ in range(_STEPS):
        gaps = np.hypot(*(axis[:, None] - axis for axis in places.T))
        pulls = weights * wanted / np.maximum(gaps, 1e-9)
        places = inverse @ ((np.diag(pulls.sum(1)) - pulls) @ places)
    return places
