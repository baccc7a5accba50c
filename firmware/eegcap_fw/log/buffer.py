"""The last few seconds of the log. The card and the radio each read it at their own pace.

New bytes overwrite the oldest, so a stalled reader never holds up capture or the other reader.
"""

import io

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ENDS_RECORDING = const(0x80)
POSITIONS = const(0xFFFFFFF)  # the mask of `end`, which wraps so as to stay a small integer

_SECTOR = const(512)


class LogBuffer:
    def __init__(self, size: int) -> None:
        self.sector = 0  # where the open block starts
        self.length = 0  # of the open block so far
        self.end = 0  # both together, in bytes
        self._start = 0  # of the open block, in the memory
        self.allocate(size)

    def allocate(self, size: int) -> None:
        """Whole sectors, and only before the first use."""
        # A stream, because it copies part of a buffer in C, where a slice would allocate.
        memory: Any = io.BytesIO(size)  # type: ignore[arg-type]
        memory.seek(size - 1)
        memory.write(b"\0")
        self.blocks = bytearray(size // _SECTOR)  # at a block's first sector: its length and flags
        self._seek, self._write, self._read = memory.seek, memory.write, memory.readinto
        self.size = size

    def extend(self, block: bytearray, length: int) -> None:
        """Take the open block's bytes up to `length`."""
        start = self.length
        room = self.size - self._seek((self._start + start) % self.size)
        if length - start > room:
            start += self._write(block, start, room)
            self._seek(0)
        self._write(block, start, length - start)
        self.end = ((self.sector & POSITIONS >> 9) << 9) + length & POSITIONS
        self.length = length

    def close_block(self, flags: int) -> None:
        blocks, sector = self.blocks, self.sector
        flags |= self.length >> 9
        while sector < self.sector + (self.length >> 9):
            blocks[sector % len(blocks)], flags = flags, 0
            sector += 1
        self._start = sector % len(blocks) * _SECTOR
        self.sector = sector
        self.length = 0

    def oldest(self) -> int:
        """The first sector that is still whole."""
        sector = self.sector + (self.length + _SECTOR - 1 - self.size) // _SECTOR
        return sector if sector > 0 else 0

    def read_back(self, back: int, into: memoryview, most: int) -> int:
        """Copy from so many bytes before the log's end. Stops short there, and at the memory's."""
        self._seek((self._start + self.length - back) % self.size)
        return self._read(into, back if back < most else most)
