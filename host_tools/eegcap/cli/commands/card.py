"""`eegcap ls`, `pull` and `rm`."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.cli.cap_options import CapOption, duration, size
from eegcap.cli.terminal import (
    JsonOption,
    OverwriteOption,
    note,
    print_json,
    printable,
    progress_bar,
)
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.link import Pulled
    from eegcap.link.control.card_recordings import CardRecording, Glimpse

app = typer.Typer()

_MOST_GLIMPSED = 10  # each takes 12 kB, which is 2 s on the slowest radio

UsbOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="Use USB, not the radio: a serial port, or `auto`. This restarts the cap.",
    ),
]


@app.command()
def ls(
    cap: CapOption = None,
    port: UsbOption = None,
    full: Annotated[
        bool, typer.Option("--full", help="Look up every start and length, not the newest ten.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List the recordings on a cap's card, each with its files."""
    from dataclasses import asdict

    from eegcap.link.control.card_recordings import Glimpse, glimpse, group_files

    with _connect(cap, port) as connected:
        files = connected.files()
        recordings = dict.fromkeys(group_files(connected, files), Glimpse())
        for each in list(recordings)[0 if full else -_MOST_GLIMPSED :]:
            recordings[each] = glimpse(connected, each, files)
    if as_json:
        grouped = [_summarise(*each) for each in recordings.items()]
        print_json({"files": [asdict(file) for file in files], "recordings": grouped})
        return
    for line in _table(recordings):
        print(printable(line))
    for recording, seen in recordings.items():
        for warning in seen.warnings:
            note(f"warning: {recording.names[0]}'s recording: {warning}")
    if not files:
        note("The card holds no recordings.")


@app.command()
def pull(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Any of its files. Default: the newest.")
    ] = None,
    out: Annotated[Path, typer.Argument(metavar="[OUT]", help="A file or a folder.")] = Path(),
    cap: CapOption = None,
    port: UsbOption = None,
    every: Annotated[
        Path | None,
        typer.Option("--all", metavar="FOLDER", help="Copy every file that FOLDER lacks."),
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Copy a recording from a cap's card, all its files, verified. Run it again to resume."""
    from dataclasses import asdict

    from eegcap.link.control.card_files import check_file_name
    from eegcap.link.control.card_recordings import group_files
    from eegcap.link.control.pulling_recordings import pull_into, pull_recording, strangers

    if name:
        check_file_name(name)
    if every and name:
        raise EegcapError("--all takes every file: leave out the name")
    if every and not every.is_dir() and (every.exists() or not every.parent.is_dir()):
        raise EegcapError(f"{every} is no folder, and can't be made: name another")
    results = []
    with _connect(cap, port) as connected:
        recordings = _choose(group_files(connected, connected.files()), name, bool(every))
        if every:
            every.mkdir(exist_ok=True)
        for each in recordings:
            if every and not overwrite and (others := strangers(connected, each, every)):
                note(
                    f"warning: {others[0]} differs from the card's: pass --overwrite to replace it"
                )
                each.files = [file for file in each.files if every / file.name not in others]
            if not each.files:
                continue
            with progress_bar(f"Pulling {each.names[0]}") as progress:
                copy = pull_into if every else pull_recording
                pulled = copy(connected, each, every or out, overwrite, progress)
            for file in pulled.kept:
                note(f"{file.path} exists, and is left as it is")
            for file in pulled.copied:
                _tell(file, quiet=as_json)
            for warning in pulled.warnings:
                note(f"warning: {warning}")
            listed = sorted([*pulled.copied, *(() if every else pulled.kept)], key=lambda f: f.path)
            results += [{**asdict(file), "path": str(file.path)} for file in listed]
    if as_json:
        print_json({"files": results})


@app.command()
def rm(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="Any file of each.")],
    cap: CapOption = None,
    port: UsbOption = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Don't ask first.")] = False,
) -> None:
    """Erase recordings from a cap's card, with all their files, after asking."""
    from eegcap.link.control.card_files import check_file_name
    from eegcap.link.control.card_recordings import find_recording, glimpse, group_files

    for name in names:
        check_file_name(name)
    with _connect(cap, port) as connected:
        files = connected.files()
        on_card = group_files(connected, files)
        chosen = {find_recording(on_card, name): name for name in names}
        for recording, name in chosen.items():
            if recording.open:
                raise EegcapError(f"{name} is being recorded: run `eegcap stop` first")
        for line in _table({each: glimpse(connected, each, files) for each in chosen}):
            note(line)
        doomed = [name for recording in chosen for name in recording.names]
        if not yes:
            _confirm(len(doomed), connected.name)
        for name in doomed:
            connected.remove(name)
            print(printable(f"erased {name}"))


