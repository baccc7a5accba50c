"""A page: byte ranges that the host has asked for again, from memory or from a file."""

import io

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..log.buffer import LogBuffer

_CHUNK_BYTES = const(512)  # twice that unless the heap is tight, and has no such hole
_CHUNK: "Any" = io.BytesIO(_CHUNK_BYTES)  # type: ignore[arg-type]  # there is one fetch at a time


class _Fetch:
    """`fill` gives a packet's bytes and sets `label`. It returns 0 at the end, -1 if not ready."""

    def __init__(self, counter: int, sector: int, ranges: "list[list[int]]") -> None:
        self._sector = sector
        self._ranges = ranges
        self._counter = (counter & 0x0F) << 16
        self.label = self._counter

    def _take(self, size: int) -> None:
        """Move past bytes of the first range, or past all of it if none could be read."""
        first = self._ranges[0]
        first[0] += size
        first[1] -= size
        if not (size and first[1]):
            self._ranges.pop(0)

    def load(self) -> bool:
        """Do the part that needs the card, and say whether there was any."""
        return False

    def abandon_file(self) -> None:
        pass


class MemoryFetch(_Fetch):
    def __init__(self, buffer: "LogBuffer", *request: "Any") -> None:
        super().__init__(*request)
        self._buffer = buffer

    def fill(self, payload: memoryview, most: int) -> int:
        buffer = self._buffer
        while self._ranges:
            offset, length = self._ranges[0]
            gone = min(buffer.oldest() - self._sector, 256) * 512 - offset
            if gone > 0:
                self._take(min(gone, length))
                continue
            back = max(buffer.sector - self._sector, -256) * 512 + buffer.length - offset
            size = buffer.read_back(back, payload, min(most, length)) if back > 0 else 0
            self._take(size)
            if size:
                self.label = self._counter | offset
                return size
        self.label = self._counter
        return 0


class FileFetch(_Fetch):
    """The main loop reads ahead, so that a slow card never holds up live packets."""

    def __init__(
        self,
        file: "Any",
        scratch: bytearray,
        on_error: "Callable[[OSError], object]",
        capacity: int,
        roomy: bool,
        *request: "Any",
    ) -> None:
        super().__init__(*request)
        self._file, self._scratch, self._on_error = file, scratch, on_error
        self._chunk_bytes = (_CHUNK_BYTES << roomy) // capacity * capacity
        self._offset = self._left = 0

    def load(self) -> bool:
        if self._left or not self._ranges:
            return False
        offset, length = self._ranges[0]
        try:
            self._file.seek(self._sector * 512 + offset)  # past the end, this stops at the end
            size = self._file.readinto(self._scratch, min(length, self._chunk_bytes))
        except OSError as error:
            self.abandon_file()  # the host asks again, and then learns why
            self._on_error(error)
            return True
        _CHUNK.seek(0)
        _CHUNK.write(self._scratch, 0, size)
        _CHUNK.seek(0)
        self._offset, self._left = offset, size
        self._take(size)
        return True

    def fill(self, payload: memoryview, most: int) -> int:
        if not self._left:
            self.label = self._counter
            return -1 if self._ranges else 0
        size = _CHUNK.readinto(payload, min(most, self._left))
        self.label = self._counter | self._offset
        self._offset += size
        self._left -= size
        return size

    def abandon_file(self) -> None:
        self._ranges = []
