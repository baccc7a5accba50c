"""`eegcap export`."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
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


@dataclass(frozen=True)
class _Wanted:
    """What the options ask for, of all that the source holds."""

    every: bool
    join: str | None
    gap: float | None
    date: datetime | None
    start: float | None
    seconds: float | None
    calibrated: bool

    def __post_init__(self) -> None:
        if self.every and {self.join, self.date, self.start, self.seconds} != {None}:
            raise EegcapError(
                "--join, --date, --start and --seconds make one recording: leave out --all"
            )
        if self.gap is not None and self.join is None:
            raise EegcapError("--gap is the time between joined recordings: pass --join too")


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
    start: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Leave out what comes before this.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="Only so many seconds.")
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="ISO", help="When an undated recording began: 2026-03-04T22:30+01:00."
        ),
    ] = None,
    join: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Join recordings that a restart split: 2-4, 1,3 or all."),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The time between them, where no clock tells it."),
    ] = None,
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

    wanted = _Wanted(every, join, gap, _parse_date(date), start, seconds, calibrated)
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
        for recording in _open(source, reading, wanted).values():
            _write(recording, out, add)
        return
    if not every or out.is_dir():
        check_destination(
            out, overwrite=overwrite, range_microvolts=range_microvolts, source=source
        )
    recordings = _open(source, reading, wanted)
    paths = {n: out.with_stem(f"{out.stem}-{n}") if every else out for n in recordings}
    for path in paths.values():
        check_destination(path, overwrite=overwrite, source=source)
    for number, path in paths.items():
        save = partial(write, path=path, overwrite=overwrite, range_microvolts=range_microvolts)
        _write(recordings[number], path, save)


def _open(source: Path, reading: SourceOptions, wanted: _Wanted) -> "dict[int, Recording]":
    if wanted.every:
        recordings = open_numbered(source, reading)
        for number, recording in recordings.items():
            for warning in recording.warnings:
                note(f"warning: recording {number}: {warning}")
            if not recording.samples:
                note(f"warning: recording {number} holds no samples and is left out.")
        recordings = {n: each for n, each in recordings.items() if each.samples} or recordings
    else:
        recordings = {1: _open_one(source, reading, wanted)}
    if wanted.calibrated:
        from eegcap.check import calibrated

        for number, recording in recordings.items():
            recordings[number] = calibrated(recording)
            for warning in recordings[number].warnings[len(recording.warnings) :]:
                note(f"warning: {warning}")
    return recordings


def _open_one(source: Path, reading: SourceOptions, wanted: _Wanted) -> "Recording":
    from eegcap import join

    if wanted.join is None:
        recording = _dated(open_source(source, reading), wanted.date)
        told = len(recording.warnings)
    elif "recording" in reading.keywords:
        raise EegcapError("--join names the recordings: leave out --recording")
    else:
        first, *others = _listed(wanted.join, open_numbered(source, reading))
        recording, told = join([_dated(first, wanted.date), *others], wanted.gap), 0
    if wanted.start is not None or wanted.seconds is not None:
        recording = recording.part(wanted.start or 0, wanted.seconds)
    for warning in recording.warnings[told:]:
        note(f"warning: {warning}")
    return recording


def _listed(text: str, recordings: "dict[int, Recording]") -> "list[Recording]":
    count = len(recordings)
    if count == 1:
        raise EegcapError(
            "the source holds one recording: give --join the card or folder that holds them all"
        )
    numbers: list[int] = []
    for item in (f"1-{count}" if text.lower() == "all" else text).split(","):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", item.replace(" ", ""))
        low, high = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= low <= high <= count or set(numbers) & set(range(low, high + 1)):
            raise EegcapError(
                f"--join {text} is no list of the source's recordings: pass all, or numbers "
                f"from 1 to {count} as `info` gives them, such as 1-2"
            )
        numbers += range(low, high + 1)
    return [recordings[number] for number in numbers]


def _parse_date(text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        date = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        date = None
    # What an EDF's header can say.
    if not (date and 1985 <= date.year <= 2084):
        raise EegcapError(
            f"--date {text} is no ISO date from 1985 to 2084: write it as 2026-03-04T22:30:00, "
            "with Z or +01:00 after it if you know the zone"
        )
    return date


def _dated(recording: "Recording", date: datetime | None) -> "Recording":
    if date and recording.start:
        note(f"warning: --date is not used: the recording says {recording.start.isoformat()}.")
    return replace(recording, start=recording.start or date)


def _write(recording: "Recording", out: Path, save: "Callable[..., Written]") -> None:
    from eegcap.log.siblings import file_number
    from eegcap.summary import NO_END

    with progress_bar(f"Writing {out.name}") as progress:
        written = save(recording, progress=progress)
    for each in written.notes:
        note(f"note: {each}")
    last = (recording.metadata.get("files") or [""])[-1]
    if recording.metadata.get("ended") is False and file_number(last):
        note(f"note: The recording's end, in {last}, is {NO_END}.")
    lost = sum(count for _, count in recording.gaps)
    print(
        printable(
            f"{written.path}: {len(recording.channels)} x {recording.samples:,} samples at "
            f"{recording.rate:g} SPS ({recording.seconds:.1f} s), "
            + (f"{lost:,} missing and marked BAD_gap" if lost else "no gaps")
        )
    )
