"""One pass over a file, to find its intact blocks."""

import errno
import os
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.log.blocks import MAX_BLOCK_BYTES, DamagedBlock, Header, NewerLog, block_size
from eegcap_fw import log_format as fmt

_CHUNK_BYTES = 1 << 19
_HEAD_BYTES = fmt.header_bytes(fmt.MAX_CHANNELS)
_SNIFF_BYTES = 1 << 16

BLOCK = np.dtype(
    [
        ("file", "i4"),
        ("offset", "i8"),
        ("size", "i4"),
        ("sector", "u4"),
        ("first", "i8"),
        ("frames", "i4"),
        ("flags", "u1"),
    ]
)
Blocks = NDArray[Any]  # of BLOCK


@dataclass(frozen=True)
class LogFile:
    """A log that need not have a path, such as one in a card image."""

    name: str
    open: Callable[[], BinaryIO]
    size: int = 0  # as its folder states it, or 0 if unknown

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> "LogFile":
        whole = Path(path).absolute()
        return cls(whole.name, lambda: whole.open("rb"), whole.stat().st_size)


@dataclass
class Scan:
    """A file's intact blocks, by recording in the order met. The headers hold what they share."""

    size: int = 0
    recordings: dict[Header, Blocks] = field(default_factory=dict)
    newer_version: int = 0
    damaged: list[tuple[int, int]] = field(default_factory=list)  # start, stop


def cannot_read(name: str, error: OSError) -> EegcapError:
    failing = error.errno == errno.EIO
    remedy = "`eegcap recover` reads round a card's bad sectors" if failing else "check the path"
    return EegcapError(f"{name} can't be read ({error.strerror}): {remedy}")


def is_log(source: bytes | str | os.PathLike[str]) -> bool:
    """Whether a file, or its first bytes, are a log's. Give 64 kB to see past a damaged start."""
    if not isinstance(source, bytes):
        with open(source, "rb") as file:
            source = file.read(_SNIFF_BYTES)
    if source.startswith(fmt.MAGIC) and source[fmt.VERSION_AT : fmt.CHANNELS_AT] < b"\t":
        return True  # and not a table whose first column is "EEGC3"
    at = source.find(fmt.MAGIC)
    while at >= 0 and not block_size(source, at):
        at = source.find(fmt.MAGIC, at + 1)
    return at >= 0


def scan_file(file: LogFile, number: int, advance: Callable[[int], None]) -> Scan:
    scan = Scan()
    offsets, edges = array("q"), bytearray()
    data, at, base, reached = b"", 0, 0, 0
    with file.open() as stream:
        while True:
            more = stream.read(_CHUNK_BYTES)
            data, base, at = data[at:] + more, base + at, 0
            stop = len(data) - MAX_BLOCK_BYTES if more else len(data)
            while at < stop:
                if size := block_size(data, at):
                    if base + at > reached:
                        scan.damaged.append((reached, base + at))
                    offsets.append(base + at)
                    edges += data[at : at + _HEAD_BYTES]
                    at += size
                    edges += data[at - fmt.TRAILER_BYTES : at - 4]
                    reached = base + at
                else:
                    found = data.find(fmt.MAGIC, at + 1)
                    at = stop if found < 0 else found
            advance(len(more))
            if not more:
                break
    scan.size = base + len(data)
    if max(scan.size, file.size) > reached:
        scan.damaged.append((reached, max(scan.size, file.size)))
    if offsets:
        rows = np.frombuffer(edges, np.uint8).reshape(len(offsets), -1)
        _sort_out(scan, rows, _table(rows, offsets, number))
    return scan


def _table(rows: NDArray[np.uint8], offsets: "array[int]", number: int) -> Blocks:
    def column(at: int, size: int) -> NDArray[np.int64]:
        wide = np.zeros((len(rows), 8), np.uint8)
        wide[:, :size] = rows[:, at : at + size]
        return wide.view("<i8")[:, 0]

    blocks = np.zeros(len(rows), BLOCK)
    blocks["file"] = number
    blocks["offset"] = offsets
    blocks["sector"] = column(fmt.SECTOR_AT, 4)
    blocks["first"] = column(fmt.FIRST_SAMPLE_AT, 6)
    blocks["frames"] = column(_HEAD_BYTES, 2)
    blocks["size"] = column(_HEAD_BYTES + 2, 1) * fmt.SECTOR_BYTES
    blocks["flags"] = column(_HEAD_BYTES + 3, 1)
    return blocks


def _sort_out(scan: Scan, rows: NDArray[np.uint8], blocks: Blocks) -> None:
    heads = rows[:, :_HEAD_BYTES].copy()
    heads[:, fmt.SECTOR_AT : fmt.GAINS_AT] = 0
    gain_bytes = (heads[:, [fmt.CHANNELS_AT]].astype(np.int16) + 1) // 2
    heads[:, fmt.GAINS_AT :] *= np.arange(_HEAD_BYTES - fmt.GAINS_AT) < gain_bytes
    starts = [0, *(np.flatnonzero((heads[1:] != heads[:-1]).any(axis=1)) + 1).tolist()]
    runs: dict[Header, list[Blocks]] = {}
    for start, run in zip(starts, np.split(blocks, starts[1:]), strict=True):
        try:
            runs.setdefault(Header.parse(heads[start].tobytes()), []).append(run)
        except (DamagedBlock, NewerLog) as error:
            if isinstance(error, NewerLog):
                scan.newer_version = int(heads[start, fmt.VERSION_AT])
            scan.damaged += [(int(b["offset"]), int(b["offset"] + b["size"])) for b in run]
    scan.recordings = {header: np.concatenate(parts) for header, parts in runs.items()}
