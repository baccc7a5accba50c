"""`eegcap ls`, `pull` and `rm`."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegcap.cli.cap_options import CapOption, size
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
    from eegcap.link import CardFile, Pulled

app = typer.Typer()

UsbOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="Use USB, not the radio: a serial port, or `auto`. This restarts the cap.",
    ),
]


@app.command()
def ls(cap: CapOption = None, port: UsbOption = None, as_json: JsonOption = False) -> None:
    """List the recordings on a cap's card."""
    from dataclasses import asdict

    with _connect(cap, port) as connected:
        files = connected.files()
    if as_json:
        print_json({"files": [asdict(file) for file in files]})
        return
    for file in files:
        print(printable(_describe_file(file)))
    if not files:
        note("The card holds no recordings.")


@app.command()
def pull(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="As `ls` shows it. Default: the newest.")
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
    """Copy a recording from a cap's card, and verify it. Run it again to resume."""
    from dataclasses import asdict

    if every and name:
        raise EegcapError("--all takes every file: leave out the name")
    if every and not every.is_dir() and (every.exists() or not every.parent.is_dir()):
        raise EegcapError(f"{every} is no folder, and can't be made: name another")
    results = []
    with _connect(cap, port) as connected:
        names = [name] if name else _choose(connected.files(), every, overwrite)
        if every:
            every.mkdir(exist_ok=True)
        for each in names:
            with progress_bar(f"Pulling {each}") as progress:
                pulled = connected.pull(each, every or out, overwrite=overwrite, progress=progress)
            _tell(pulled, quiet=as_json)
            results.append({**asdict(pulled), "path": str(pulled.path)})
    if as_json:
        print_json({"files": results})


@app.command()
def rm(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="As `ls` shows them.")],
    cap: CapOption = None,
    port: UsbOption = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Don't ask first.")] = False,
) -> None:
    """Erase recordings from a cap's card, after asking."""
    from eegcap.link.control.card_files import check_file_name

    for name in names:
        check_file_name(name)
    with _connect(cap, port) as connected:
        listed = {file.name.upper(): file for file in connected.files()}
        for name in names:
            if name.upper() not in listed:
                raise EegcapError(f"the card has no {name}: `eegcap ls` lists its recordings")
            if listed[name.upper()].open:
                raise EegcapError(f"{name} is being recorded: run `eegcap stop` first")
        files = [listed[name] for name in dict.fromkeys(map(str.upper, names))]
        if not yes:
            _confirm(files, connected.name)
        for file in files:
            connected.remove(file.name)
            print(printable(f"erased {file.name}"))


def _connect(cap: str | None, port: str | None) -> AbstractContextManager[Any]:
    if port:
        from eegcap import usb

        return usb.connect(None if port == "auto" else port)
    from eegcap.link import blocking

    return blocking.connect(cap)


def _describe_file(file: "CardFile") -> str:
    about = "its first block is unreadable"
    if file.recording_id:
        about = f"{file.recording_id}  {file.channels} channels at {file.rate} SPS"
    return f"{file.name}  {size(file.size_bytes):>9}  {about}{'  (recording)' * file.open}"


def _choose(files: "list[CardFile]", folder: Path | None, overwrite: bool) -> list[str]:
    if not files:
        raise EegcapError("the card holds no recordings: make one with `eegcap start`")
    if not folder:
        return [files[-1].name]
    names = []
    for file in files:
        copy = folder / file.name
        if overwrite or not copy.exists():
            names.append(file.name)
        elif copy.stat().st_size != file.size_bytes:
            note(f"warning: {copy} differs in size from the card's: pass --overwrite to replace it")
        else:
            note(f"{copy} exists, and is left as it is")
    return names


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


def _confirm(files: "list[CardFile]", cap_name: str) -> None:
    for file in files:
        note(_describe_file(file))
    print(printable(f"Erase from {cap_name} for good? [y/N] "), end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not (answer and sys.stdin.isatty()):  # no Enter was echoed
        print(file=sys.stderr)
    if answer.strip().lower() not in ("y", "yes"):
        raise EegcapError("nothing was erased: answer y, or pass --yes")
