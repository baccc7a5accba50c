"""Finding log blocks in an image by their content alone, with no help from its file system."""

import errno
import os
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from eegcap.cards.layout import SECTOR_BYTES, read_at
from eegcap.log.blocks import SECTORS_FROM_END, block_size
from eegcap.output import Progress
from eegcap_fw import log_format

CHUNK_SECTORS = 4096

_OVERLAP_SECTORS = log_format.MAX_BLOCK_SECTORS - 1
_MAGIC = int.from_bytes(log_format.MAGIC, "little")
_LENGTH_AT = SECTOR_BYTES - SECTORS_FROM_END  # in a block's last sector, with the flags after it
_MAX_LOOSE_ENDS = 1 << 16  # of each kind, to bound time and memory on a card full of look-alikes
_NEARBY_TAILS = 64


@dataclass(slots=True)
class Run:
    """Sectors that follow each other both in a recording's log and in the image."""

    logical: int
    place: int
    sectors: int


class Survey:
    """Where each recording's intact blocks lie. Memory grows with fragments, not with blocks."""

    def __init__(self, image: BinaryIO) -> None:
        self.runs: dict[bytes, list[Run]] = {}  # by recording id, in the order first met
        self.unreadable_sectors = 0
        self._image = image
        self._heads = array("q")  # sectors that start like a block, but no intact one
        self._tails = array("q")  # sectors that end like a block, but no intact one

    def scan(self, progress: Progress) -> None:
        size = self._image.seek(0, os.SEEK_END)
        position = 0
        for first, end in _filled_ranges(self._image, size):
            position = max(position, first)
            while position < end:
                count = min(CHUNK_SECTORS, end - position)
                data = self.read(position, count + _OVERLAP_SECTORS, counted=count)
                if len(data) < SECTOR_BYTES:
                    break
                position += self._scan_chunk(position, data, min(count, len(data) // SECTOR_BYTES))
                progress(position * SECTOR_BYTES, max(size, position * SECTOR_BYTES))
        self._mend()
        progress(size, size)

    def read(self, place: int, sectors: int, counted: int = 0) -> bytes:
        """Sectors that a failing card won't give come as zeros. The first few are `counted`."""
        try:
            return read_at(self._image, place * SECTOR_BYTES, sectors * SECTOR_BYTES)
        except OSError as error:
            if error.errno != errno.EIO:
                raise
        if sectors == 1:
            self.unreadable_sectors += counted > 0
            return bytes(SECTOR_BYTES)
        half = sectors // 2
        return self.read(place, half, counted) + self.read(
            place + half, sectors - half, counted - half
        )

    def _scan_chunk(self, place: int, data: bytes, count: int) -> int:
        """Note the blocks that start in the first `count` sectors, and return the sectors used."""
        sectors = np.frombuffer(data, np.uint8, count * SECTOR_BYTES).reshape(count, SECTOR_BYTES)
        lengths, flags = sectors[:, _LENGTH_AT], sectors[:, _LENGTH_AT + 1]
        loose_tails = (lengths > 1) & (lengths <= log_format.MAX_BLOCK_SECTORS)
        loose_tails &= flags <= log_format.FLAG_NOTES
        used = 0
        for index in np.flatnonzero(sectors.view("<u4")[:, 0] == _MAGIC).tolist():
            if index < used:
                continue
            start = index * SECTOR_BYTES
            if block := data[start : start + block_size(data, start)]:
                used = index + len(block) // SECTOR_BYTES
                loose_tails[index:used] = False
                self._add(block, [(place + index, used - index)])
            elif len(self._heads) < _MAX_LOOSE_ENDS:
                self._heads.append(place + index)
        if len(self._tails) < _MAX_LOOSE_ENDS:
            self._tails.extend((place + np.flatnonzero(loose_tails)).tolist())
        return max(used, count)

    def _add(self, block: bytes, parts: list[tuple[int, int]]) -> None:
        recording, logical = _identity(block)
        if logical == log_format.HOST_SECTOR:
            # A host's events have no place of their own. They go last, and copies coincide.
            logical += int.from_bytes(block[-4:], "little") * log_format.MAX_BLOCK_SECTORS + 1
        runs = self.runs.setdefault(recording, [])
        for place, sectors in parts:
            last = runs[-1] if runs else None
            if last and logical - last.logical == place - last.place == last.sectors:
                last.sectors += sectors
            else:
                runs.append(Run(logical, place, sectors))
            logical += sectors

    def _mend(self) -> None:
        """Join the halves of blocks that straddle two distant clusters. The CRC decides."""
        starts = {
            (recording, run.logical): run.place
            for recording, runs in self.runs.items()
            for run in runs
        }
        # Backwards, so that each mended block can lead to the one before it.
        for head in reversed(self._heads):
            front = self.read(head, _OVERLAP_SECTORS)
            recording, logical = _identity(front)
            # The rest lies just before the log's next block. If there is none, look where
            # FatFs takes clusters from: onward, and round to the card's start.
            tails = [
                starts[recording, logical + sectors] - 1
                for sectors in range(2, log_format.MAX_BLOCK_SECTORS + 1)
                if starts.get((recording, logical + sectors))
            ]
            onward = bisect_right(self._tails, head)
            tails += [*self._tails[onward : onward + _NEARBY_TAILS], *self._tails[:_NEARBY_TAILS]]
            if any(self._join(head, front, tail) for tail in dict.fromkeys(tails)):
                starts[recording, logical] = head

    def _join(self, head: int, front: bytes, tail: int) -> bool:
        first = max(0, tail + 1 - _OVERLAP_SECTORS)
        back = self.read(first, tail + 1 - first)
        sectors = back[_LENGTH_AT - SECTOR_BYTES]
        if sectors > log_format.MAX_BLOCK_SECTORS:
            return False
        for ahead in range(1, sectors):
            behind = sectors - ahead
            block = front[: ahead * SECTOR_BYTES] + back[-behind * SECTOR_BYTES :]
            if block_size(block) == sectors * SECTOR_BYTES:
                self._add(block, [(head, ahead), (tail + 1 - behind, behind)])
                return True
        return False


def _identity(block: bytes) -> tuple[bytes, int]:
    """A block's recording id and logical sector."""
    recording = block[log_format.RECORDING_ID_AT :][: log_format.RECORDING_ID_BYTES]
    return recording, int.from_bytes(block[log_format.SECTOR_AT :][:4], "little")


def _filled_ranges(image: BinaryIO, size: int) -> Iterator[tuple[int, int]]:
    """The first and end sector of each stretch that is not a hole of a sparse file."""
    position = 0
    while position < size or not size:
        try:
            start = image.seek(position, os.SEEK_DATA)  # type: ignore[attr-defined,unused-ignore]
            position = image.seek(start, os.SEEK_HOLE)  # type: ignore[attr-defined,unused-ignore]
        except (AttributeError, OSError, ValueError) as error:
            if not size or getattr(error, "errno", None) != errno.ENXIO:  # which means no more data
                # This system or device knows no holes, and may not even know its size.
                yield position // SECTOR_BYTES, (size or 1 << 62) // SECTOR_BYTES
            return
        yield start // SECTOR_BYTES, -(-position // SECTOR_BYTES)
        if not size:
            return
