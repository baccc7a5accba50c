"""`eegcap view` as a user runs it."""

import asyncio
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, synth
from eegcap.cli import app
from support.view_client import Refused, client


@contextmanager
def running(*arguments, ended_by):
    command = [sys.executable, "-m", "eegcap", "view", "--no-browser", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.send_signal(ended_by)
            process.said = process.communicate()[1]
    assert process.returncode == 0 and "Traceback" not in process.said, process.said


def link_after(label, process):
    line = process.stdout.readline()
    assert line.startswith(f"{label}: http://127.0.0.1:")
    return line.split()[1]


def test_a_shared_recording_prints_its_links_and_a_qr_code(tmp_path):
    eegcap.write(synth.eeg(seconds=4), tmp_path / "rest.bdf")

    async def check(url):
        async with client(url) as guest:
            assert (await guest.look(start=0, seconds=2, columns=20)).shape == (8, 21, 2)
            with pytest.raises(Refused, match="read-only"):
                await guest.ask("stop")

    arguments = (tmp_path / "rest.bdf", "--listen", "--address", "127.0.0.1")
    with running(*arguments, ended_by=signal.SIGTERM) as process:
        link_after("view", process)
        asyncio.run(check(link_after("share", process)))
    assert "▄▄▄▄▄" in process.said


def test_one_flag_gives_a_live_virtual_cap():
    async def check(url):
        async with client(url) as page:
            await page.ask("window", seconds=10, columns=100)
            await page.until(lambda: len(page.drawn(0)) > 5)
            assert len(await page.ask("mark", text="hello")) == 1

    with running("--virtual", ended_by=signal.SIGTERM) as process:
        asyncio.run(check(link_after("view", process)))


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--allow-control"], "add --listen"),
        (["sim://127.0.0.1:1"], "put --cap before it"),
        (["missing.bdf"], "missing.bdf"),
    ],
)
def test_mistakes_name_their_remedy(arguments, remedy):
    with pytest.raises(EegcapError, match=remedy):
        CliRunner().invoke(app, ["view", *arguments], catch_exceptions=False)
