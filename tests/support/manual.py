"""The commands in the manual's shell blocks, and stand-ins for the files that they name."""

import functools
import os
import re
import shlex
import zlib
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import typer

import eegcap
from eegcap import Event, bci, cards, synth
from eegcap.cli import app
from support import logs

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RECORDING_ID = "5e0c19a4b7d2"  # as the manual prints it
_INPUTS = ("source", "sources", "image", "fit", "input")
_MOST_SECONDS = 4
_COMMANDS = typer.main.get_command(app)


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]  # after `eegcap`
    variables: dict[str, str]  # that the page has exported

    def __str__(self):
        return shlex.join(["eegcap", *self.words])

    def parse(self):
        """Its name and its values. A command or option that doesn't exist raises."""
        command, words, name = _COMMANDS, list(self.words), []
        while words and words[0] in getattr(command, "commands", ()):
            name.append(words.pop(0))
            command = command.commands[name[-1]]
        if {"--help", "--version"} & {*words}:
            return "help", {}
        with patch.dict(os.environ, self.variables):
            context = command.make_context("eegcap", words)
        if hasattr(command, "commands"):
            is_whole = command.invoke_without_command and not context._protected_args
            assert is_whole, f"`{self}` is no command"
        return " ".join(name), context.params

    def is_offline(self):
        """Whether it works on files alone, and at once."""
        name, values = self.parse()
        slow = name in ("demo", "bci train")
        live = {"cap", "caps", "port"} & {*values} or name.startswith("key")
        return not (slow or live or self.needs_the_world())

    def needs_the_world(self):
        """Whether it needs a real radio, another computer, a download or hands on the cap."""
        name, values = self.parse()
        beyond = ("listen", "lsl", "osc", "mqtt", "markers_from", "cues_from", "serial", "enrol")
        by_hand = name.startswith("check ") or values.get("bench")
        has_image = name != "recover" and (values.get("image") or values.get("emulate"))
        elsewhere = any(map(values.get, beyond)) or "://" in str(self)
        return bool(name in ("scan", "repl") or by_hand or has_image or elsewhere)


def shell_lines(page):
    """Each command as its words. A console block's other lines are what was printed."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    for kind, block in re.findall(r"^```(sh|console)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        for line in re.findall(r"^\$ (.*)" if kind == "console" else r".+", block, re.MULTILINE):
            lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
            lexer.whitespace_split, words = True, []
            for word in [*lexer, ";"]:
                if word not in ("&&", "&", "|", ";", ">"):
                    words.append(word)
                elif words:
                    yield words
                    words = []


def commands(page):
    """With every path below the current folder, and nothing longer than a few seconds."""
    variables = {}
    for program, *words in shell_lines(page):
        words = [re.sub(r"^(\w+=)?(~?/|[A-Z]:)", r"\1./", word) for word in words]
        if program == "export":
            variables |= dict(word.split("=", 1) for word in words)
        elif Path(program).name == "eegcap":
            for index, flag in enumerate(words[:-1]):
                if flag in ("--seconds", "--start") and "@" not in "".join(words):
                    most = _MOST_SECONDS if flag == "--seconds" else 1
                    words[index + 1] = f"{min(float(words[index + 1]), most):g}"
            yield Command(tuple(words), dict(variables))


def set_the_scene(command):
    """Make the inputs that no earlier command has made. Lines that share an output are choices."""
    name, values = command.parse()
    inputs = [values.get(key) or [] for key in _INPUTS]
    inputs = [Path(x) for each in inputs for x in (each if type(each) in (list, tuple) else [each])]
    for path in inputs:
        if not path.exists() or name == "bci train":  # nobody sat through `bci run`
            path.parent.mkdir(parents=True, exist_ok=True)
            _make(path, name, values)
    if (out := values.get("out")) and Path(out).is_file() and Path(out) not in inputs:
        Path(out).unlink()


def _make(path, name, values):
    suffix = path.suffix.lower()
    if name == "bci train":
        eegcap.write(_imagery(path, values["classes"], values["channels"]), path, overwrite=True)
    elif suffix == ".txt":
        np.savetxt(path, _eeg().microvolts()[0], "%d")
    elif suffix == ".eeg":
        _write_log(path)
    elif suffix == ".img":
        cards.create_image(path, size=34 << 20)
        cards.put_file(path, "CAP00001.EEG", b"".join(_write_log(path.with_suffix(".log"))))
    elif suffix:
        eegcap.write(_eeg(), path)
    else:
        path.mkdir()
        for number in range(1, 5):
            identity = f"{sum(path.name.encode()):06}{number:06}"
            _write_log(path / f"CAP{number:05}.EEG", identity, 10 * number)


@functools.cache
def _eeg():
    return synth.eeg(seconds=6, channels=16, **synth.TYPICAL)


def _write_log(path, identity=RECORDING_ID, later=0):
    calibration = {"at_gain": 24, "offset": 1, "gain": 1}
    return logs.write(
        path,
        _eeg().codes()[:2],
        recording_id=identity,
        start=datetime(2026, 3, 4, tzinfo=UTC) + timedelta(seconds=later),
        measured_rate=250.0,
        events=[Event(1500, "end")],
        metadata={"subject": "01", "settings": {"calibration": calibration}},
    )


def _imagery(path, classes, channels):
    recording = bci.synthetic_imagery(trials=60, effect=20, seed=zlib.crc32(path.name.encode()))
    names = dict(zip(("left", "right"), (classes or "left,right").split(","), strict=False))
    events = [replace(each, text=names.get(each.text, each.text)) for each in recording.events]
    absent = [x for x in (channels or "").split(",") if x and x not in recording.channel_names]
    kept = list(recording.channels)
    kept[: len(absent)] = [replace(kept[0], name=name) for name in absent]
    return replace(recording, events=events, channels=kept)
