"""Reports: one HTML file that needs no network and runs no script."""

from collections.abc import Sequence
from pathlib import Path

from controller.report.chart import MOST_LINES
from controller.report.comparison_page import comparison_page
from controller.report.output import free_path
from controller.report.page import SIGNATURE, Page, render
from controller.report.run_data import StoredData
from controller.report.run_page import run_page
from controller.report.sweep_page import sweep_page
from controller.runs.files import replacing
from controller.sweep.folder import MANIFEST
from controller.sweep.results import SweepResults
from sdrbed_core.errors import BadInput

REPORT_NAME = "report.html"
COMPARISON_NAME = "comparison.html"


def write_report(folders: Sequence[Path], out: Path | None = None) -> Path:
    """For one run, one sweep, or several runs side by side. Returns the file."""
    sweeps = [folder for folder in folders if (folder / MANIFEST).is_file()]
    if sweeps and len(folders) > 1:
        raise BadInput(f"{sweeps[0]}: is a sweep; to compare its runs, name them: runs/NUMBER")
    if sweeps:
        return write_sweep_report(SweepResults(sweeps[0]), out)
    if len(folders) > MOST_LINES:
        raise BadInput(f"at most {MOST_LINES} runs can be compared; a sweep takes more")
    runs = [StoredData(folder) for folder in folders]
    if len(runs) == 1:
        return _write(_free(out or runs[0].folder / REPORT_NAME), run_page(runs[0]))
    return _write(_free(out or Path(COMPARISON_NAME)), comparison_page(runs))


def write_sweep_report(results: SweepResults, out: Path | None = None) -> Path:
    return _write(_free(out or results.folder / REPORT_NAME), sweep_page(results))


def _write(path: Path, page: Page) -> Path:
    from controller.report.drawing import image  # the live page does without matplotlib

    with replacing(path) as file:
        file.write(render(page, image))
    return path


def _free(path: Path) -> Path:
    if path.suffix.lower() in (".pdf", ".svg", ".png", ".jpg", ".jpeg", ".eps", ".csv", ".json"):
        raise BadInput(
            f"{path}: a report is HTML. sdrbed plot draws one figure as PDF, SVG or PNG, and "
            "sdrbed export writes CSV"
        )
    return free_path(path, SIGNATURE, "a report")
