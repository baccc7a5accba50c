"""Whether the firmware will fit a board's heap and flash. Asking changes nothing there."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath
from types import SimpleNamespace

from eegcap.deploy.flash import Flash
from eegcap.deploy.keeping import users_files
from eegcap.errors import EegcapError
from eegcap.usb.raw_repl import RawRepl

# The heaps in which tests run every command. A Pico's holds viper's machine code too.
_HEAP_BYTES = 90_000
_RP2_HEAP_BYTES = 104_000
# Of those, the collector's tables, the runtime and our questions take 8,100 on the emulated Pico.
_RUNTIME_BYTES = 9000
_FROZEN_BYTES = 40_000  # an estimate of the code that stays in flash if the runtime holds it
_RADIO_BYTES = 60_000  # an estimate of what Bluetooth takes from an ESP32's pool
_TINY_BYTES = 128
_SMALL_FILES = 4  # the key, the record of what is installed, and two of settings
_FOLDER_BLOCKS = 4  # littlefs keeps each folder twice, and splits a long one

# An ESP32's heap grows out of a pool, of which `mem_free` counts only the largest block.
_ASK_POOL = f"""\
import bluetooth, esp32
pool = esp32.idf_heap_info(esp32.HEAP_DATA)
free += sum(each[1] for each in pool) - max(each[2] for each in pool)
free -= 0 if bluetooth.BLE().active() else {_RADIO_BYTES}
"""
_ASK_FROZEN = """\
import sys
path, sys.path[:] = sys.path[:], [".frozen"]
try:
    frozen = bool(__import__("eegcap_fw"))
except ImportError:
    frozen = False
sys.path[:] = path
"""


def check_heap(repl: RawRepl, board: SimpleNamespace) -> None:
    """The board has had a soft reset, so only its boot.py has run."""
    shares_pool = board.PORT == "esp32"
    repl.run("import gc\ngc.collect()\nfree = gc.mem_free()\n" + _ASK_POOL * shares_pool)
    free = max(0, repl.evaluate("free"))
    needed = (_RP2_HEAP_BYTES if board.PORT == "rp2" else _HEAP_BYTES) - _RUNTIME_BYTES
    if free < needed:
        repl.run(_ASK_FROZEN)
        needed -= _FROZEN_BYTES * repl.evaluate("frozen")
    if free < needed:
        raise EegcapError(
            f"the firmware needs {needed:,} bytes of free heap, and this board has {free:,}"
            f"{' beside Bluetooth' * shares_pool}: take out of boot.py what holds memory, or give "
            f"the {board.TITLE}'s standard runtime to --image"
        )


def check_space(flash: Flash, files: Mapping[str, bytes], places: Iterable[str]) -> None:
    """`places` hold the firmware that is there now, which makes room as it is replaced."""
    block, free = flash.space()

    def taken(sizes: Iterable[int]) -> int:
        # littlefs, with its large blocks, keeps tiny files in their folder and chains the others.
        stored = (size for size in sizes if size > _TINY_BYTES or block < 4096)
        return sum(size // (block - 8) + 1 for size in stored) * block

    def short_by(changed: Mapping[str, bytes], kept_folders: set[PurePosixPath]) -> int:
        sizes = list(map(len, changed.values()))
        blocks = _SMALL_FILES + _FOLDER_BLOCKS * len(_folders(changed) - kept_folders)
        return taken(sizes) + blocks * block - free

    if short_by(files, set()) <= 0:
        return
    wanted = {path: hashlib.sha256(content).digest() for path, content in files.items()}
    present = {path: digest for place in places for path, digest in flash.digests(place).items()}
    changed = {path: files[path] for path in files if present.get(path) != wanted[path]}
    ours = present.keys() - users_files(flash, present, wanted)
    going = {path: flash.size(path) for path in ours if present[path] != wanted.get(path)}
    # A file is written beside the one that it replaces.
    beside = max((size for path, size in going.items() if path in files), default=0)
    short = short_by(changed, _folders(present)) + taken([beside]) - taken(going.values())
    if changed and short > 0:
        raise EegcapError(
            f"the board's flash is {short:,} bytes too full for the firmware: remove files of "
            "your own from it, and run this again"
        )


def _folders(paths: Iterable[str]) -> set[PurePosixPath]:
    return {folder for path in paths for folder in PurePosixPath(path).parents}
