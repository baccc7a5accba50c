"""`eegcap merge`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

import eegcap
from eegcap.cli.saving import OutputArgument, check_saving, save
from eegcap.cli.terminal import OverwriteOption, note, printable, progress_bar
from eegcap.errors import EegcapError

app = typer.Typer()


@app.command()
def merge(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE...", help="For each cap, its log, card or card image."),
    ],
    out: OutputArgument,
    overlap: Annotated[
        bool, typer.Option("--overlap", help="Only the time in which all the caps recorded.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="As 2026-03-01T14:30, local unless it ends in Z."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="N", help="How much to merge.")] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Resample several caps' recordings onto one timeline. The sources stay as they are."""
    from eegcap.group import merging

    if len(sources) < 2:
        raise EegcapError("a merge needs two sources or more: name them, and then OUT")
    try:
        moment = None if start is None else datetime.fromisoformat(start).astimezone()
    except (ValueError, OverflowError):
        raise EegcapError(f"--start can't be {start}: write it as 2026-03-01T14:30") from None
    check_saving(out, overwrite)
    recordings = []
    for source in sources:
        with progress_bar(f"Reading {source.name}") as progress:
            recordings.append(eegcap.read_all(source, progress=progress))
        check_saving(out, overwrite, source)
    merged = merging.merge(recordings, overlap=overlap, start=moment, seconds=seconds)
    for warning in merged.warnings:
        note(f"warning: {warning}")
    save(merged, out, overwrite)
    lost = merging.missing_samples(merged)
    print(
        printable(
            f"{out}: {len(merged.channels)} x {merged.samples:,} samples, resampled to "
            f"{merged.rate:g} SPS ({merged.seconds:.1f} s), "
            + (f"{lost:,} missing from some cap" if lost else "none missing")
        )
    )
