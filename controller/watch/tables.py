"""The page's tables: radios, the queue and stored runs."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any
from urllib.parse import quote

from controller.report.page import Marked, Table, table
from sdrbed_core.wire.requests import NodeInfo, RunInfo

_WITHOUT_STORE = ("refused", "withdrawn")


def radios_table(radios: Iterable[NodeInfo]) -> Table | None:
    """Those in trouble come first."""
    ordered = sorted(radios, key=lambda each: (each.state != "offline", not each.health.last_error))
    rows = list(map(_radio_row, ordered)) or [{"radio": "No radio has registered."}]
    return table("Radios", rows, words=True)


def queue_table(waiting: Iterable[RunInfo]) -> Table | None:
    rows = (
        {"run": run.name, "place": run.place, "owner": run.owner, "submitted": _when(run)}
        | {"length": f"{run.duration_s:g} s", "radios": ", ".join(run.radios)}
        | {"waits because": run.reason}
        for run in waiting
    )
    return table("Queue", rows, words=True)


def stored_table(runs: Iterable[RunInfo]) -> Table | None:
    return table("The newest", map(_stored_row, runs), words=True)


def _radio_row(radio: NodeInfo) -> dict[str, Any]:
    health, online = radio.health, radio.state != "offline"
    return {
        "radio": radio.name,
        "state": Marked(health.phase if radio.state == "busy" else radio.state),
        "host": health.host,
        "USRP": "yes" if health.usrp else "no",
        "may send": "yes" if online and health.may_transmit else "no",
        "heard": f"{radio.silent_s:.1f} s ago",
        "clock": f"{health.clock_offset_s * 1e3:+.1f} ms" if online else None,
        "restarts": radio.restarts,
        "run": radio.run,
        "last error": health.last_error,
    }


def _stored_row(run: RunInfo) -> dict[str, Any]:
    link = Marked(run.name, f"reports/{quote(run.name, safe='')}")
    return {
        "run": run.name if run.status in _WITHOUT_STORE else link,
        "status": Marked(run.status),
        "owner": run.owner,
        "submitted": _when(run),
        "radio": run.radio,
        "nodes": len(run.radios),
        "time": f"{run.time_s:.1f} of {run.duration_s:g} s",
        "reason": run.reason,
    }


def _when(run: RunInfo) -> str:
    return f"{datetime.fromtimestamp(run.submitted).astimezone():%Y-%m-%d %H:%M:%S %Z}"
