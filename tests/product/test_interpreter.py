"""Where the package bundles no MicroPython, the one on PATH is used if it will do."""

import pytest

from eegcap import EegcapError
from eegcap.sim import interpreter


@pytest.fixture
def program(tmp_path, monkeypatch):
    real = interpreter.micropython_command()[0]
    monkeypatch.setattr(interpreter, "_BUNDLE", "absent")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sys.executable", str(tmp_path / "python"))
    return tmp_path / "micropython", real


def test_a_recent_one_is_used(program):
    path, real = program
    path.symlink_to(real)
    assert interpreter.micropython_command() == [str(path)]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(None, "needs MicroPython"), ("micropython 1 19", "is MicroPython 1.19"), ("hi", "is not")],
)
def test_any_other_is_refused_with_a_remedy(program, answer, cause):
    path, _ = program
    if answer:
        path.write_text(f"#!/bin/sh\necho {answer}\n")
        path.chmod(0o755)
    with pytest.raises(EegcapError, match=f"{cause}.*: put 1.27 or later on PATH"):
        interpreter.micropython_command()
