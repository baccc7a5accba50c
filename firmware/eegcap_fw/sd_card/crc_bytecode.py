"""Copying a sector and taking its CRC, for a port that has no viper."""

import io
from struct import pack_into

from .crc import CRC16_HIGH, CRC16_LOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# A slice would allocate, and indexing doubles the work. A stream and a piece avoid both.
_STREAM: "Any" = io.BytesIO(512)  # type: ignore[arg-type]
_PIECE = bytearray(64)


def copy_sector(
    source: bytearray,
    source_at: int,
    target: bytearray,
    target_at: int,
    poll: "Callable[[], None] | None",
) -> int:
    """Copy 512 bytes and return their CRC16."""
    highs, lows = CRC16_HIGH, CRC16_LOW
    high = low = 0
    _STREAM.seek(0)
    _STREAM.write(source, source_at, 512)
    _STREAM.seek(0)
    for at in range(target_at, target_at + 512, 64):
        _STREAM.readinto(_PIECE)
        pack_into("64s", target, at, _PIECE)
        for byte in _PIECE:
            byte ^= high
            high = low ^ highs[byte]
            low = lows[byte]
        if poll:
            poll()
    return high << 8 | low
