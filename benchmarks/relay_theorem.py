"""How often the relay paper's Theorem 1 applies, and how often it is needed, for docs/papers.md.

Usage: python benchmarks/relay_theorem.py [NETWORKS]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.relay_theorem import converges, draw, premises

if __name__ == "__main__":
    networks = int(sys.argv[1]) if sys.argv[1:] else 20
    print(
        "| Metres apart | Premises hold, as printed | Corrected | Converge | Against the theorem |"
    )
    print("|---|---|---|---|---|")
    for spacing in 50, 100, 300, 1000, 3000, 10_000:
        random = np.random.default_rng(spacing)
        drawn = [draw(random, spacing) for _ in range(networks)]
        rows = np.array([(*premises(gains, random), converges(gains, random)) for gains in drawn])
        against = (rows[:, :2].any(1) & ~rows[:, 2]).sum()
        print(f"| {spacing} | {' | '.join(map(str, rows.sum(0)))} | {against} |", flush=True)
