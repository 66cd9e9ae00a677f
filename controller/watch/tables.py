"""The page's tables: radios, the queue and stored runs."""

from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import quote

from sdrbed_core.wire.requests import NodeInfo, RunInfo

Cell = str | dict[str, Any]
"""Plain text, `text` with a `link`, a `status`, or a Unix `time` to show in the reader's zone."""

_WITHOUT_STORE = ("refused", "withdrawn")


def radios_table(radios: Iterable[NodeInfo]) -> dict[str, Any]:
    header = "radio", "state", "host", "USRP", "may send", "heard", "clock", "restarts", "run"
    rows = list(map(_radio_row, radios))
    return _table("Radios", (*header, "last error"), rows, "No radio has registered.")


def queue_table(waiting: Iterable[RunInfo]) -> dict[str, Any]:
    header = "place", "run", "owner", "submitted", "length", "radios", "waits because"
    return _table("Queue", header, list(map(_waiting_row, waiting)), "No run is waiting.")


def stored_table(runs: Iterable[RunInfo]) -> dict[str, Any]:
    header = "run", "status", "owner", "submitted", "radio", "nodes", "time", "reason"
    return _table("Stored runs", header, list(map(_stored_row, runs)), "No run has ended yet.")


def _table(
    title: str, header: Sequence[str], rows: list[list[Cell]], if_none: str
) -> dict[str, Any]:
    """Columns that are empty throughout are left out."""
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return {
        "title": title,
        "header": [header[column] for column in kept],
        "rows": [[row[column] for column in kept] for row in rows],
        "if_none": if_none,
    }


def _radio_row(radio: NodeInfo) -> list[Cell]:
    health, online = radio.health, radio.state != "offline"
    return [
        radio.name,
        {"status": health.phase if radio.state == "busy" else radio.state},
        health.host,
        "yes" if health.usrp else "no",
        "yes" if online and health.may_transmit else "no",
        f"{radio.silent_s:.1f} s ago",
        f"{health.clock_offset_s * 1e3:+.1f} ms" if online else "",
        str(radio.restarts),
        radio.run or "",
        health.last_error or "",
    ]


def _waiting_row(run: RunInfo) -> list[Cell]:
    return [
        str(run.place),
        run.name,
        run.owner,
        {"time": run.submitted},
        f"{run.duration_s:g} s",
        ", ".join(run.radios),
        run.reason or "",
    ]


def _stored_row(run: RunInfo) -> list[Cell]:
    link = {"text": run.name, "link": f"reports/{quote(run.name, safe='')}"}
    return [
        run.name if run.status in _WITHOUT_STORE else link,
        {"status": run.status},
        run.owner,
        {"time": run.submitted},
        run.radio,
        str(len(run.radios)),
        f"{run.time_s:.1f} of {run.duration_s:g} s",
        run.reason or "",
    ]
