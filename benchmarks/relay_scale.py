"""The default relay policy's results as the network grows, for docs/measurements.md.

Usage: python benchmarks/relay_scale.py [LINKS]...
"""

import sys

from family_speed import relay

import sdrbed

if __name__ == "__main__":
    print("| Links | Packets/s a link | Share of the best found | Settled, s | Bytes a packet |")
    print("|---|---|---|---|---|")
    for links in map(int, sys.argv[1:] or (20, 50, 200)):
        summary = sdrbed.run(relay(links) | {"duration": 4, "warmup": 3}, store=False).summary
        settled = [link["state"]["settled_s"] for link in summary["links"].values()]
        print(
            f"| {links} | {summary['network']['delivered_pps'] / links:.0f} "
            f"| {summary['objective'] / summary['optimum']['objective']:.1%} "
            f"| {'no' if None in settled else round(max(settled), 2)} "
            f"| {summary['control']['bytes_per_packet']:.1f} |",
            flush=True,
        )
