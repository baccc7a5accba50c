"""Writing the recording that a command made, in any export format."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import eegcap
from eegcap.cli.terminal import note, progress_bar

if TYPE_CHECKING:
    from eegcap.recording import Recording

OutputArgument = Annotated[
    Path, typer.Argument(metavar="OUT", help="A .bdf, .edf, .csv or .fif file.")
]


def check_saving(out: Path, overwrite: bool, source: Path | None = None) -> None:
    """Refuse a bad OUT before any long work."""
    from eegcap.export import check_destination

    check_destination(out, overwrite=overwrite, source=source)


def save(recording: "Recording", out: Path, overwrite: bool) -> None:
    with progress_bar(f"Writing {out.name}") as progress:
        written = eegcap.write(recording, out, overwrite=overwrite, progress=progress)
    for each in written.notes:
        note(f"note: {each}")
