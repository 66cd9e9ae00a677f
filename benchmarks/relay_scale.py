"""How the default relay policy's cost grows with the network, for docs/relay.md.

Usage: python benchmarks/relay_scale.py [LINKS]...
"""

import sys
import time

import sdrbed


def scenario(links):
    side = 330 * links**0.5
    layout = {"links": links, "relays": links // 2, "area": [side, side], "link_length": [100, 350]}
    return {
        "duration": 2,
        "warmup": 1.36,
        "layout": layout,
        "channel": {
            "count": 4,
            "bandwidth": "64 kHz",
            "noise": "-70 dBm",
            "path_loss": {"model": "power_law", "exponent": 4},
        },
        "radio": {"frame_time": "5 ms", "max_power": "0.5 W"},
        "algorithm": {"name": "relay"},
    }


if __name__ == "__main__":
    print("| Links | Share of the best found | Settled, s | Bytes a packet | CPU s a link |")
    for links in map(int, sys.argv[1:] or (20, 50, 500)):
        began = time.process_time()
        summary = sdrbed.run(sdrbed.load(scenario(links)), store=False).summary
        cpu = time.process_time() - began
        settled = [link["state"]["settled_s"] for link in summary["links"].values()]
        print(
            f"| {links} | {summary['objective'] / summary['optimum']['objective']:.1%} "
            f"| {'no' if None in settled else round(max(settled), 2)} "
            f"| {summary['control']['bytes_per_packet']:.1f} | {cpu / links:.3f} |",
            flush=True,
        )
