"""`eegcap export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegcap.cli.source_options import (
    SourceArgument,
    SourceOptions,
    open_numbered,
    open_source,
    source_options,
)
from eegcap.cli.terminal import OverwriteOption, note, printable, progress_bar

if TYPE_CHECKING:
    from eegcap.recording import Recording

app = typer.Typer()


@app.command()
@source_options()
def export(
    source: SourceArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .bdf, .edf, .csv or .fif file.")],
    reading: SourceOptions,
    every: Annotated[
        bool, typer.Option("--all", help="Every recording, not only the newest: OUT-1, OUT-2...")
    ] = False,
    range_microvolts: Annotated[
        float | None,
        typer.Option("--range", metavar="UV", help="An EDF's range, on each side of the median."),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write a recording as BDF+ (raw codes), EDF+, CSV or FIF."""
    from eegcap.export import check_destination, write

    check_destination(out, overwrite=overwrite or every, range_microvolts=range_microvolts)
    if every:
        jobs = {out.with_stem(f"{out.stem}-{n}"): each for n, each in _open_all(source, reading)}
    else:
        jobs = {out: open_source(source, reading)}
    for path in jobs:
        check_destination(path, overwrite=overwrite, source=source)
    for path, recording in jobs.items():
        with progress_bar(f"Writing {path.name}") as progress:
            written = write(
                recording,
                path,
                overwrite=overwrite,
                range_microvolts=range_microvolts,
                progress=progress,
            )
        for each in written.notes:
            note(f"note: {each}")
        print(printable(f"{path}: {_contents(recording)}"))


def _open_all(source: Path, reading: SourceOptions) -> "list[tuple[int, Recording]]":
    recordings = open_numbered(source, reading)
    for number, recording in recordings.items():
        for warning in recording.warnings:
            note(f"warning: recording {number}: {warning}")
        if not recording.samples:
            note(f"warning: recording {number} holds no samples and is left out.")
    return [(number, each) for number, each in recordings.items() if each.samples]


def _contents(recording: "Recording") -> str:
    lost = sum(count for _, count in recording.gaps)
    return (
        f"{len(recording.channels)} x {recording.samples:,} samples at {recording.rate:g} SPS "
        f"({recording.seconds:.1f} s), "
        + (f"{lost:,} missing and marked BAD_gap" if lost else "none missing")
    )
