"""What BlueZ and Windows do differently, with stand-ins for them."""

import asyncio
import importlib
import itertools
import os
import signal
import stat
import sys
from types import SimpleNamespace

import pytest
from bleak.exc import BleakError

from eegcap import EegcapError
from eegcap.cli import interrupts
from eegcap.link.clock import FineClock
from eegcap.link.errors import ConnectionLost
from eegcap.link.transports import bluetooth
from eegcap.output import atomic_output

TICK = 0.015625


class BlueZ:
    """Its first try fails, which it reports as a disconnection, and its second does as told."""

    failure = None
    services = SimpleNamespace(get_characteristic=lambda uuid: True)

    def __init__(self, target, on_disconnect, services, timeout):
        self.on_disconnect, self.unpaired = on_disconnect, False

    async def connect(self):
        self.on_disconnect(self)
        if self.failure:
            raise self.failure

    async def unpair(self):
        self.unpaired = True

    async def write_gatt_char(self, *_, **__):
        pass

    start_notify = write_gatt_char


@pytest.fixture
def transport(monkeypatch):
    monkeypatch.setattr(bluetooth, "BleakClient", BlueZ)
    return bluetooth.BluetoothTransport("AA:BB", 1)


def test_a_try_that_bluez_repeats_is_no_lost_connection(transport):
    losses = []
    asyncio.run(transport.open(print, lambda: losses.append("lost")))
    assert not losses
    transport._client.on_disconnect(None)
    assert losses


@pytest.mark.parametrize(
    ("words", "pairing"),
    [("[org.bluez.Error.AuthenticationFailed] x", True), ("le-connection-abort-by-local", False)],
)
def test_the_systems_words_are_kept_and_a_stale_bond_is_not(transport, words, pairing):
    transport._client.failure = BleakError(words)
    with pytest.raises(ConnectionLost) as raised:
        asyncio.run(transport.open(print, print))
    assert words in str(raised.value) and "not in reach" not in str(raised.value)
    assert transport._client.unpaired == pairing


def test_a_coarse_clock_is_read_finely_across_drift_and_sleep():
    readings, true = itertools.count(), SimpleNamespace(now=0, slept=0)

    def coarse():
        true.now = 100.003 + next(readings) * 0.0001 + true.slept
        return true.now // TICK * TICK

    clock = FineClock(coarse, TICK, lambda: (true.now - true.slept) * (1 - 50e-6) - 77)
    assert max(abs(clock() - true.now) for _ in range(20_000)) < 0.0005
    true.slept = 3600
    assert abs(clock() - true.now) <= TICK
    assert max([abs(clock() - true.now) for _ in range(400)][200:]) < 0.0005


@pytest.mark.parametrize("private", [False, True])
def test_only_a_secret_is_made_in_a_private_folder(tmp_path, private):
    """On Windows a file keeps the access rights of the folder that it was made in."""
    umask = os.umask(0o022)
    try:
        with atomic_output(tmp_path / "out", private=private) as scratch:
            assert stat.S_IMODE(scratch.parent.stat().st_mode) == (0o700 if private else 0o755)
            scratch.touch()
    finally:
        os.umask(umask)


def test_a_closing_console_finishes_the_file_and_then_hurries(monkeypatch):
    steps = []
    monkeypatch.setattr(interrupts, "time", SimpleNamespace(sleep=steps.append))
    monkeypatch.setattr(signal, "raise_signal", steps.append)
    assert not interrupts.on_console_event(0) and not steps  # Ctrl-C is Python's
    assert interrupts.on_console_event(2)
    assert steps == [signal.SIGINT, 1.5, signal.SIGINT, 3.5]


@pytest.mark.parametrize("name", ["serving", "served_board", "board_process", "usb_port"])
def test_the_virtual_cap_names_wsl_before_it_imports_what_windows_lacks(name, monkeypatch):
    importlib.import_module("eegcap.sim.serving")
    with monkeypatch.context() as patch, pytest.raises(EegcapError, match="WSL"):
        for missing in ("fcntl", "termios", "tty"):
            patch.setitem(sys.modules, missing, None)
        patch.delitem(sys.modules, f"eegcap.sim.{name}")
        patch.setattr(sys, "platform", "win32")
        importlib.import_module(f"eegcap.sim.{name}")
