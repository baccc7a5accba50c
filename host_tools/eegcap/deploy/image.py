"""Putting MicroPython or CircuitPython itself on a board."""

import struct
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import TypeVar

from eegcap.deploy import drives
from eegcap.deploy.chips import EspImage, Uf2Image, has_mcu, image_format
from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.usb.ports import find_port
from eegcap.usb.raw_repl import open_repl

Found = TypeVar("Found")

WAIT_SECONDS = 30  # for a board to come back on USB
_LARGEST_IMAGE = 32 << 20
_ESP_MAGIC = 0xE9
_PARTITION_TABLE = 0x8000
_UF2_BLOCK = 512
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_ENTER_BOOTLOADER = """\
try:
    from machine import bootloader as reset
except ImportError:
    from microcontroller import RunMode, on_next_reset, reset
    on_next_reset(RunMode.UF2)
reset()
"""


def flash_image(
    board: SimpleNamespace, image: Path, port: str | None, drive: Path | None, erase: bool
) -> None:
    """The board's files survive this, unless `erase` is set."""
    kind = image_format(board)
    with image.open("rb") as file:
        content = file.read(_LARGEST_IMAGE)
    fits = _fits_esp(kind, content) if isinstance(kind, EspImage) else _fits_uf2(kind, content)
    if not fits:
        suffix = ".bin" if isinstance(kind, EspImage) else ".uf2"
        raise EegcapError(
            f"{image} is no whole image for the {board.MCU}: "
            f"download the {suffix} file for the {board.TITLE}"
        )
    if isinstance(kind, EspImage):
        _run_esptool(kind, image, port or find_port(board.PORT), erase)
    elif erase:
        raise EegcapError(
            f"only an ESP32 can be erased from here, not a {board.TITLE}: omit --erase"
        )
    else:
        _copy_uf2(board, kind, content, port, drive)


def wait_for(attempt: Callable[[], Found]) -> Found:
    """Try until it stops raising, as it does while a board is off the bus."""
    deadline = time.monotonic() + WAIT_SECONDS
    while time.monotonic() < deadline:
        with suppress(EegcapError):
            return attempt()
        time.sleep(0.25)
    return attempt()


def _fits_esp(kind: EspImage, content: bytes) -> bool:
    # An application alone starts in the same way, but would replace the bootloader.
    return (
        content.startswith(b"\xaa\x50", _PARTITION_TABLE - kind.offset)
        and content[0] == _ESP_MAGIC
        and int.from_bytes(content[12:14], "little") == kind.chip_id
    )


def _fits_uf2(kind: Uf2Image, content: bytes) -> bool:
    starts = range(0, len(content), _UF2_BLOCK)
    if len(content) % _UF2_BLOCK or not all(content.startswith(_UF2_MAGIC, at) for at in starts):
        return False
    blocks = [struct.unpack_from("<2I", content, at + 24) for at in starts]
    totals = [total for total, family in blocks if family in kind.families]
    return bool(totals) and len(totals) >= totals[0]


def _run_esptool(kind: EspImage, image: Path, port: str, erase: bool) -> None:
    import_extra("esptool", "deploy")
    command = [sys.executable, "-m", "esptool", "--chip", kind.esptool_name, "--port", port]
    command += ["--baud", "460800", "write-flash", *(["--erase-all"] if erase else [])]
    # Its progress goes with ours, on standard error.
    if subprocess.run([*command, hex(kind.offset), str(image.resolve())], stdout=2).returncode:
        raise EegcapError(
            f"esptool could not flash the board on {port}: "
            "hold its BOOT button, press and release RESET, and run this again"
        )


def _copy_uf2(
    board: SimpleNamespace, kind: Uf2Image, content: bytes, port: str | None, drive: Path | None
) -> None:
    def waiting() -> list[Path]:
        return [
            each
            for each in ([drive] if drive else drives.mounted_drives())
            if f"Board-ID: {kind.board_id}" in drives.read_label_file(each, "INFO_UF2.TXT")
        ]

    def the_one_waiting() -> Path:
        if len(found := waiting()) != 1:
            raise EegcapError(
                f"{len(found) or 'no'} {board.MCU} bootloader drives are mounted: "
                f"{kind.how_to_enter}, and if need be name its drive with --drive"
            )
        return found[0]

    def gone() -> None:
        if target in waiting():
            raise EegcapError("the board did not take the image: download it again")

    restarting = not waiting() and _enter_bootloader(board, port)
    target = wait_for(the_one_waiting) if restarting else the_one_waiting()
    try:
        drives.write_through(target / "firmware.uf2", content)
    except OSError as error:
        # The board restarts at the last block, so the end of a good copy may fail too.
        if isinstance(error, PermissionError):
            raise
    wait_for(gone)


def _enter_bootloader(board: SimpleNamespace, port: str | None) -> bool:
    """Ask a board that already runs Python, which saves its owner the button."""
    asked = False
    with suppress(EegcapError), open_repl(port or find_port(board.PORT)) as repl:
        if asked := has_mcu(repl.evaluate("__import__('os').uname().machine"), board):
            repl.run(_ENTER_BOOTLOADER)  # the port vanishes under this
    return asked