def _connect(cap: str | None, port: str | None) -> AbstractContextManager[Any]:
    if port:
        from eegcap import usb

        return usb.connect(None if port == "auto" else port)
    from eegcap.link import blocking

    return blocking.connect(cap)


def _table(recordings: "dict[CardRecording, Glimpse]") -> list[str]:
    """A line for each recording, and under one of several files, a line for each of them."""
    from eegcap.summary import columns, short_date

    rows = [["recording", "size", "start", "length", "subject", "channels", "id", ""]]
    for recording, seen in recordings.items():
        files = recording.files
        shape = next((f"{each.channels} at {each.rate} SPS" for each in files if each.rate), "")
        unknown = "unreadable" if recording.size_bytes else "empty"
        rows.append(
            [
                files[0].name if len(files) == 1 else f"{len(files)} files:",
                size(recording.size_bytes),
                short_date(seen.start) if seen.start else "",
                "" if seen.seconds is None else duration(seen.seconds),
                seen.subject or "",
                shape,
                recording.recording_id or unknown,
                "(recording)" * recording.open,
            ]
        )
        if len(files) > 1:
            rows += [[f"  {each.name}", size(each.size_bytes), *[""] * 6] for each in files]
    return columns(rows)


def _summarise(recording: "CardRecording", seen: "Glimpse") -> dict[str, Any]:
    return {
        "recording_id": recording.recording_id,
        "files": recording.names,
        "size_bytes": recording.size_bytes,
        "open": recording.open,
        "start": seen.start.isoformat() if seen.start else None,
        "seconds": seen.seconds,
        "subject": seen.subject,
        "warnings": list(seen.warnings),
    }


def _choose(
    recordings: "list[CardRecording]", name: str | None, every: bool
) -> "list[CardRecording]":
    from eegcap.link.control.card_recordings import find_recording
    from eegcap.summary import name_files

    if name:
        return [find_recording(recordings, name)]
    if not recordings:
        raise EegcapError("the card holds no recordings: make one with `eegcap start`")
    if every:
        return recordings
    readable = [each for each in recordings if each.recording_id] or recordings
    if len(recordings) > 1:
        note(
            f"This is the newest of the card's {len(readable)} recordings: "
            f"{name_files(readable[-1].names)}. `eegcap ls` lists the others."
        )
    return readable[-1:]


def _tell(pulled: "Pulled", quiet: bool) -> None:
    if pulled.damaged:
        count = sum(length for _, length in pulled.damaged)
        note(
            f"warning: {count:,} bytes of {pulled.path.name} are bad on the card itself: "
            "`eegcap info` shows which samples that costs"
        )
    if not quiet:
        resumed = f", resumed after {size(pulled.resumed_bytes)}" if pulled.resumed_bytes else ""
        verified = "" if pulled.damaged else ", verified"
        print(printable(f"{pulled.path}: {size(pulled.size_bytes)}{resumed}{verified}"))


def _confirm(count: int, cap_name: str) -> None:
    what = "this file" if count == 1 else f"these {count} files"
    question = f"Erase {what} from {cap_name} for good? [y/N] "
    print(printable(question), end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not (answer and sys.stdin.isatty()):  # no Enter was echoed
        print(file=sys.stderr)
    if answer.strip().lower() not in ("y", "yes"):
        raise EegcapError("nothing was erased: answer y, or pass --yes")
