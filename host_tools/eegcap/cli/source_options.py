"""The options that every command with a SOURCE shares, and opening that SOURCE.

@app.command()
@source_options()
def report(source: SourceArgument, reading: SourceOptions) -> None:
    recording = open_source(source, reading)
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eegcap
from eegcap.cli.terminal import note, progress_bar
from eegcap.errors import EegcapError

if TYPE_CHECKING:
    from eegcap.recording import Recording

Command = Callable[..., None]
SourceArgument = Annotated[
    Path,
    typer.Argument(
        metavar="SOURCE",
        help="A log, a mounted card or folder, a card image, or another system's recording.",
    ),
]

# Each is a keyword of `eegcap.read`: its type, metavar and help.
_OPTIONS: dict[str, tuple[type, str, str]] = {
    "recording": (int, "N", "Which of the source's recordings, as `info` numbers them."),
    "rate": (float, "SPS", "Samples a second, for a source that doesn't say."),
    "unit": (str, "UNIT", "V, mV, uV, nV or codes, for a source that doesn't say."),
    "gain": (str, "GAIN", "The ADS1299 gain of OpenBCI files or of codes: 24, or 24,8,24..."),
    "columns": (str, "LIST", "Which columns of a table are channels: 2-9, or C3,C4."),
    "decimal": (str, "MARK", "point or comma, for a table whose numbers could be either."),
    "encoding": (str, "NAME", "The code page of a text file, such as cp1251."),
}


@dataclass(frozen=True)
class SourceOptions:
    """What the user said about reading a source."""

    keywords: dict[str, Any] = field(default_factory=dict)
    prefix: str = ""


def source_options(prefix: str = "") -> Callable[[Command], Command]:
    """Replace a command's parameter `reading` with the shared options.

    A command that has its own `--rate` passes a prefix: "input-" gives `--input-rate`.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            keywords = {name: arguments.pop(f"source_{name}") for name in _OPTIONS}
            given = {name: value for name, value in keywords.items() if value is not None}
            command(**arguments, reading=SourceOptions(given, prefix))

        own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [each for each in own if each.name != "reading"]
        for name, (kind, metavar, text) in _OPTIONS.items():
            option = typer.Option(f"--{prefix}{name}", metavar=metavar, help=text)
            parameters.append(
                inspect.Parameter(
                    f"source_{name}",
                    inspect.Parameter.KEYWORD_ONLY,
                    default=None,
                    annotation=Annotated[kind | None, option],
                )
            )
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def open_source(source: Path, reading: SourceOptions) -> "Recording":
    """The chosen or the newest recording in a source. Its warnings are printed."""
    with _reading(source, reading) as keywords:
        recording: Recording = eegcap.read(source, **keywords)
    for warning in recording.warnings:
        note(f"warning: {_respell(warning, reading)}")
    return recording


def open_numbered(source: Path, reading: SourceOptions) -> "dict[int, Recording]":
    """The chosen recording or else every one, by number. The caller shows the warnings."""
    from eegcap.sources import choose

    with _reading(source, reading) as keywords:
        number = keywords.pop("recording", None)
        recordings = eegcap.read_all(source, **keywords)
        if number is not None:
            return {number: choose(recordings, number)}
    return dict(enumerate(recordings, 1))


@contextmanager
def _reading(source: Path, reading: SourceOptions) -> Iterator[dict[str, Any]]:
    try:
        with progress_bar(f"Reading {source.name}") as progress:
            yield {**reading.keywords, "progress": progress}
    except EegcapError as error:
        raise EegcapError(_respell(str(error), reading)) from error


def _respell(message: str, reading: SourceOptions) -> str:
    """Name the options as this command spells them."""
    return re.sub(rf"--({'|'.join(_OPTIONS)})\b", rf"--{reading.prefix}\1", message)
