"""The last few seconds of the log. The card and the radio each read it at their own pace.

New bytes overwrite the oldest, so a stalled reader never holds up capture or the other reader.
"""

import io

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SECTOR = const(512)
ENDS_RECORDING = const(0x80)


class LogBuffer:
    def __init__(self, sectors: int) -> None:
        self.sector = 0  # where the open block starts
        self.length = 0  # of the open block so far
        self._sectors = sectors
        self._size = sectors * _SECTOR
        # A stream, because it copies part of a buffer in C, where a slice would allocate.
        self._memory: Any = io.BytesIO(self._size)  # type: ignore[arg-type]
        self._memory.seek(self._size - 1)
        self._memory.write(b"\0")
        self._blocks = bytearray(sectors)  # at a block's first sector, its length in sectors

    def extend(self, block: bytearray, length: int) -> None:
        """Take the open block's bytes up to `length`."""
        while self.length < length:
            count = min(length - self.length, self._seek(self.sector, self.length))
            self._memory.write(block, self.length, count)
            self.length += count

    def close_block(self, flags: int) -> None:
        sectors = self.length // _SECTOR
        for sector in range(self.sector + 1, self.sector + sectors):
            self._blocks[sector % self._sectors] = 0
        self._blocks[self.sector % self._sectors] = sectors | flags
        self.sector += sectors
        self.length = 0

    def oldest(self) -> int:
        """The first sector that is still whole."""
        return max(0, self.sector + (self.length + _SECTOR - 1) // _SECTOR - self._sectors)

    def block_at(self, sector: int) -> int:
        """The sectors and flags of the closed block that starts here, or 0 inside a block."""
        return self._blocks[sector % self._sectors]

    def read(self, sector: int, offset: int, into: memoryview, most: int) -> int:
        """Copy bytes that the buffer holds. Stops short at the log's end and the memory's."""
        most = min(most, (self.sector - sector) * _SECTOR + self.length - offset)
        if most <= 0:
            return 0
        return self._memory.readinto(into, min(most, self._seek(sector, offset)))

    def _seek(self, sector: int, offset: int) -> int:
        """Returns the bytes from there to the end of the memory."""
        index = (sector % self._sectors * _SECTOR + offset) % self._size
        self._memory.seek(index)
        return self._size - index
