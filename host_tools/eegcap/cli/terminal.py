"""What commands print: results on standard output, all else on standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from eegcap.boards import board_names
from eegcap.output import Progress

BOARD_HELP = f"{', '.join(board_names())}, or your own FILE.py."
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")]


def printable(text: str) -> str:
    """Escape control characters, so that text from a file can't drive the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def split_names(text: str | None) -> list[str]:
    """The names in an option such as `--channels C3,C4`."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar that shows only on a terminal, and goes when the work ends."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    with Bar(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(printable(label)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
