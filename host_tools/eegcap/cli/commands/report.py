"""`eegcap report`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegcap.cli.source_options import SourceArgument, SourceOptions, open_source, source_options
from eegcap.cli.terminal import (
    JsonOption,
    OverwriteOption,
    print_json,
    printable,
    progress_bar,
    split_names,
)
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.recording import Recording

app = typer.Typer()


@app.command()
@source_options()
def report(
    source: SourceArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT.html", help="The page to write.")],
    reading: SourceOptions,
    ecg: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Channels that hold an ECG.")
    ] = None,
    eog: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Channels beside the eyes.")
    ] = None,
    open_marker: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The marker at which the eyes open.")
    ] = None,
    closed_marker: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The marker at which the eyes close.")
    ] = None,
    eyes_open: Annotated[
        Path | None,
        typer.Option(metavar="SOURCE", help="A recording with the eyes open, to compare."),
    ] = None,
    eyes_closed: Annotated[
        Path | None,
        typer.Option(metavar="SOURCE", help="A recording with the eyes closed, to compare."),
    ] = None,
    traces_at: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Where the traces start.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Judge a recording on one HTML page."""
    from eegcap.report import Options, words, write_report
    from eegcap.report.document import check_report_path

    check_report_path(out, overwrite)
    sources = [each for each in (source, eyes_open, eyes_closed) if each and each.exists()]
    if out.exists() and any(map(out.samefile, sources)):
        raise EegcapError(f"{out} is the source itself: choose another name")
    recording = open_source(source, reading)
    options = Options(
        ecg=split_names(ecg),
        eog=split_names(eog),
        open_marker=open_marker,
        closed_marker=closed_marker,
        eyes_open=_second(eyes_open, reading),
        eyes_closed=_second(eyes_closed, reading),
    )
    with progress_bar(f"Judging {recording.name}") as progress:
        found = write_report(
            recording, out, options, traces_at=traces_at, overwrite=overwrite, progress=progress
        )
    if as_json:
        print_json(found)
        return
    figures = [f"{label}: {value}" for label, value, _ in words.tiles(found)]
    for line in (words.headline(found), *words.problems(found), "; ".join(figures), f"Page: {out}"):
        print(printable(line))


def _second(source: Path | None, reading: SourceOptions) -> "Recording | None":
    """It is read like the first, but --recording counts only the first's recordings."""
    keywords = {name: value for name, value in reading.keywords.items() if name != "recording"}
    return open_source(source, replace(reading, keywords=keywords)) if source else None
