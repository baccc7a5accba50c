"""Turns frames, gaps and events into the blocks of docs/log-format.md.

Each method commits its work in one run of statements with no branch. An exception can't land
there, so `rescue` can always close the block as it last stood.
"""

from array import array
from struct import pack_into

from micropython import const

from . import log_format as fmt
from .log_buffer import ENDS_RECORDING
from .shortcuts import bind
from .timebase import TICKS, Count48

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .log_buffer import LogBuffer
    from .ports.interface import Port
    from .timebase import Uptime

_SECTOR = const(512)
_TRAILER = const(8)
_LONGEST = fmt.MAX_BLOCK_SECTORS * _SECTOR
# A power cut loses the open block. The rest of the promised second is for the write, and the
# 250 ms that a card may take. In bytecode, the write's CRCs take long too.
_BLOCK_MS = const(720)
_POLLED_BLOCK_MS = const(450)
_EARLY_US = const(2000)
_EVENT_HEAD = const(9)
_NO_TIME = const(-1)


class BlockWriter:
    def __init__(self, port: "Port", ring: "Any", buffer: "LogBuffer", uptime: "Uptime") -> None:
        kernels = port.kernels
        self._poll = port.poll
        self._block_ms = _POLLED_BLOCK_MS if port.polled else _BLOCK_MS
        self._update_crc = kernels.update_crc
        self._ring = ring
        self._buffer = buffer
        self._uptime = uptime
        self._block = bytearray(_LONGEST + kernels.SLACK_BYTES)
        self._crc = array("H", (0, 0))
        offsets = [chip * ring.chip_bytes + 4 for chip in range(ring.chips)]
        chip_channels = (ring.chip_bytes - 4) // 3
        self.packer = kernels.Packer(ring.frames, ring.stride, offsets, chip_channels, self._block)
        self._idle_status = fmt.IDLE_STATUS * ring.chips
        self.status = bytearray(self._idle_status)
        self.first = Count48()  # the open block's first sample
        self.span = 0  # samples in the open block, gaps included
        self._position = 0  # 0 while no block is open
        self._frames = self._flags = self._due = self._header_bytes = self._most_frames = 0
        self._full = False
        bind(self, "add_frames publish _limit _hand_over")

    def begin_recording(self, recording_id: bytes, rate: int, gains: "list[int]") -> None:
        block = self._block
        self._header_bytes = fmt.header_bytes(len(gains))
        block[: self._header_bytes] = bytes(self._header_bytes)
        block[: len(fmt.MAGIC)] = fmt.MAGIC
        block[fmt.VERSION_AT] = fmt.VERSION
        block[fmt.CHANNELS_AT] = len(gains)
        pack_into("<H", block, fmt.RATE_AT, rate)
        block[fmt.RECORDING_ID_AT : fmt.SECTOR_AT] = recording_id
        for channel, gain in enumerate(gains):
            block[fmt.GAINS_AT + channel // 2] |= fmt.GAINS.index(gain) << 4 * (channel & 1)
        self._most_frames = rate * self._block_ms // 1000
        self.status[:] = self._idle_status
        self.first = Count48()

    def next_sample(self) -> int:
        return self.first.value() + self.span

    def add_frames(self, slot: int, count: int) -> int:
        """Pack frames from the ring, and return how many. Call again for the rest."""
        if self._full or self._frames >= self._most_frames:
            self.close_block(0)
        if not self._position:
            self._open(self._ring.ticks[slot])
        packed = self.packer.pack(slot, count, self._position, self._limit())
        self._position = self.packer.position if packed else self._position
        self._frames += packed
        self.span += packed
        self._full = packed < count
        return packed

    def _limit(self) -> int:
        """End on the last sector boundary that is due in time, so as to pad next to nothing."""
        position = self._position
        end = position * self._most_frames // self._frames & -_SECTOR if self._frames else _LONGEST
        if end < position + _TRAILER:
            end = position + _TRAILER + _SECTOR - 1 & -_SECTOR
        return (end if end < _LONGEST else _LONGEST) - _TRAILER

    def add_gap(self, count: int, cause: int) -> None:
        at = self._reserve(6)
        pack_into("<BIB", self._block, at, fmt.TAG_GAP, count, cause)
        self._position = at + 6
        self.span += count

    def add_status(self) -> None:
        """Log `status`, which the caller has changed."""
        at = self._reserve(1 + len(self.status))
        self._block[at] = fmt.TAG_STATUS
        self._position = self._copy(self.status, at + 1)

    def add_battery(self, millivolts: int) -> None:
        at = self._reserve(3)
        pack_into("<BH", self._block, at, fmt.TAG_BATTERY, millivolts)
        self._position = at + 3

    def add_event(self, sample: "int | None", document: bytes) -> None:
        """Log a JSON object at `sample`, or at the next one."""
        at = self._reserve(_EVENT_HEAD + len(document))
        block = self._block
        block[at] = fmt.TAG_EVENT
        if sample is None:
            self.first.store(block, at + 1, self.span)
        else:
            block[at + 1 : at + 7] = sample.to_bytes(6, "little")
        pack_into("<H", block, at + 7, len(document))
        self._position = self._copy(document, at + _EVENT_HEAD)

    def _copy(self, data: "bytes | bytearray", at: int) -> int:
        for byte in data:
            self._block[at] = byte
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
        return self._block_ms * 1000

    def close_block(self, flags: int) -> None:
        if not self._position:
            return
        trailer = (self._position + _TRAILER + _SECTOR - 1 & -_SECTOR) - _TRAILER
        self._pad(trailer)
        pack_into("<HBB", self._block, trailer, self._frames, (trailer >> 9) + 1, self._flags)
        self._hand_over(trailer + 4)
        pack_into("<HH", self._block, trailer + 4, self._crc[0] ^ 0xFFFF, self._crc[1] ^ 0xFFFF)
        self._buffer.extend(self._block, trailer + _TRAILER)
        self._buffer.close_block(flags)
        self.first.add(self.span)
        self._position = self._frames = self.span = 0
        self._full = False

    def _pad(self, stop: int) -> None:
        for at in range(self._position, stop, 8):  # the last may reach into the trailer
            pack_into("<II", self._block, at, 0, 0)
            if not at & 0x78:
                self._poll()

    def end_recording(self, document: bytes) -> None:
        self.add_event(None, document)
        self.close_block(ENDS_RECORDING)

    def rescue(self) -> None:
        """Close the block after an exception, which may have left the CRC or packer half done."""
        self._buffer.length = 0
        self.close_block(0)

    def _open(self, ticks: int) -> None:
        block = self._block
        pack_into("<I", block, fmt.SECTOR_AT, self._buffer.sector)
        self.first.store(block, fmt.FIRST_SAMPLE_AT, 0)
        if ticks == _NO_TIME:
            pack_into("<IH", block, fmt.DEVICE_TIME_AT, 0, 0)
            # Frames that are already waiting will join this block, and their age counts.
            ticks = self._uptime.ticks - self._ring.waiting() * (
                self._block_ms * 1000 // self._most_frames
            )
        else:
            self._uptime.store_at(block, fmt.DEVICE_TIME_AT, ticks)
        self._due = (ticks & TICKS) + self._block_ms * 1000  # masked, to stay a small integer
        self._flags = 0
        self._position = self.packer.begin(self._header_bytes)
        if self.status != self._idle_status:
            self.add_status()

    def _reserve(self, size: int) -> int:
        """Make room for a record that is not samples, and say where it goes."""
        if self._full or self._position + size > _LONGEST - _TRAILER:
            self.close_block(0)
        if not self._position:
            self._open(_NO_TIME)
        self._flags = fmt.FLAG_NOTES
        return self._position

    def _hand_over(self, stop: int) -> None:
        buffer = self._buffer
        if not buffer.length:
            self._crc[0] = self._crc[1] = 0xFFFF
        self._update_crc(self._block, buffer.length, stop, self._crc, self._poll)
        buffer.extend(self._block, stop)
