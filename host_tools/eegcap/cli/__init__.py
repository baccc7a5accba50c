"""The `eegcap` command. It only parses, calls the Python API and prints."""

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

import eegcap
from eegcap.cli import commands
from eegcap.cli.interrupts import exit_on_signals
from eegcap.cli.overview import CommandsByTask
from eegcap.cli.terminal import note, printable
from eegcap.cli.tuning import tune_process
from eegcap.errors import EegcapError

app = typer.Typer(
    cls=CommandsByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich's help takes longer to load than all the rest
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(importlib.import_module(f"{commands.__name__}.{_module.name}").app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"eegcap {eegcap.__version__}")
        raise typer.Exit()


@app.callback()
def _eegcap(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Record EEG with an ADS1299 cap, and account for every sample. Start with `eegcap demo`."""


def _tell_misuse(error: typer.TyperException) -> None:
    """In one line, as every other mistake is told."""
    message, context = error.format_message(), getattr(error, "ctx", None)
    if context and message == context.get_help():  # a group's name alone asks for its help
        print(message, file=sys.stderr)
        return
    command = context.command_path if context else "eegcap"
    cause = message if message.endswith((".", "?")) else f"{message}."
    note(f"eegcap: {cause} See `{command} --help`.")


def main() -> None:
    exit_on_signals()
    tune_process()
    try:
        sys.exit(app(prog_name="eegcap", standalone_mode=False))
    except typer.Abort:
        sys.exit("eegcap: the input ended before an answer: run this in a terminal")
    except typer.TyperException as error:
        _tell_misuse(error)
        sys.exit(error.exit_code)
    except EegcapError as error:
        sys.exit(f"eegcap: {printable(str(error))}")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        reason = printable(f"{where}{error.strerror or error}")
        sys.exit(f"eegcap: {reason}: check the path, its permissions and the free space")
