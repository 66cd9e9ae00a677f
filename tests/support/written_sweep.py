"""Sweeps whose runs' summaries are given, so that their statistics have known answers."""

import json

from controller.runs.notes import finding
from controller.runs.store import RunWriter
from controller.sweep.folder import MANIFEST


def summary(rate, delay=0.01, optimum=None, notes=(), status="completed", bps=None):
    """Of one flow, whose rate is also the objective."""
    packets = {"offered": 100, "dropped": 0}
    flow = {"delivered_pps": rate, "delivered_bps": None, "mean_delay_s": delay, "packets": packets}
    best = optimum and {"objective": optimum, "flows": {"f": {"delivered_pps": optimum}}}
    return {
        "status": status,
        "reason": None,
        "findings": list(map(finding, notes)),
        "turnaround_s": 0.0,
        "control": {},
        "nodes": {},
        "frames_sent": 100,
        "measured_s": 1.0,
        "flows": {"f": flow},
        "links": {},
        "network": {"delivered_bps": bps},
        "objective": rate,
        "optimum": best,
    }


def write_sweep(folder, keys, summaries):
    """`summaries` holds, by the keys' values, a summary for each seed from 1."""
    runs = []
    for values, by_seed in summaries.items():
        for seed, each in enumerate(by_seed, 1):
            path = f"runs/{len(runs) + 1:04}"
            runs.append({"number": len(runs) + 1, "values": values, "seed": seed, "digest": ""})
            (folder / path).mkdir(parents=True)
            RunWriter(folder / path, {"scenario": {}, "summary": each}).close()
    vary = {key: list(dict.fromkeys(v[i] for v in summaries)) for i, key in enumerate(keys)}
    manifest = {"sdrbed": "1", "scenario": "s.yaml", "description": None, "radio": "packet"}
    manifest |= {"format": 1, "changes": {}, "vary": vary, "runs": runs}
    (folder / MANIFEST).write_text(json.dumps(manifest))
    return folder
