"""`eegcap recover`."""

from pathlib import Path
from typing import Annotated

import typer

from eegcap.cli.terminal import (
    JsonOption,
    OverwriteOption,
    note,
    print_json,
    printable,
    progress_bar,
)

app = typer.Typer()


@app.command()
def recover(
    image: Annotated[Path, typer.Argument(help="A card image, or the card's device.")],
    folder: Annotated[Path, typer.Argument(help="Where the logs go. Not on the card itself.")],
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Rebuild recordings from a damaged or formatted card."""
    from dataclasses import asdict
    from datetime import timedelta

    from eegcap import cards

    with progress_bar(f"Searching {image.name}") as progress:
        found = cards.recover(image, folder, overwrite=overwrite, progress=progress)
    for warning in found.warnings:
        note(warning)
    if as_json:
        recordings = [{**asdict(log), "path": str(log.path)} for log in found.recordings]
        print_json({"recordings": recordings, "unreadable_bytes": found.unreadable_bytes})
        return
    for log in found.recordings:
        length = timedelta(seconds=round(log.samples / log.rate))
        line = f"{log.path}: {length}, {log.channels} channels at {log.rate} SPS"
        if log.first_sample:
            line += f", without its first {log.first_sample / log.rate:.1f} s"
        if log.missing_bytes:
            line += f", {log.missing_bytes:,} bytes missing within (eegcap info lists the gaps)"
        print(printable(line))
