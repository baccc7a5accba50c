"""Copies a file from the cap's card: resumed where an earlier try ended, and verified."""

import asyncio
import functools
import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import BinaryIO

from eegcap.errors import EegcapError
from eegcap.link.control.card_files import check_file_name, list_files
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.session import Session
from eegcap.link.ranges import Ranges, Span
from eegcap.link.results import Pulled
from eegcap.log.blocks import block_size
from eegcap.output import Progress, check_output
from eegcap_fw.log_format import FILE_SUFFIX, MAX_BLOCK_SECTORS, SECTOR_BYTES
from eegcap_fw.protocol import FETCH_SPAN

_BLOCK_BYTES = MAX_BLOCK_SECTORS * SECTOR_BYTES

# Gives a file's bytes from a start to a stop, and reports how far it has come on the way.
Read = Callable[[int, int, Callable[[int], None]], Awaitable[bytes]]


class UnreadableError(EegcapError):
    """The card won't give some of a file."""


async def pull(
    session: Session, name: str, path: Path, overwrite: bool, progress: Progress
) -> Pulled:
    name, size = await _look_up(session, name)
    read = functools.partial(_fetch, session, name)
    return await copy_file(name, size, read, path, overwrite, progress)


async def peek(session: Session, name: str, start: int, stop: int) -> bytes:
    return await _fetch(session, name, start, stop, lambda done: None)


async def copy_file(
    name: str, size: int, read: Read, path: Path, overwrite: bool, progress: Progress
) -> Pulled:
    """The part that is the same by radio and by USB."""
    if path.is_dir():
        path = path / name
    check_output(path, overwrite)
    partial = path.with_name(path.name + ".part")
    partial.touch()
    with partial.open("r+b") as file:
        copy = _Copy(read, file, lambda done: progress(done, size))
        resumed = await copy.resume(size)
        await copy.download(resumed, size)
        damaged: list[Span] = []
        if name.upper().endswith(FILE_SUFFIX) and (damaged := await _find_damage(file)):
            # What is bad a second time is bad on the card.
            for start, stop in damaged:
                await copy.download(start, stop, quietly=True)
            damaged = await _find_damage(file)
        await asyncio.to_thread(os.fsync, file.fileno())
    check_output(path, overwrite)
    os.replace(partial, path)
    return Pulled(
        path=path,
        size_bytes=size,
        resumed_bytes=resumed,
        damaged=[(start, stop - start) for start, stop in damaged],
    )


async def _look_up(session: Session, name: str) -> tuple[str, int]:
    check_file_name(name)
    for file in await session.retry(
        lambda connection: list_files(connection, name.upper(), pages=1)
    ):
        if file["name"].upper() == name.upper():
            return file["name"], file["size"]
    raise EegcapError(f"the card has no {name}: `eegcap ls` lists its recordings")


class _Copy:
    def __init__(self, read: Read, file: BinaryIO, report: Callable[[int], None]) -> None:
        self._read = read
        self._file = file
        self._report = report

    async def resume(self, size: int) -> int:
        """Keep an earlier try if its two ends match the card: names are reused after `rm`."""
        kept = self._file.seek(0, os.SEEK_END) // SECTOR_BYTES * SECTOR_BYTES
        if kept > size:
            kept = 0
        for start in {0, kept - SECTOR_BYTES} if kept else ():
            self._file.seek(start)
            on_card = await self._read(start, start + SECTOR_BYTES, lambda done: None)
            if self._file.read(SECTOR_BYTES) != on_card:
                kept = 0
        self._file.truncate(kept)
        return kept

    async def download(self, start: int, stop: int, quietly: bool = False) -> None:
        report = (lambda done: None) if quietly else self._report
        for at in range(start, stop, FETCH_SPAN):
            data = await self._read(at, min(at + FETCH_SPAN, stop), report)
            self._file.seek(at)
            self._file.write(data)
            self._file.flush()


async def _fetch(
    session: Session, name: str, start: int, stop: int, report: Callable[[int], None]
) -> bytes:
    data, have = bytearray(stop - start), Ranges()

    def sink(position: int, piece: bytes) -> None:
        if start <= position <= stop - len(piece):
            data[position - start : position - start + len(piece)] = piece
            have.add(position, position + len(piece))
            report(start + sum(high - low for low, high in have.spans()))

    async def fetch_all(connection: Connection) -> None:
        failures = 0
        while missing := have.missing(start, stop):
            fetch = await connection.fetch(missing, sink, file=name)
            failures += fetch.exhausted and have.missing(start, stop) == missing
            if failures == 3:
                raise UnreadableError(
                    f"the cap can't read {name} at byte {missing[0][0]:,}: try again, "
                    "or put the card in this computer and use `eegcap recover`"
                )

    await session.retry(fetch_all)
    return bytes(data)


async def _find_damage(file: BinaryIO) -> list[Span]:
    """The stretches that are in no block with a good CRC."""

    def scan() -> list[Span]:
        bad, at = Ranges(), 0
        file.seek(0)
        while data := file.read(_BLOCK_BYTES):
            if not (size := block_size(data)):
                size = min(len(data), SECTOR_BYTES)
                bad.add(at, at + size)
            at = file.seek(at + size)
        return bad.spans()

    return await asyncio.to_thread(scan)
