"""Stored runs' reports, drawn on demand. Nothing is written to a run's folder."""

import subprocess
import sys
import threading
from functools import lru_cache
from pathlib import Path

from controller.report.page import render
from controller.report.run_data import StoredData
from controller.report.run_page import run_page
from controller.runs.store import FILE_NAME
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.system import processes

_REPORT_S = 600.0


class Reports:
    """Drawn one at a time in another process, where they cannot hold up a run or its permits."""

    def __init__(self) -> None:
        self._one_at_a_time = threading.Lock()
        self._process: processes.Process | None = None
        self._closed = False
        self._remembered = lru_cache(8)(self._draw)

    def of(self, folder: Path) -> bytes:
        with self._one_at_a_time:
            files = folder.glob(f"{FILE_NAME}*")
            return self._remembered(folder, max((f.stat().st_mtime for f in files), default=0))

    def close(self) -> None:
        self._closed = True
        if self._process is not None:
            self._process.kill()

    def _draw(self, folder: Path, changed: float) -> bytes:
        if self._closed:
            raise RunFailed("the page is closing")
        command = processes.python_module(__name__, str(folder.resolve()))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with processes.spawn(["nice", *command], **pipes) as process:
            self._process = process
            try:
                page, complaint = process.communicate(timeout=_REPORT_S)
            except subprocess.TimeoutExpired:
                process.kill()
                raise RunFailed("the report took too long; use `sdrbed report`") from None
        if process.returncode:
            cause = complaint.decode(errors="replace").strip().rpartition("\n")[2]
            raise RunFailed(cause or f"its process {processes.describe_exit(process.returncode)}")
        return page


if __name__ == "__main__":
    from controller.report.drawing import image

    try:
        report = render(run_page(StoredData(Path(sys.argv[1]))), image)
    except BadInput as error:
        sys.exit(str(error))
    sys.stdout.buffer.write(report.encode(errors="replace"))
