"""One random stream per owner and purpose, so that changing one part leaves the others alone."""

import hashlib
from random import Random

import numpy as np


def _entropy(seed: int, labels: tuple[str | int, ...]) -> int:
    return int.from_bytes(hashlib.sha256(repr((seed, labels)).encode()).digest()[:16], "big")


def random_stream(seed: int, *labels: str | int) -> Random:
    """For drawing one number at a time."""
    return Random(_entropy(seed, labels))


def array_stream(seed: int, *labels: str | int) -> np.random.Generator:
    """For drawing arrays."""
    return np.random.default_rng(_entropy(seed, labels))
