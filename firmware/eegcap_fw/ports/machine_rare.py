"""A page: those methods of a `MachinePort` that a running recording can do without."""

import os
import select
import sys

import machine
import vfs

import micropython
from micropython import const

from . import WATCHDOG_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .interface import Inbox, Radio

_SAVED = const("/settings.json")
_MOUNT_POINT = const("/sd")
_A_WEEK_MS = const(7 * 24 * 3600 * 1000)


def take_charge(port: "Any") -> None:
    # A KeyboardInterrupt could land in the DRDY handler, which would swallow it, or in FatFs.
    micropython.kbd_intr(-1)
    port.interrupted = False
    port._console = select.poll()
    port._console.register(sys.stdin, select.POLLIN)
    port._watchdog = machine.WDT(timeout=WATCHDOG_MS)


def hand_back(port: "Any") -> None:
    if port.board.PORT == "esp32":
        _before_writes(port)
        machine.WDT(timeout=_A_WEEK_MS)  # it can't be stopped, only slowed
    else:  # machine.WDT has no stop, but an RP2 has an enable bit
        machine.mem32[port._clear_watchdog_bits] = 1 << 30
    port._console = port._watchdog = None
    micropython.kbd_intr(3)


def _before_writes(port: "Any") -> None:
    """On an ESP32, before the flash is written."""
    port._save_bonds()
    port._yielding = None  # that mount would not see the change


def open_volume(port: "Any", device: "Any") -> "Any":
    volume = vfs.VfsFat(device)  # type: ignore[abstract]  # a slip in the stubs
    close_volume(port)
    vfs.mount(volume, _MOUNT_POINT)  # for the REPL
    return volume


def close_volume(port: "Any") -> None:
    try:
        vfs.umount(_MOUNT_POINT)
    except OSError:
        pass


def load_saved(port: "Any") -> bytes:
    try:
        with open(_SAVED, "rb") as file:
            return file.read()
    except OSError:
        return b""


def store_saved(port: "Any", data: bytes) -> None:
    if port.board.PORT == "esp32":
        _before_writes(port)
    with open(_SAVED + ".new", "wb") as file:
        file.write(data)
    os.rename(_SAVED + ".new", _SAVED)


def open_radio(port: "Any", name: str, inbox: "Inbox") -> "Radio":
    from .bluetooth_setup import open_radio

    return open_radio(name, inbox, port._on_radio_event)
