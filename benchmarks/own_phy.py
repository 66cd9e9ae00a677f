"""The share of frames that a lossy link decodes on `packet` and `iq`, with a user's flowgraph."""

import argparse
import json
import math

import sdrbed

NOISE_DBM, POWER_DBM, BANDWIDTH = -100, 0, 500e3
SLOT_OVERHEAD_S = 3e-3


def link(phy, snr_db):
    gain = f"{NOISE_DBM + snr_db - POWER_DBM} dB"
    return {
        "duration": 1,
        "nodes": {"a": {}, "b": {}},
        "links": {"l": {"from": "a", "to": "b"}},
        "flows": {"f": {"path": ["a", "b"], "rate": "saturated"}},
        "channel": {"noise": f"{NOISE_DBM} dBm", "gains": {"a": {"b": gain}, "b": {"a": gain}}},
        "radio": {"phy": phy, "frame_time": 0.1, "max_power": f"{POWER_DBM} dBm"},
        "algorithm": {"name": "csma"},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", default="examples/phy/ofdm.grc")
    parser.add_argument("--phy", type=json.loads, default={}, help="more of radio.phy, as JSON")
    parser.add_argument("--frames", type=int, default=1500)
    arguments = parser.parse_args()
    phy = {"name": sdrbed.register_phy(arguments.file), **arguments.phy}
    profile = sdrbed.load(link(phy, 0)).network().phy
    burst_s = 2 * (profile.lengths[-1] + 13) / BANDWIDTH
    needed_db = 10 * math.log10(profile.rates[0].required_sinr)
    print("| Algorithm | SNR, dB | `packet` | `iq` |\n|---|---|---|---|")
    for algorithm, radio in (
        ({"name": "csma"}, {"frame_time": burst_s, "turnaround": burst_s}),
        ({"name": "threshold", "policy": "fixed"}, {"frame_time": burst_s + SLOT_OVERHEAD_S}),
    ):
        for snr_db in round(needed_db - 1.0, 1), round(needed_db - 0.4, 1):
            data = link(phy, snr_db) | {"algorithm": algorithm}
            data["radio"] |= radio
            cells = []
            for name, frames in ("packet", 50 * arguments.frames), ("iq", arguments.frames):
                data["duration"] = frames * radio["frame_time"]
                summary = sdrbed.run(data, radio=name, store=False).summary
                cells.append(f"{summary['links']['l']['success']:.3f}")
            print(f"| `{algorithm['name']}` | {snr_db} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
