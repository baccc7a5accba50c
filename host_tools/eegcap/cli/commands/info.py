"""`eegcap info`."""

from typing import Annotated

import typer

from eegcap.cli.source_options import SourceArgument, SourceOptions, open_numbered, source_options
from eegcap.cli.terminal import JsonOption, print_json, printable

app = typer.Typer()


@app.command()
@source_options()
def info(
    source: SourceArgument,
    reading: SourceOptions,
    full: Annotated[bool, typer.Option("--full", help="List every gap, marker and event.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the recordings, with their gaps and markers."""
    from eegcap.summary import describe, summarise

    recordings = open_numbered(source, reading).items()
    if as_json:
        print_json({"recordings": [{"number": n, **summarise(each)} for n, each in recordings]})
        return
    for number, recording in recordings:
        print(printable(f"Recording {number}: {recording.name}"))
        for line in describe(recording, everything=full):
            print(printable(f"  {line}"))
