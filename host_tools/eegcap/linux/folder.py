"""A folder in place of the card, with the calls of MicroPython's `VfsFat` and its files.

A disk can stall for seconds. So another thread uses it, and capture goes on as with a busy card.
"""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO, Self, TypeVar

from eegcap.errors import EegcapError
from eegcap.linux.streams import part

if sys.platform == "win32":
    raise EegcapError("this board is a Raspberry Pi's: install eegcap there, and run this on it")

Result = TypeVar("Result")

_PATIENCE_NS = 5_000_000_000
_SPARED_BYTES = 100_000_000  # for the system, which shares the disk
_CLUSTER_BYTES = 4096
_REGULAR_FILE = 0x8000


class Folder:
    """Both the card's device and its volume."""

    fault = 0  # the SD driver's code. Here, an error speaks for itself.

    def __init__(self, path: Path) -> None:
        self.path = path
        self.worst_stall_ms = 0
        self.wait: Callable[[int], None] = lambda milliseconds: None
        self._disk = ThreadPoolExecutor(1)
        self._stuck: Future[Any] | None = None

    def do(self, work: Callable[[], Result]) -> Result:
        if self._stuck and not self._stuck.done():
            raise OSError(errno.ETIMEDOUT, "the disk does not answer")
        began, future = time.monotonic_ns(), self._disk.submit(work)
        while not future.done():
            waited_ns = time.monotonic_ns() - began
            self.worst_stall_ms = max(self.worst_stall_ms, waited_ns // 1_000_000)
            if waited_ns > _PATIENCE_NS:
                self._stuck = future
                raise OSError(errno.ETIMEDOUT, "the disk does not answer")
            self.wait(0)
        return future.result()

    def close(self, files: Iterable["File"]) -> None:
        for file in files:
            self._disk.submit(file.raw.close)

    def statvfs(self, _: str) -> tuple[int, int, int, int]:
        facts = self.do(lambda: os.statvfs(self.path))
        free = max(0, facts.f_bavail * facts.f_frsize - _SPARED_BYTES)
        total = facts.f_blocks * facts.f_frsize
        return _CLUSTER_BYTES, _CLUSTER_BYTES, total // _CLUSTER_BYTES, free // _CLUSTER_BYTES

    def ilistdir(self, _: str) -> list[tuple[str, int, int, int]]:
        def entries() -> list[tuple[str, int, int, int]]:
            files = [each for each in self.path.iterdir() if each.name.isprintable()]
            return [(f.name, _REGULAR_FILE, 0, f.stat().st_size) for f in files if f.is_file()]

        return self.do(entries)

    def stat(self, name: str) -> os.stat_result:
        return self.do(lambda: self._find(name).stat())

    def remove(self, name: str) -> None:
        self.do(lambda: self._find(name).unlink())

    def open(self, name: str, mode: str) -> "File":
        def opened() -> Any:
            raw = self._find(name).open(mode, buffering=0)
            if mode != "rb":  # or a power cut could take the file's name
                folder = os.open(self.path, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
            return raw

        return File(self, self.do(opened))

    def _find(self, name: str) -> Path:
        """In any case of letters, as on a card."""
        if (self.path / name).exists():
            return self.path / name
        same = (each for each in self.path.iterdir() if each.name.upper() == name.upper())
        return next(same, self.path / name)


class File:
    def __init__(self, folder: Folder, raw: BinaryIO) -> None:
        self.raw = raw
        self._do = folder.do

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, data: Any, *span: int) -> int:
        copy = bytes(part(data, *span))
        return self._do(lambda: self.raw.write(copy))

    def flush(self) -> None:
        self._do(lambda: os.fsync(self.raw.fileno()))

    def read(self, size: int = -1) -> bytes:
        return self._do(lambda: self.raw.read(size))

    def readinto(self, buffer: Any, *most: int) -> int:
        into = part(buffer, *most)
        data = self.read(len(into))
        into[: len(data)] = data
        return len(data)

    def seek(self, position: int, whence: int = 0) -> int:
        return self.raw.seek(position, whence)

    def close(self) -> None:
        self._do(self.raw.close)
