"""Copies frames as they are, for ports without viper."""

import sys

from ..log_format import MAX_RECORD_FRAMES, TAG_STORED

if sys.implementation.name == "cpython":
    # Blinka: CPython's struct takes no memoryview, and allocation does no harm there.
    def pack_into(layout: str, target: bytearray, position: int, source: memoryview) -> None:
        target[position : position + len(source)] = source
else:
    from struct import pack_into  # type: ignore[assignment]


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
        self._block = block
        self._chips = len(chip_offsets)
        self._chip_bytes = size = 3 * chip_channels
        # Slicing allocates, and a collection would cost a polling board frames. So the slices
        # are made once, and `pack_into` does the copying.
        self._layout = "%ds" % size
        ring = memoryview(frames)
        self._codes = [ring] * (len(frames) // stride * self._chips)
        for index in range(len(self._codes)):
            start = index // self._chips * stride + chip_offsets[index % self._chips]
            self._codes[index] = ring[start : start + size]

    def begin(self, position: int) -> int:
        self.position = position
        return position

    def pack(self, slot: int, count: int, position: int, limit: int) -> int:
        """Write as many of `count` frames from `slot` on as fit before `limit`; say how many."""
        block, codes, layout = self._block, self._codes, self._layout  # a fourth would allocate
        chips, size = self._chips, self._chip_bytes
        index = slot * chips
        packed = 0
        while packed < count:
            frames = min(count - packed, MAX_RECORD_FRAMES, (limit - position - 1) // size // chips)
            if frames <= 0:
                break
            block[position] = TAG_STORED + frames
            position += 1
            stop = index + frames * chips
            while index < stop:
                pack_into(layout, block, position, codes[index])
                position += size
                index += 1
            packed += frames
        self.position = position
        return packed
