"""From a recording to its findings, and to the page that shows them."""

import os
from pathlib import Path
from typing import Any

from eegcap.errors import EegcapError, require_range
from eegcap.output import Progress, check_output, no_progress
from eegcap.recording import Recording
from eegcap.report import words
from eegcap.report.figures import Figures
from eegcap.report.findings import Findings
from eegcap.report.options import Options
from eegcap.report.page import write_page
from eegcap.spectrum import BANDS

_TEMPLATE = Path(__file__).parent / "templates" / "report.html"


def analyse(
    recording: Recording, options: Options | None = None, *, progress: Progress = no_progress
) -> dict[str, Any]:
    """What the report says, as plain values that are fit for JSON. Nothing is drawn."""
    return Findings(recording, options or Options(), progress).as_dict()


def write_report(
    recording: Recording,
    path: str | os.PathLike[str],
    options: Options | None = None,
    *,
    traces_at: float | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Write one self-contained page, and return what `analyse` would.

    The traces start `traces_at` so many seconds, or else where the recording is cleanest.
    """
    path = Path(path)
    check_report_path(path, overwrite)
    if traces_at is not None:
        last = max(recording.samples - 1, 0) / recording.rate
        require_range("the start of the traces", traces_at, 0, last, "s")
    findings = Findings(recording, options or Options(), progress)
    found = findings.as_dict()
    write_page(
        _TEMPLATE,
        path,
        overwrite=overwrite,
        title=words.shown(recording.name),
        found=found,
        words=words,
        bands_hz=BANDS,
        at=words.clock(recording.seconds),
        figures=Figures(findings, traces_at),
    )
    return found


def check_report_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise EegcapError(f"{path.name} is not a page's name: end it in .html")
    check_output(path, overwrite)
