"""Each page's commands in order, as real processes, with virtual caps for the real ones."""

import os
import signal
import sys
import time
from contextlib import ExitStack
from subprocess import PIPE, Popen

import pytest

from eegcap import sim
from eegcap.link import blocking
from support import manual

# These may go on until Ctrl-C. They get it so long after their first words.
ENDLESS = ("view", "stream", "sim serve", "bci run", "bci live", "record")
ENDLESS_SECONDS = 8
PATIENCE_SECONDS = 60
PAGES = [page for page in manual.PAGES if not all(c.is_offline() for c in manual.commands(page))]

# These take minutes of real time, so they are no part of `make test`.
__test__ = bool(os.environ.get("EEGCAP_SOAK"))


class Desk:
    """The caps that a page speaks of, each served from when it is first named."""

    def __init__(self, stack):
        self._stack, self._caps = stack, {}

    def cap(self, name="ada"):
        if name not in self._caps:
            served = self._stack.enter_context(sim.serve_in_thread(sim.Setup(name=name)))
            with blocking.connect(served.address) as cap:
                cap.configure({"subject": "01"})  # which leaves a finished CAP00001.EEG
            self._caps[name] = served
        return self._caps[name]

    def words(self, command):
        name, values = command.parse()
        words = list(command.words)
        for index, (flag, word) in enumerate(zip(["", *words], command.words, strict=False)):
            if flag == "--cap":
                words[index] = self.cap(word).address
            elif flag == "--port" and isinstance(values["port"], str):
                words[index] = self.cap().repl
            elif word == "NAME":
                words[index] = self.cap().name
        if name == "deploy" and not values["port"]:
            words += ["--port", self.cap().repl]
        return words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        # A job in the background ignores Ctrl-C, and the commands would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGINT, before)
        desk = Desk(stack)
        for command in manual.commands(page):
            if command.needs_the_world():
                print(f"only parsed: {command}")
                continue
            name, values = command.parse()
            manual.set_the_scene(command)
            variables = {**os.environ, **command.variables, "BROWSER": "true"}
            if {"cap", "caps"} & {*values} and not (values.get("source") or values.get("virtual")):
                variables["EEGCAP_CAP"] = desk.cap().address
            endless = name in ENDLESS and not values.get("seconds")
            run(desk.words(command), variables, endless, tmp_path / "printed")


def run(words, variables, endless, log):
    command = [sys.executable, "-u", "-m", "eegcap", *words]
    with (
        log.open("w") as file,
        Popen(command, env=variables, stdin=PIPE, stdout=file, stderr=file) as process,
    ):
        try:
            process.stdin.write(b"y\n")
            process.stdin.close()
            if endless:
                began = time.monotonic()
                while not log.stat().st_size and time.monotonic() < began + PATIENCE_SECONDS:
                    time.sleep(0.2)
                time.sleep(ENDLESS_SECONDS)
                process.send_signal(signal.SIGINT)
            status = process.wait(PATIENCE_SECONDS if endless else 600)
        finally:
            process.kill()
    printed, good = log.read_text(), (0, 128 + signal.SIGINT) if endless else (0,)
    assert status in good and "Traceback" not in printed, f"{words} gave {status}: {printed}"
