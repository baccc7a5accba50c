"""The board's littlefs, made from a folder at power-on and copied back to it after changes."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegcap.errors import EegcapError
from eegcap.extras import import_extra

_BLOCK_BYTES = 4096
_PAGE_BYTES = 256
_DISK_VERSION = 0x20000  # which every MicroPython reads, and may raise as it writes


class Storage:
    def __init__(self, folder: Path, size: int) -> None:
        self._littlefs = import_extra("littlefs", "emulate")
        self._folder = folder
        self._entries = dict(_read_folder(folder))
        self.content = bytearray(b"\xff" * size)
        try:
            self._format()
        except self._littlefs.LittleFSError as error:
            raise EegcapError(
                f"{folder} does not fit the board's {size >> 10} kB of flash ({error.name}): "
                "name a folder with only the board's files"
            ) from None

    def save(self) -> None:
        """Make in the folder the changes that the board has made."""
        files = self._open(bytearray(self.content))
        with suppress(self._littlefs.LittleFSError):  # the board will format it
            files.mount()
            entries = dict(_read_littlefs(files))
            for name in sorted(self._entries, reverse=True):
                if name not in entries or (entries[name] is None) != (self._entries[name] is None):
                    with suppress(OSError):
                        (os.rmdir if self._entries[name] is None else os.remove)(
                            self._folder / name
                        )
            for name, data in entries.items():
                if data is None:
                    (self._folder / name).mkdir(exist_ok=True)
                elif data != self._entries.get(name):
                    (self._folder / name).write_bytes(data)
            self._entries = entries

    def _open(self, content: bytearray, **options: int) -> Any:
        context = self._littlefs.UserContext(0)
        context.buffer = content
        return self._littlefs.LittleFS(
            context,
            mount=False,
            block_size=_BLOCK_BYTES,
            block_count=len(content) // _BLOCK_BYTES,
            prog_size=_PAGE_BYTES,
            **options,
        )

    def _format(self) -> None:
        files = self._open(self.content, disk_version=_DISK_VERSION)
        files.format()
        files.mount()
        for name, data in self._entries.items():
            if data is None:
                files.mkdir(name)
            else:
                with files.open(name, "wb") as file:
                    file.write(data)


def _read_folder(folder: Path) -> Iterator[tuple[str, bytes | None]]:
    """Each folder, as None, before what it holds."""
    for path in sorted(folder.rglob("*")):
        if path.is_dir() or path.is_file():
            yield path.relative_to(folder).as_posix(), None if path.is_dir() else path.read_bytes()


def _read_littlefs(files: Any) -> Iterator[tuple[str, bytes | None]]:
    for parent, folders, names in files.walk("/"):
        prefix = f"{parent.strip('/')}/".lstrip("/")
        yield from ((prefix + name, None) for name in folders)
        for name in names:
            with files.open(prefix + name, "rb") as file:
                yield prefix + name, file.read()
