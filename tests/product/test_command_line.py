"""What holds for all commands: the help, and how mistakes are told."""

import importlib.util
import shlex
import sys

import pytest
import typer
from typer.testing import CliRunner

from eegcap import EegcapError
from eegcap.cli import app
from eegcap.cli.overview import SECTIONS
from eegcap.extras import import_extra

COMMANDS = typer.main.get_command(app).commands
GROUPS = [name for name, command in COMMANDS.items() if hasattr(command, "commands")]


def test_the_help_lists_each_command_once():
    assert sorted(name for names in SECTIONS.values() for name in names) == sorted(COMMANDS)


@pytest.mark.parametrize("group", ["", *GROUPS])
def test_no_summary_is_cut_off(group):
    result = CliRunner().invoke(app, [*group.split(), "--help"], terminal_width=78)
    lines = [line for line in result.output.splitlines() if line.startswith("  ")]
    assert len(lines) > 2 and not [line for line in lines if line.endswith("...")]


@pytest.mark.parametrize(
    ("arguments", "cause", "remedy"),
    [
        ("inof x", "Did you mean 'info'?", "`eegcap --help`"),
        ("info --json", "SOURCE", "`eegcap info --help`"),
        ("sim run --seconds many", "--seconds", "`eegcap sim run --help`"),
        ("deploy --port none --image none.bin", "no file none.bin", "micropython.org"),
    ],
)
def test_a_mistake_takes_one_line(run_eegcap, arguments, cause, remedy):
    result = run_eegcap(*arguments.split(), fails=True)
    (line,) = result.stderr.splitlines()
    assert line.startswith("eegcap: ") and cause in line and remedy in line
    assert not result.stdout


def test_a_group_alone_shows_its_commands(run_eegcap):
    assert "\n  serve " in run_eegcap("sim", fails=True).stderr


@pytest.mark.parametrize("has_pip", [True, False])
def test_the_install_line_names_this_python_and_the_libraries(monkeypatch, has_pip):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: has_pip)
    with pytest.raises(EegcapError, match="needs sklearn, of the bci extra") as raised:
        import_extra("sklearn", "bci")
    words = shlex.split(str(raised.value).partition(": run ")[2])
    start = [sys.executable, "-m", "pip", "install"]
    if not has_pip:
        start = ["uv", "pip", "install", "--python", sys.executable]
    assert words[: len(start)] == start
    libraries = {word.partition(">")[0] for word in words[len(start) :]}
    assert {"scikit-learn", "aiohttp"} <= libraries and "mne" not in libraries
    assert not [name for name in libraries if "eegcap" in name]
