"""`eegcap key`."""

from pathlib import Path
from typing import Annotated

import typer

from eegcap.cli.terminal import JsonOption, OverwriteOption, note, print_json, printable
from eegcap.errors import EegcapError

app = typer.Typer()
key = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(key, name="key", help="Move a cap's key to another computer.")

NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="The cap's name.")]


@key.command("list")
def list_keys(as_json: JsonOption = False) -> None:
    """List the caps whose keys you hold."""
    from eegcap.link import keys

    names, watched = keys.key_names(), keys.watch_key_names()
    if as_json:
        print_json({"caps": names, "watch_only": watched})
        return
    for line in names + [f"{name} (watch-only)" for name in watched]:
        print(printable(line))
    if not (names or watched):
        note("There are no keys here: `eegcap deploy` makes one, and `eegcap key import` adds one.")


@key.command("export")
def export_key(
    name: NameArgument,
    out: Annotated[Path, typer.Argument(metavar="FILE")],
    watch_only: Annotated[
        bool, typer.Option("--watch-only", help="A key that can only watch, through a broker.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Write a cap's key to a file."""
    from eegcap.link import keys

    keys.export_key(name, out, overwrite=overwrite, watch_only=watch_only)
    powers = "watch, and read the card of," if watch_only else "read, control and erase"
    print(printable(f"{out}: whoever holds this can {powers} {name}"))


@key.command("import")
def import_key(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a stored key.")] = False,
) -> None:
    """Store the key in an exported file."""
    from eegcap.link import keys

    name = keys.import_key(file, overwrite=overwrite)
    print(printable(f"stored the key of {name}: you can now delete {file}"))


@key.command()
def forget(name: NameArgument) -> None:
    """Remove a cap's key from this computer. `eegcap deploy` over USB gets it back."""
    from eegcap.link import keys

    if name not in keys.key_names() + keys.watch_key_names():
        raise EegcapError(f"there is no key for {name}: `eegcap key list` shows the known caps")
    keys.forget_key(name)
    print(printable(f"forgot the key of {name}"))
