"""Checking that a board runs the Python that the firmware needs."""

import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

from eegcap.boards import board_names, load_board
from eegcap.deploy import drives
from eegcap.deploy.chips import has_mcu, runs_circuitpython
from eegcap.errors import EegcapError
from eegcap.usb.raw_repl import RawRepl

# 1.26 brought esp32.PCNT, and slice assignment that doesn't allocate. 10.3 brought the setting
# that turns off CircuitPython's own Bluetooth services.
_OLDEST = {"MicroPython": (1, 26), "CircuitPython": (10, 3)}
# By their numbers in py/persistentcode.h.
_ARCHITECTURES = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)
_PROBE = """\
import os, sys
def has(name):
    try:
        return bool(__import__(name))
    except ImportError:
        return False
if has("microcontroller"):
    uid = __import__("microcontroller").cpu.uid
else:
    uid = __import__("machine").unique_id()
"""
_ANSWER = (
    "(has('microcontroller'), os.uname().release, os.uname().machine, "
    "getattr(sys.implementation, '_mpy', 0), bytes(uid), has('bluetooth') or has('_bleio'))"
)
_BOOT_OUT = re.compile(r"CircuitPython (\d+)\.(\d+)\.(\d+).*?; (.*)")


@dataclass(frozen=True, kw_only=True)
class Runtime:
    name: str
    version: tuple[int, ...]
    machine: str
    unique_id: bytes
    mpy: int = 0  # sys.implementation._mpy
    has_radio: bool = True

    def __str__(self) -> str:
        return f"{self.name} {'.'.join(map(str, self.version))}"

    @property
    def mpy_version(self) -> tuple[int, int]:
        return self.mpy & 0xFF, self.mpy >> 8 & 3

    @property
    def architecture(self) -> str | None:
        """The board's own word counts: a Pico 2 W runs as either ARM or RISC-V."""
        number = self.mpy >> 10 & 0xF
        return _ARCHITECTURES[number] if number < len(_ARCHITECTURES) else None


def ask_runtime(repl: RawRepl) -> Runtime:
    repl.run(_PROBE)
    circuitpython, release, machine, mpy, unique_id, has_radio = repl.evaluate(_ANSWER)
    return Runtime(
        name="CircuitPython" if circuitpython else "MicroPython",
        version=tuple(map(int, re.findall(r"\d+", release)[:3])),
        machine=machine,
        unique_id=unique_id,
        mpy=mpy,
        has_radio=has_radio,
    )


def read_runtime(drive: Path) -> Runtime | None:
    """From the boot_out.txt that CircuitPython writes. None if this is no CIRCUITPY drive."""
    text = drives.read_label_file(drive, "boot_out.txt")
    if not (banner := _BOOT_OUT.search(text)):
        return None
    unique_id = re.search(r"UID:((?:[0-9A-F]{2})+)", text)
    return Runtime(
        name="CircuitPython",
        version=tuple(map(int, banner.groups()[:3])),
        machine=banner[4].strip(),
        unique_id=bytes.fromhex(unique_id[1]) if unique_id else b"",
    )


def check_runtime(runtime: Runtime, board: SimpleNamespace) -> None:
    # Another board's pins could drive an output against the ADS1299's.
    if not has_mcu(runtime.machine, board):
        fitting = [name for name in board_names() if has_mcu(runtime.machine, load_board(name))]
        fitting.sort(key=len)  # the plain board first
        remedy = f"use --board {' or '.join(fitting)}" if fitting else "give --board a FILE.py"
        raise EegcapError(f"this is a {runtime.machine}, not the {board.TITLE}: {remedy}")
    wanted = "CircuitPython" if runs_circuitpython(board) else "MicroPython"
    major, minor = _OLDEST[wanted]
    if runtime.name != wanted or runtime.version < (major, minor):
        raise EegcapError(
            f"the board runs {runtime}, and needs {wanted} {major}.{minor} or later: "
            "download that, and give its file to --image"
        )
    if not runtime.has_radio:
        raise EegcapError(
            f"this build of {wanted} has no Bluetooth: give the {board.TITLE}'s own to --image"
        )
    if not runs_circuitpython(board) and runtime.architecture is None:
        raise EegcapError(
            f"this build of {wanted} can't load native code: give the standard one to --image"
        )
