"""`eegcap info`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegcap.cli.source_options import SourceArgument, SourceOptions, open_numbered, source_options
from eegcap.cli.terminal import JsonOption, print_json, printable

if TYPE_CHECKING:
    from eegcap.recording import Recording

app = typer.Typer()

_MOST_DESCRIBED = 4  # more would push the table off the screen


@app.command()
@source_options()
def info(
    source: SourceArgument,
    reading: SourceOptions,
    full: Annotated[bool, typer.Option("--full", help="List every gap, marker and event.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the recordings, with their gaps and markers."""
    from eegcap.summary import describe, summarise, tabulate

    recordings = open_numbered(source, reading)
    if as_json:
        numbered = [{"number": n, **summarise(each)} for n, each in recordings.items()]
        print_json({"recordings": numbered})
        return
    sections = []
    if len(recordings) > 1 or (_is_card(source) and "recording" not in reading.keywords):
        sections.append(tabulate(recordings))
    if full or len(recordings) <= _MOST_DESCRIBED:
        sections += [
            [f"Recording {n}: {each.name}", *(f"  {x}" for x in describe(each, everything=full))]
            for n, each in recordings.items()
        ]
    else:
        sections.append(
            [*_warnings(recordings), "Pass --recording N for one's details, or --full."]
        )
    print("\n\n".join("\n".join(map(printable, lines)) for lines in sections))


def _is_card(source: Path) -> bool:
    from eegcap.cards.layout import is_card_image

    return source.is_dir() or (source.exists() and is_card_image(source))


def _warnings(recordings: "dict[int, Recording]") -> list[str]:
    """One that all share, such as of an unreadable file, is given once."""
    shared = set.intersection(*(set(each.warnings) for each in recordings.values()))
    return [
        *sorted(shared),
        *(
            f"Recording {number}: {warning}"
            for number, each in recordings.items()
            for warning in each.warnings
            if warning not in shared
        ),
    ]
