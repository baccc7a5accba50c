"""`eegcap export`."""

from collections.abc import Callable
from functools import partial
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
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.export import Written
    from eegcap.recording import Recording

app = typer.Typer()


@app.command()
@source_options()
def export(
    source: SourceArgument,
    out: Annotated[
        Path,
        typer.Argument(metavar="OUT", help="A .bdf, .edf, .csv or .fif file, or a BIDS folder."),
    ],
    reading: SourceOptions,
    every: Annotated[
        bool, typer.Option("--all", help="Every recording, not only the newest: OUT-1, OUT-2...")
    ] = False,
    calibrated: Annotated[
        bool, typer.Option("--calibrated", help="Apply the cap's offset and gain calibration.")
    ] = False,
    range_microvolts: Annotated[
        float | None,
        typer.Option("--range", metavar="UV", help="An EDF's range, on each side of the median."),
    ] = None,
    overwrite: OverwriteOption = False,
    bids: Annotated[
        bool, typer.Option("--bids", help="OUT is a BIDS dataset, which is made if it is new.")
    ] = False,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="For BIDS. Default: the cap's setting.")
    ] = None,
    task: Annotated[
        str | None, typer.Option(metavar="NAME", help="For BIDS. Default: rest.")
    ] = None,
    session: Annotated[str | None, typer.Option(metavar="NAME", help="For BIDS.")] = None,
    mains: Annotated[
        float | None, typer.Option(metavar="HZ", help="For BIDS. Default: as the hum shows.")
    ] = None,
) -> None:
    """Write a recording as BDF+, EDF+, CSV, FIF or BIDS. A BDF holds the raw codes."""
    from eegcap.bids import Dataset
    from eegcap.bids.dataset import is_dataset
    from eegcap.export import SUFFIXES, check_destination, write

    for_bids = any(each is not None for each in (subject, task, session, mains))
    if bids or for_bids or is_dataset(out):
        if out.suffix.lower() in SUFFIXES or range_microvolts is not None:
            raise EegcapError(
                "a BIDS dataset is a folder of BDF files: name a folder and leave out --range, "
                "or leave out the options for BIDS"
            )
        add = partial(
            Dataset(out).add_recording,
            subject=subject,
            task=task or "rest",
            session=session,
            mains=mains,
        )
        for recording in _open(source, reading, every, calibrated).values():
            _write(recording, out, add)
        return
    if not every or out.is_dir():
        check_destination(
            out, overwrite=overwrite, range_microvolts=range_microvolts, source=source
        )
    recordings = _open(source, reading, every, calibrated)
    paths = {n: out.with_stem(f"{out.stem}-{n}") if every else out for n in recordings}
    for path in paths.values():
        check_destination(path, overwrite=overwrite, source=source)
    for number, path in paths.items():
        save = partial(write, path=path, overwrite=overwrite, range_microvolts=range_microvolts)
        _write(recordings[number], path, save)


def _open(
    source: Path, reading: SourceOptions, every: bool, calibrate: bool
) -> "dict[int, Recording]":
    if every:
        recordings = open_numbered(source, reading)
        for number, recording in recordings.items():
            for warning in recording.warnings:
                note(f"warning: recording {number}: {warning}")
            if not recording.samples:
                note(f"warning: recording {number} holds no samples and is left out.")
        recordings = {n: each for n, each in recordings.items() if each.samples} or recordings
    else:
        recordings = {1: open_source(source, reading)}
    if calibrate:
        from eegcap.check import calibrated

        for number, recording in recordings.items():
            recordings[number] = calibrated(recording)
            for warning in recordings[number].warnings[len(recording.warnings) :]:
                note(f"warning: {warning}")
    return recordings


def _write(recording: "Recording", out: Path, save: "Callable[..., Written]") -> None:
    with progress_bar(f"Writing {out.name}") as progress:
        written = save(recording, progress=progress)
    for each in written.notes:
        note(f"note: {each}")
    lost = sum(count for _, count in recording.gaps)
    print(
        printable(
            f"{written.path}: {len(recording.channels)} x {recording.samples:,} samples at "
            f"{recording.rate:g} SPS ({recording.seconds:.1f} s), "
            + (f"{lost:,} missing and marked BAD_gap" if lost else "no gaps")
        )
    )
