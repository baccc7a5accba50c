"""Copies frames as they are, for ports without viper."""

import io
from struct import pack_into

from micropython import const

from ..log_format import MAX_RECORD_FRAMES, TAG_STORED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PIECE_BYTES = const(96)  # the last may reach into the block's slack


class Packer:
    NAME = "stored"
    learner = None

    def __init__(
        self,
        frames: bytearray,
        stride: int,
        chip_offsets: "tuple[int, ...]",
        chip_channels: int,
        block: bytearray,
    ) -> None:
        self.position = 0
        self._frames, self._block = frames, block
        self._chips, self._first = len(chip_offsets), chip_offsets[0]
        self._step, self._chip_bytes = stride // self._chips, 3 * chip_channels
        # Slicing allocates. A stream gathers the codes without it, a piece at a time.
        stream: Any = io.BytesIO(_PIECE_BYTES)  # type: ignore[arg-type]
        self._seek, self._write, self._read = stream.seek, stream.write, stream.readinto
        self._piece = bytearray(_PIECE_BYTES)

    def begin(self, position: int) -> int:
        self.position = position
        return position

    def pack(self, slot: int, count: int, position: int, limit: int) -> int:
        """Write as many of `count` frames from `slot` on as fit before `limit`; say how many."""
        size = self._chip_bytes
        count = min(count, MAX_RECORD_FRAMES, (limit - position - 1) // size // self._chips)
        if count <= 0:
            return 0
        self._block[position] = TAG_STORED + count
        position += 1
        frames, write = self._frames, self._write
        step, stop = self._step, position + count * self._chips * size
        at = self._first + slot * self._chips * step
        while position < stop:
            start, end = position, position + _PIECE_BYTES // size * size
            end = end if end < stop else stop
            self._seek(0)
            while position < end:
                position += write(frames, at, size)
                at += step
            self._seek(0)
            self._read(self._piece)
            pack_into("96s", self._block, start, self._piece)
        self.position = position
        return count
