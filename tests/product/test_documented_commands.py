"""The manual's commands exist, and those on files run. `make soak` runs those on a cap too."""

import re

import pytest
from typer.testing import CliRunner

from eegcap.cli import app
from support import manual

COMMANDS = {page: list(manual.commands(page)) for page in manual.PAGES}
each_page = pytest.mark.parametrize(
    "page", [page for page in COMMANDS if COMMANDS[page]], ids=lambda page: page.name
)


def test_the_manual_has_commands_and_its_make_targets_exist():
    assert sum(map(len, COMMANDS.values())) > 50
    makefile = (manual.ROOT / "Makefile").read_text(encoding="utf-8")
    lines = [words for page in manual.PAGES for words in manual.shell_lines(page)]
    named = {word for words in lines if words[0] == "make" for word in words[1:] if word.islower()}
    assert "demo" in named and named <= {*re.findall(r"^([\w-]+):", makefile, re.MULTILINE)}


@each_page
def test_its_commands_parse_and_those_on_files_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in COMMANDS[page]:
        if command.is_offline():
            manual.set_the_scene(command)
            result = CliRunner().invoke(app, command.words, env=command.variables)
            assert result.exit_code == 0, f"`{command}`: {result.exception!r} {result.output}"
