"""Listing, copying and erasing recordings over USB, which needs neither Bluetooth nor the key."""

import asyncio
import binascii
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eegcap.boards import REPL_FILE
from eegcap.errors import EegcapError
from eegcap.link.results import CardFile, Pulled
from eegcap.output import Progress, no_progress
from eegcap.usb.ports import find_port
from eegcap.usb.raw_repl import BoardError, RawRepl, open_repl

_PAGE = 12
_TRIES = 3
# As text, because consoles turn line ends and act on control characters.
_SENDER = """\
import binascii
def send(file, start, stop):
    file.seek(start)
    crc = 0
    while start < stop and (piece := file.read(min(1536, stop - start))):
        start += len(piece)
        crc = binascii.crc32(piece, crc)
        print(binascii.b2a_base64(piece).decode(), end="")
    print(crc)
"""


class UsbCap:
    """Made by `connect`. Its methods are those of a cap on the radio."""

    def __init__(self, repl: RawRepl) -> None:
        self._repl = repl
        self.name: str = repl.evaluate("cap.name")

    def files(self) -> list[CardFile]:
        files: list[CardFile] = []
        while True:
            after = files[-1].name if files else ""
            page = self._repl.evaluate(f"cap.files.listing({after!r}, {_PAGE})")
            files += map(CardFile._parse, page)
            if len(page) < _PAGE:
                return files

    def pull(
        self,
        name: str,
        path: str | os.PathLike[str] = ".",
        *,
        overwrite: bool = False,
        progress: Progress = no_progress,
    ) -> Pulled:
        """Copy a file to a path or into a folder. It resumes an earlier try, by radio too."""
        from eegcap.link.control.card_files import check_file_name
        from eegcap.link.control.pulling import copy_file

        check_file_name(name)
        name = name.upper()
        self._repl.run(f"file, size = cap.files.open({name!r})")
        size = self._repl.evaluate("size")
        return asyncio.run(copy_file(name, size, self._read, Path(path), overwrite, progress))

    def remove(self, name: str) -> None:
        from eegcap.link.control.card_files import check_file_name

        check_file_name(name)
        self._repl.run(f"cap.rm({name!r})")

    def _peek(self, name: str, start: int, stop: int) -> bytes:
        self._repl.run(f"file, size = cap.files.open({name!r})")
        return asyncio.run(self._read(start, stop, lambda done: None))

    async def _read(self, start: int, stop: int, report: Callable[[int], None]) -> bytes:
        from eegcap.link.control.pulling import UnreadableError

        await asyncio.sleep(0)  # where Ctrl-C takes effect
        for _ in range(_TRIES):
            try:
                lines = list(self._repl.lines(f"send(file, {start}, {stop})"))
            except BoardError as error:
                raise UnreadableError(
                    f"the cap can't read its card at byte {start:,} ({error.exception}): "
                    "try again, or put the card in this computer and use `eegcap recover`"
                ) from error
            with suppress(ValueError, IndexError):
                data = b"".join(map(binascii.a2b_base64, lines[:-1]))
                if len(data) == stop - start and binascii.crc32(data) == int(lines[-1]):
                    report(stop)
                    return data
        raise EegcapError("the file keeps arriving garbled: try another cable, and pull it again")


@contextmanager
def connect(port: str | None = None) -> Iterator[UsbCap]:
    """Stop the cap, which closes its recording, and restart it afterwards."""
    port = port or find_port()
    with open_repl(port) as repl:
        try:
            if not repl.evaluate("'cap' in globals()"):  # CircuitPython's repl.py has made one
                repl.run(REPL_FILE.read_text(encoding="utf-8"))
            repl.run(_SENDER)
            yield UsbCap(repl)
        except BoardError as error:
            kind, _, text = error.exception.partition(": ")
            if kind == "ImportError":
                raise EegcapError(f"{port} has no eegcap firmware: run `eegcap deploy`") from error
            if kind in ("Refused", "ValueError"):
                raise EegcapError(text) from error
            raise
        finally:
            with suppress(OSError):
                repl.restart()
