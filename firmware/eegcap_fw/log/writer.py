"""Turns frames, gaps and events into the blocks of docs/log-format.md.

Each method commits its work in one run of statements with no branch. An exception can't land
there, so `rescue` can always close the block as it last stood.
"""

from array import array
from struct import pack_into

from micropython import const

from .. import log_format as fmt
from ..timebase import TICKS, Count48, elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port
    from ..timebase import Uptime
    from .buffer import LogBuffer

_SECTOR = const(512)
_TRAILER = const(8)
# A packer finds that a frame doesn't fit by writing it. The longest is 16 codes of 52 bits.
SLACK_BYTES = const(112)
# A power cut loses the open block. The rest of the promised second is for the write, and the
# 250 ms that a card may take. In bytecode, the write's CRCs take long too.
_BLOCK_US = const(720_000)
_POLLED_BLOCK_US = const(450_000)
_EARLY_US = const(2000)
_EVENT_HEAD = const(9)
_NO_TIME = const(-1)


class BlockWriter:
    ring: "Any"  # both wait for the chips, which set their size
    packer: "Any"
    pack: "Any"  # its method, which is quicker to reach here

    def __init__(
        self, port: "Port", update_crc: "Any", buffer: "LogBuffer", uptime: "Uptime", longest: int
    ) -> None:
        self._longest = longest  # of a block, in bytes
        self._poll = port.poll
        self._block_us = _POLLED_BLOCK_US if port.polled else _BLOCK_US
        self._update_crc = update_crc
        self._buffer = buffer
        self._uptime = uptime
        self._crc = array("H", (0, 0))
        self.block = bytearray(longest + SLACK_BYTES)
        self.span = 0  # samples in the open block, gaps included
        self._position = 0  # 0 while no block is open
        self._frames = self._flags = self._due = 0
        self._full = False

    def begin_recording(self, header: bytearray, rate: int) -> None:
        self._header_bytes = self._copy(header, 0)
        self._most_frames = rate * (self._block_us // 1000) // 1000
        self._idle_status = fmt.IDLE_STATUS * self.ring.chips
        self.status = bytearray(self._idle_status)
        self.first = Count48()  # the open block's first sample

    def next_sample(self) -> int:
        return self.first.value() + self.span

    def add_frames(self, slot: int, count: int) -> int:
        """Pack frames from the ring, and return how many. Call again for the rest."""
        if self._full or self._frames >= self._most_frames:
            self.close_block(0)
        if not self._position:
            self._open(self.ring.ticks[slot])
        # End on the last sector boundary that is due in time, so as to pad next to nothing.
        at = self._position
        end = at * self._most_frames // self._frames & -_SECTOR if self._frames else self._longest
        if end < at + _TRAILER:
            end = at + _TRAILER + _SECTOR - 1 & -_SECTOR
        end = (end if end < self._longest else self._longest) - _TRAILER
        end = self.pack(slot, count, at, end)
        self._position = self.packer.position if end else at
        self._frames += end
        self.span += end
        self._full = end < count
        return end

    def reserve(self, size: int) -> int:
        """Make room for a record that is not samples, and say where it goes."""
        if self._full or self._position + size > self._longest - _TRAILER:
            self.close_block(0)
        if not self._position:
            self._open(_NO_TIME)
        self._flags = fmt.FLAG_NOTES
        return self._position

    def add_gap(self, count: int, cause: int) -> None:
        at = self.reserve(6)
        pack_into("<BIB", self.block, at, fmt.TAG_GAP, count, cause)
        self._position = at + 6
        self.span += count

    def add_status(self) -> None:
        """Log `status`, which the caller has changed."""
        at = self.reserve(1 + len(self.status))
        self.block[at] = fmt.TAG_STATUS
        self._position = self._copy(self.status, at + 1)

    def add_battery(self, millivolts: int) -> None:
        at = self.reserve(3)
        pack_into("<BH", self.block, at, fmt.TAG_BATTERY, millivolts)
        self._position = at + 3

    def add_event(self, sample: "int | None", document: bytes, tail: bytes = b"") -> None:
        """Log a JSON object, which may come in two parts, at `sample` or at the next one."""
        at = self.reserve(len(document) + len(tail) + _EVENT_HEAD)
        self.block[at] = fmt.TAG_EVENT
        if sample is None:
            self.first.store(self.block, at + 1, self.span)
        else:
            self._copy(sample.to_bytes(6, "little"), at + 1)
        sample = len(document) + len(tail)  # one more name would put this call's frame on the heap
        pack_into("<H", self.block, at + 7, sample)
        at = self._copy(document, at + _EVENT_HEAD)
        self._position = self._copy(tail, at)

    def _copy(self, data: "bytes | bytearray", at: int) -> int:
        for byte in data:
            self.block[at] = byte
            at += 1
            if not at & 63:
                self._poll()
        return at

    def publish(self, now: int) -> int:
        """Hand new bytes to the buffer, where the radio finds them, and close a block if due.

        Returns the microseconds until it must be called again.
        """
        if self._position:
            left = self._due - now & TICKS
            if _EARLY_US < left < TICKS >> 1 and not self._full:
                self._hand_over(self._position)
                return left
            self.close_block(0)
        return self._block_us

    def close_block(self, flags: int) -> None:
        at = self._position
        if not at:
            return
        end = (at + _TRAILER + _SECTOR - 1 & -_SECTOR) - _TRAILER
        while at < end:  # the last may reach into the trailer
            pack_into("<II", self.block, at, 0, 0)
            at += 8
            if not at & 0x78:
                self._poll()
        pack_into("<HBB", self.block, end, self._frames, (end >> 9) + 1, self._flags)
        self._hand_over(end + 4)
        pack_into("<HH", self.block, end + 4, self._crc[0] ^ 0xFFFF, self._crc[1] ^ 0xFFFF)
        self._buffer.extend(self.block, end + _TRAILER)
        self._buffer.close_block(flags)
        self.first.add(self.span)
        self._position = self._frames = self.span = 0
        self._full = False

    def rescue(self) -> None:
        """Close the block after an exception, which may have left the CRC or packer half done."""
        self._buffer.length = 0
        self.close_block(0)

    def _open(self, ticks: int) -> None:
        block, uptime = self.block, self._uptime
        pack_into("<I", block, fmt.SECTOR_AT, self._buffer.sector)
        self.first.store(block, fmt.FIRST_SAMPLE_AT, 0)
        if ticks == _NO_TIME:
            pack_into("<IH", block, fmt.DEVICE_TIME_AT, 0, 0)
            # Frames that are already waiting will join this block, and their age counts.
            ticks = uptime.ticks - self.ring.waiting() * (self._block_us // self._most_frames)
        else:
            uptime.store(block, fmt.DEVICE_TIME_AT, elapsed(ticks, uptime.ticks))
        self._due = (ticks & TICKS) + self._block_us  # masked, to stay a small integer
        self._flags = 0
        ticks = self.packer.begin(self._header_bytes)
        if self.status != self._idle_status:
            block[ticks] = fmt.TAG_STATUS
            ticks, self._flags = self._copy(self.status, ticks + 1), fmt.FLAG_NOTES
        self._position = ticks

    def _hand_over(self, stop: int) -> None:
        buffer = self._buffer
        if not buffer.length:
            self._crc[0] = self._crc[1] = 0xFFFF
        self._update_crc(self.block, buffer.length, stop, self._crc, self._poll)
        buffer.extend(self.block, stop)
