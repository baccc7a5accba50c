"""A board's file system, over its REPL or as a drive. Paths are relative, with forward slashes."""

import base64
import hashlib
import shutil
from pathlib import Path
from typing import Protocol

from eegcap.deploy import drives
from eegcap.errors import EegcapError
from eegcap.usb.raw_repl import BoardError, RawRepl

_UNFINISHED = ".part"
_PIECE_BYTES = 1536
_CLUSTER_BYTES = 1024  # the most on a drive as small as CIRCUITPY
_FULL = "the board's flash is full: remove files of your own from it, and run this again"
_HELPERS = """\
import binascii, hashlib, os
def mode(path):
    try:
        return os.stat(path)[0]
    except OSError:
        return 0
def print_digests(path):
    if mode(path) & 0x4000:
        for name in os.listdir(path):
            print_digests(path + "/" + name)
    elif mode(path):
        digest = hashlib.sha256() if hasattr(hashlib, "sha256") else hashlib.new("sha256")
        with open(path, "rb") as file:
            while piece := file.read(512):
                digest.update(piece)
        print(repr((path[1:], digest.digest())), end=",")
def read(path):
    with open(path, "rb") as file:
        return file.read()
def make_folder(path):
    if path and not mode(path):
        make_folder(path.rsplit("/", 1)[0])
        os.mkdir(path)
"""


class Flash(Protocol):
    def digests(self, path: str) -> dict[str, bytes]:
        """The SHA-256 of each file at or below a path, which need not exist."""

    def read(self, path: str) -> bytes: ...

    def size(self, path: str) -> int: ...

    def space(self) -> tuple[int, int]:
        """The bytes in a block, and those that are free."""

    def write(self, path: str, content: bytes) -> None:
        """The file appears whole or not at all."""

    def remove(self, path: str) -> None: ...

    def rename(self, path: str, new_path: str) -> None: ...

    def make_folder(self, path: str) -> None: ...


class ReplFlash:
    def __init__(self, repl: RawRepl) -> None:
        self._repl = repl
        repl.run(_HELPERS)

    def is_writable(self) -> bool:
        try:
            self._repl.run(f"open('/{_UNFINISHED}', 'wb').close()\nos.remove('/{_UNFINISHED}')")
        except BoardError:
            return False
        return True

    def digests(self, path: str) -> dict[str, bytes]:
        # Printed one by one, since a small heap has no room for them all at once.
        code = f"print('[', end='')\nprint_digests({'/' + path!r})\nprint(']')"
        return dict(self._repl.printed_value(code))

    def read(self, path: str) -> bytes:
        return self._repl.evaluate(f"read({'/' + path!r})")

    def size(self, path: str) -> int:
        return self._repl.evaluate(f"os.stat({'/' + path!r})[6]")

    def space(self) -> tuple[int, int]:
        _, block, _, free_blocks = self._repl.evaluate("os.statvfs('/')[:4]")
        return block, block * free_blocks

    def write(self, path: str, content: bytes) -> None:
        self.make_folder(path.rpartition("/")[0])
        self._change(f"file = open({'/' + path + _UNFINISHED!r}, 'wb')")
        for start in range(0, len(content), _PIECE_BYTES):
            piece = base64.b64encode(content[start : start + _PIECE_BYTES])
            self._change(f"file.write(binascii.a2b_base64({piece!r}))")
        self._change("file.close()")
        self.rename(path + _UNFINISHED, path)

    def remove(self, path: str) -> None:
        self._change(f"os.remove({'/' + path!r})")

    def rename(self, path: str, new_path: str) -> None:
        self._change(f"os.rename({'/' + path!r}, {'/' + new_path!r})")

    def make_folder(self, path: str) -> None:
        if path:
            self._change(f"make_folder({'/' + path!r})")

    def _change(self, code: str) -> None:
        try:
            self._repl.run(code)
        except BoardError as error:
            if "ENOSPC" in error.exception or error.exception.endswith(" 28"):
                raise EegcapError(_FULL) from error
            raise


class DriveFlash:
    def __init__(self, drive: Path) -> None:
        self._drive = drive

    def digests(self, path: str) -> dict[str, bytes]:
        top = self._drive / path
        return {
            file.relative_to(self._drive).as_posix(): hashlib.sha256(file.read_bytes()).digest()
            for file in (top.rglob("*") if top.is_dir() else [top])
            if file.is_file() and not file.name.startswith("._")  # macOS's, which it removes itself
        }

    def read(self, path: str) -> bytes:
        return (self._drive / path).read_bytes()

    def size(self, path: str) -> int:
        return (self._drive / path).stat().st_size

    def space(self) -> tuple[int, int]:
        return _CLUSTER_BYTES, shutil.disk_usage(self._drive).free

    def write(self, path: str, content: bytes) -> None:
        self.make_folder(path.rpartition("/")[0])
        drives.write_through(self._drive / (path + _UNFINISHED), content)
        self.rename(path + _UNFINISHED, path)

    def remove(self, path: str) -> None:
        (self._drive / path).unlink()

    def rename(self, path: str, new_path: str) -> None:
        (self._drive / path).replace(self._drive / new_path)

    def make_folder(self, path: str) -> None:
        (self._drive / path).mkdir(parents=True, exist_ok=True)
