"""Each page's commands in order, as real processes, with virtual caps for the real ones."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from eegcap import sim
from eegcap.link import blocking
from support import manual

# These may go on until Ctrl-C. They get it once they have run for so long without failing.
ENDLESS = ("view", "stream", "sim serve", "bci run", "bci live", "record")
ENDLESS_SECONDS = 15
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
            process = subprocess.Popen(
                [sys.executable, "-m", "eegcap", *desk.words(command)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=variables,
                text=True,
            )
            stack.callback(process.kill)
            endless, statuses = name in ENDLESS and not values.get("seconds"), [0]
            try:
                printed, _ = process.communicate("y\n", ENDLESS_SECONDS if endless else 600)
            except subprocess.TimeoutExpired:
                assert endless, f"`{command}` hangs"
                process.send_signal(signal.SIGINT)
                printed, _ = process.communicate(timeout=60)
                statuses.append(128 + signal.SIGINT)
            failed = process.returncode not in statuses or "Traceback" in printed
            assert not failed, f"`{command}` gave {process.returncode}: {printed}"
