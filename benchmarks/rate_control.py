"""What `radio.modulation: auto` delivers, over what the best fixed rate does on the packet radio.

python benchmarks/rate_control.py [FRAMES]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.support.modulation import best_fixed, bits_per_second, cases


def main():
    print("| Channel | Best fixed rate | kbit/s | `auto` |\n|---|---|---|---|")
    for name, data in cases(int(sys.argv[1]) if len(sys.argv) > 1 else 2000).items():
        best, rate = best_fixed(data)
        share = bits_per_second(data, "auto") / best
        print(f"| {name} | `{rate}` | {best / 1e3:.0f} | {share:.0%} |", flush=True)


if __name__ == "__main__":
    main()
