"""The last few seconds of the log. The card and the radio each read it at their own pace.

New bytes overwrite the oldest, so a stalled reader never holds up capture or the other reader.
"""

import gc
import io

from micropython import const

from .shortcuts import bind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ENDS_RECORDING = const(0x80)
POSITIONS = const(0xFFFFFFF)  # the mask of `end`, which wraps so as to stay a small integer

_SECTOR = const(512)
_LEAST_BYTES = const(8192)  # holds packed EEG through a 2 s card stall at 250 SPS
_MOST_BYTES = const(65536)
_OTHER_BYTES = const(32768)  # that the firmware has yet to allocate


def affordable_buffer(packs: bool) -> "LogBuffer":
    """One that takes at most half of the heap that is to spare."""
    gc.collect()
    spare = gc.mem_free() - _OTHER_BYTES  # type: ignore[attr-defined]
    least, size = _LEAST_BYTES if packs else 2 * _LEAST_BYTES, _MOST_BYTES
    while size > least:
        try:
            if 2 * size <= spare:
                return LogBuffer(size)
        except MemoryError:  # the free heap is not in one piece
            pass
        size //= 2
    return LogBuffer(least)


class LogBuffer:
    def __init__(self, size: int) -> None:
        self.size = size  # a power of two
        self.sector = 0  # where the open block starts
        self.length = 0  # of the open block so far
        self.end = 0  # both together, in bytes
        # A stream, because it copies part of a buffer in C, where a slice would allocate.
        memory: Any = io.BytesIO(size)  # type: ignore[arg-type]
        self._seek, self._write, self._read = memory.seek, memory.write, memory.readinto
        self._seek(size - 1)
        self._write(b"\0")
        self._blocks = bytearray(size // _SECTOR)  # at a block's first sector, its length
        bind(self, "extend read_back")

    def extend(self, block: bytearray, length: int) -> None:
        """Take the open block's bytes up to `length`."""
        start = self.length
        self.end = ((self.sector & POSITIONS >> 9) << 9) + length & POSITIONS
        room = self.size - self._seek(self.end - length + start & self.size - 1)
        if length - start > room:
            start += self._write(block, start, room)
            self._seek(0)
        self._write(block, start, length - start)
        self.length = length

    def close_block(self, flags: int) -> None:
        sectors, last = self.length // _SECTOR, self.size // _SECTOR - 1
        for sector in range(self.sector + 1, self.sector + sectors):
            self._blocks[sector & last] = 0
        self._blocks[self.sector & last] = sectors | flags
        self.sector += sectors
        self.length = 0

    def oldest(self) -> int:
        """The first sector that is still whole."""
        sector = self.sector + (self.length + _SECTOR - 1 - self.size) // _SECTOR
        return sector if sector > 0 else 0

    def block_at(self, sector: int) -> int:
        """The sectors and flags of the closed block that starts here, or 0 inside a block."""
        return self._blocks[sector & self.size // _SECTOR - 1]

    def read(self, sector: int, offset: int, into: memoryview, most: int) -> int:
        """Copy bytes that the buffer holds. Stops short at the log's end and the memory's."""
        back = (self.sector - sector) * _SECTOR + self.length - offset
        return self.read_back(back, into, most) if back > 0 else 0

    def read_back(self, back: int, into: memoryview, most: int) -> int:
        """The same, from so many bytes before the log's end."""
        self._seek(self.end - back & self.size - 1)
        return self._read(into, back if back < most else most)
