"""Places for the vertices of a graph that has no positions."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from sdrbed_core.node.radio import Floats

_MOST_SOLVED = 500
_STEPS = 150


def place(lengths: Floats) -> Floats:
    """Indexed [vertex, axis]. `lengths` holds each edge's wanted length, and 0 for no edge.

    Classical scaling of the shortest paths gives a start, and stress majorisation refines it.
    """
    count = len(lengths)
    if count < 3 or count > _MOST_SOLVED:
        angles = np.arange(count) * 2 * np.pi / max(count, 1)
        return np.column_stack([-np.cos(angles), np.sin(angles)])
    wanted = shortest_path(lengths, directed=False)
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
