"""A radio and a run as a row of a table, for the terminal and the live page."""

from datetime import datetime
from typing import Any

from sdrbed_core.wire.requests import NodeInfo, RunInfo


def radio_row(radio: NodeInfo) -> dict[str, Any]:
    health, online = radio.health, radio.state != "offline"
    return {
        "radio": radio.name,
        "state": health.phase if radio.state == "busy" else radio.state,
        "host": health.host,
        "USRP": "yes" if health.usrp else "no",
        "may send": "yes" if online and health.may_transmit else "no",
        "heard": f"{radio.silent_s:.1f} s ago",
        "clock": f"{health.clock_offset_s * 1e3:+.1f} ms" if online else None,
        "restarts": radio.restarts,
        "run": radio.run,
        "last error": health.last_error,
    }


def run_row(run: RunInfo) -> dict[str, Any]:
    return {
        "run": run.name,
        "status": run.status,
        "place": run.place,
        "owner": run.owner,
        "submitted": f"{datetime.fromtimestamp(run.submitted).astimezone():%Y-%m-%d %H:%M:%S %Z}",
        "radio": run.radio,
        "nodes": len(run.radios),
        "time": f"{run.time_s:.1f} of {run.duration_s:g} s",
        "reason": run.reason,
    }
