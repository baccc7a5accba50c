import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from serial.tools import list_ports

from eegcap import sim
from eegcap.deploy import drives
from support.caps import generated_eeg

BOOT_OUT = """\
Adafruit CircuitPython 10.3.0 on 2026-09-01; Adafruit Feather nRF52840 Express with nRF52840
Board ID:feather_nrf52840_express
UID:%s
"""


@pytest.fixture(autouse=True)
def usb_bus(monkeypatch):
    """What is plugged in, which is never what this computer really has."""
    ports = []
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    return ports


@pytest.fixture(autouse=True)
def mounted(monkeypatch):
    found = []
    monkeypatch.setattr(drives, "mounted_drives", lambda: found)
    return found


@pytest.fixture
def circuitpy(tmp_path, mounted):
    mounted.append(drive := tmp_path / "CIRCUITPY")
    drive.mkdir()
    (drive / "boot_out.txt").write_text(BOOT_OUT % "0123456789ABCDEF")
    (drive / "code.py").write_text("print('Hello World!')")
    return drive


@pytest.fixture
def served(tmp_path):
    """Serves a cap in real time until the test ends. `bare` is a board without firmware."""
    with ExitStack() as stack:

        def start(bare=False, **setup):
            if bare:
                setup["flash"] = tmp_path / "flash"
                setup["flash"].mkdir(exist_ok=True)
            setup = {"input": generated_eeg(), "card": tmp_path / "card.img"} | setup
            return stack.enter_context(sim.serve_in_thread(sim.Setup(**setup)))

        yield start


@pytest.fixture
def mpremote():
    def run(cap, *arguments):
        command = [sys.executable, "-m", "mpremote", "connect", cap.repl, *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=200)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)

    return wait
