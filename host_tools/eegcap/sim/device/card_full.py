"""Makes a FAT32 card look full for a while, and leaves its image as it would otherwise be."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FREE = b"\0\0\0\0"
_BAD = b"\xf7\xff\xff\x0f"
_FREE_COUNT_AT = 488


class FullCard:
    """Free clusters read as bad ones, except those that are freed meanwhile."""

    def __init__(self, flash: "Any") -> None:
        self.active = False
        self._read, self._begin = flash.read, flash.begin
        flash.read, flash.begin = self._read_masked, self._begin_unmasked
        start, boot = 0, self._read(0)
        if boot[0] not in (0xEB, 0xE9):
            start = struct.unpack_from("<I", boot, 454)[0]
            boot = self._read(start)
        reserved, copies = struct.unpack_from("<HB", boot, 14)
        self._summary = start + struct.unpack_from("<H", boot, 48)[0]
        first = start + reserved
        self._tables = range(first, first + copies * struct.unpack_from("<I", boot, 36)[0])
        self._copies = copies
        self._freed: set[int] = set()
        self._hidden = 0  # from the count of free clusters, when that was last read

    def _read_masked(self, sector: int) -> bytes:
        data = self._read(sector)
        if sector == self._summary:
            free = struct.unpack_from("<I", data, _FREE_COUNT_AT)[0]
            self._hidden = max(0, free - len(self._freed) // self._copies) if self.active else 0
            return _with_free_count(data, free - self._hidden)
        if not (self.active and sector in self._tables):
            return data
        return b"".join(
            _BAD
            if data[at : at + 4] == _FREE and sector * 512 + at not in self._freed
            else data[at : at + 4]
            for at in range(0, 512, 4)
        )

    def _begin_unmasked(self, sector: int, data: bytes) -> None:
        if sector == self._summary:
            free = struct.unpack_from("<I", data, _FREE_COUNT_AT)[0]
            data = _with_free_count(data, free + self._hidden & 0xFFFFFFFF)
        elif sector in self._tables:
            old, new = self._read(sector), bytearray(data)
            for at in range(0, 512, 4):
                entry, was = data[at : at + 4], old[at : at + 4]
                if entry == _BAD and was == _FREE:
                    new[at : at + 4] = _FREE
                elif entry == _FREE != was:
                    self._freed.add(sector * 512 + at)
                elif entry != _FREE:
                    self._freed.discard(sector * 512 + at)
            data = bytes(new)
        self._begin(sector, data)


def _with_free_count(sector: bytes, count: int) -> bytes:
    return sector[:_FREE_COUNT_AT] + struct.pack("<I", count) + sector[_FREE_COUNT_AT + 4 :]
