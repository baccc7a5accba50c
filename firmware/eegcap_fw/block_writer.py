"""Turns frames, gaps and events into the blocks of docs/log-format.md.

Each method commits its work in one run of statements with no branch. An exception can't land
there, so `rescue` can always close the block as it last stood.
"""

from array import array

from micropython import const

from . import log_format as fmt
from .log_buffer import ENDS_RECORDING
from .timebase import Count48, elapsed, store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .log_buffer import LogBuffer
    from .ports.interface import Port
    from .timebase import Uptime

_SECTOR = const(512)
_TRAILER = const(8)
# A power cut loses the open block. The rest of the promised second is for the main loop's sleep,
# the write, and the 250 ms that a card may take. In bytecode, the write's CRCs take long too.
_BLOCK_MS = const(650)
_POLLED_BLOCK_MS = const(400)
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
        self._capacity = fmt.MAX_BLOCK_SECTORS * _SECTOR - _TRAILER
        self._block = bytearray(self._capacity + _TRAILER + kernels.SLACK_BYTES)
        self._crc = array("H", (0, 0))
        offsets = [chip * ring.chip_bytes + 4 for chip in range(ring.chips)]
        chip_channels = (ring.chip_bytes - 4) // 3
        self.packer = kernels.Packer(ring.frames, ring.stride, offsets, chip_channels, self._block)
        self._idle_status = fmt.IDLE_STATUS * ring.chips
        self.status = bytearray(self._idle_status)
        self.first = Count48()  # the open block's first sample
        self.span = 0  # samples in the open block, gaps included
        self._position = 0  # 0 while no block is open
        self._frames = self._flags = self._opened = self._header_bytes = self._most_frames = 0
        self._full = False

    def begin_recording(self, recording_id: bytes, rate: int, gains: "list[int]") -> None:
        block = self._block
        self._header_bytes = fmt.header_bytes(len(gains))
        block[: self._header_bytes] = bytes(self._header_bytes)
        block[: len(fmt.MAGIC)] = fmt.MAGIC
        block[fmt.VERSION_AT] = fmt.VERSION
        block[fmt.CHANNELS_AT] = len(gains)
        store(block, fmt.RATE_AT, rate, 2)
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
        frames = self._frames
        limit = self._capacity
        if frames:
            # End on the last sector boundary that is due in time, so as to pad next to nothing.
            sectors = self._position * self._most_frames // frames // _SECTOR
            sectors = max(sectors, (self._position + _TRAILER + _SECTOR - 1) // _SECTOR)
            limit = min(limit, sectors * _SECTOR - _TRAILER)
        packed = self.packer.pack(slot, count, self._position, limit)
        self._position = self.packer.position if packed else self._position
        self._frames = frames + packed
        self.span += packed
        self._full = packed < count
        return packed

    def add_gap(self, count: int, cause: int) -> None:
        at = self._reserve(6)
        self._block[at] = fmt.TAG_GAP
        store(self._block, at + 1, count, 4)
        self._block[at + 5] = cause
        self._position = at + 6
        self.span += count

    def add_status(self) -> None:
        """Log `status`, which the caller has changed."""
        at = self._reserve(1 + len(self.status))
        self._block[at] = fmt.TAG_STATUS
        for byte in self.status:
            at += 1
            self._block[at] = byte
        self._position = at + 1

    def add_battery(self, millivolts: int) -> None:
        at = self._reserve(3)
        self._block[at] = fmt.TAG_BATTERY
        store(self._block, at + 1, millivolts, 2)
        self._position = at + 3

    def add_event(self, sample: "int | None", document: bytes) -> None:
        """Log a JSON object at `sample`, or at the next one."""
        at = self._reserve(_EVENT_HEAD + len(document))
        block = self._block
        block[at] = fmt.TAG_EVENT
        if sample is None:
            self.first.store(block, at + 1, self.span)
        else:
            store(block, at + 1, sample, 6)
        store(block, at + 7, len(document), 2)
        at += _EVENT_HEAD
        for byte in document:
            block[at] = byte
            at += 1
            if not at & 63:
                self._poll()
        self._position = at

    def publish(self) -> None:
        """Hand new bytes to the buffer, where the radio finds them, and close a block if due."""
        if not self._position:
            return
        if self._full or elapsed(self._uptime.ticks, self._opened) >= self._block_ms * 1000:
            self.close_block(0)
        else:
            self._hand_over(self._position)

    def close_block(self, flags: int) -> None:
        if not self._position:
            return
        block = self._block
        sectors = (self._position + _TRAILER + _SECTOR - 1) // _SECTOR
        trailer = sectors * _SECTOR - _TRAILER
        for at in range(self._position, trailer):
            block[at] = 0
            if not at & 63:
                self._poll()
        store(block, trailer, self._frames, 2)
        block[trailer + 2] = sectors
        block[trailer + 3] = self._flags
        self._hand_over(trailer + 4)
        store(block, trailer + 4, self._crc[0] ^ 0xFFFF, 2)
        store(block, trailer + 6, self._crc[1] ^ 0xFFFF, 2)
        self._buffer.extend(block, trailer + _TRAILER)
        self._buffer.close_block(flags)
        self.first.add(self.span)
        self._position = self._frames = self.span = 0
        self._full = False

    def end_recording(self, document: bytes) -> None:
        self.add_event(None, document)
        self.close_block(ENDS_RECORDING)

    def rescue(self) -> None:
        """Close the block after an exception, which may have left the CRC or packer half done."""
        self._buffer.length = 0
        self.close_block(0)

    def _open(self, ticks: int) -> None:
        block = self._block
        store(block, fmt.SECTOR_AT, self._buffer.sector, 4)
        self.first.store(block, fmt.FIRST_SAMPLE_AT, 0)
        if ticks == _NO_TIME:
            store(block, fmt.DEVICE_TIME_AT, 0, 6)
            # Frames that are already waiting will join this block, and their age counts.
            self._opened = self._uptime.ticks - self._ring.waiting() * (
                self._block_ms * 1000 // self._most_frames
            )
        else:
            self._uptime.store_at(block, fmt.DEVICE_TIME_AT, ticks)
            self._opened = ticks
        self._flags = 0
        self._position = self.packer.begin(self._header_bytes)
        if self.status != self._idle_status:
            self.add_status()

    def _reserve(self, size: int) -> int:
        """Make room for a record that is not samples, and say where it goes."""
        if self._full or self._position + size > self._capacity:
            self.close_block(0)
        if not self._position:
            self._open(_NO_TIME)
        self._flags = fmt.FLAG_NOTES
        return self._position

    def _hand_over(self, stop: int) -> None:
        start = self._buffer.length
        if not start:
            self._crc[0] = self._crc[1] = 0xFFFF
        self._update_crc(self._crc, self._block, start, stop, self._poll)
        self._buffer.extend(self._block, stop)
