"""A block's CRC-32 for a port that has no viper, with `binascii.crc32` doing most of the work.

That function allocates its result unless the top two bits are 0. But a CRC is linear: each of
those bits is the parity of the data under a mask. So we work out just those two, change the data's
last word so as to clear them, and take that change's own CRC out of the result again.
"""

import io
from array import array
from binascii import crc32

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_PIECE_BYTES = const(128)  # between polls
_PIECE_WORDS = const(64)
_FROM_ZERO = const(-1)  # `crc32` inverts what it starts from, and what it returns

_ZEROS = bytes(_PIECE_BYTES)  # which lead a shorter piece, and change nothing there
_STREAM: "Any" = io.BytesIO(_PIECE_BYTES)  # type: ignore[arg-type]  # copies with no slice
_WORDS = array("H", bytearray(_PIECE_BYTES))

# For each eight words of a piece: those words, their masks for the top bit, and those for the next.
_GROUPS: "Any" = [[memoryview(_WORDS)[at : at + 8]] + [0] * 16 for at in range(0, _PIECE_WORDS, 8)]
# By a CRC's top two bits: the change to the last word, and what undoes it in the result's halves.
_CHANGES = (
    (0x8000, 0x7CDF, 0x1247),
    (0xC000, 0x3D4F, 0x649B),
    (0x4000, 0xBE6F, 0x8923),
    (0x0000, 0xFFFF, 0xFFFF),
)
_low, _high = 1, 0  # the CRC of a piece with one bit set, from the last bit to the first
for _bit in range(8 * _PIECE_BYTES - 1, -1, -1):
    _carry = -(_low & 1)
    _low, _high = (_low >> 1 | (_high & 1) << 15) ^ 0x8320 & _carry, _high >> 1 ^ 0xEDB8 & _carry
    _GROUPS[_bit >> 7][1 + (_bit >> 4 & 7)] |= _high >> 15 << (_bit & 15)
    _GROUPS[_bit >> 7][9 + (_bit >> 4 & 7)] |= (_high >> 14 & 1) << (_bit & 15)


def update_crc(
    data: bytearray, start: int, stop: int, halves: array, poll: "Callable[[], None]"
) -> None:
    """It takes four bytes at a time, counted from the start of `data`. The rest wait for more."""
    start &= -4
    while stop - start >= 4:
        size = stop - start & -4 if stop - start < _PIECE_BYTES else _PIECE_BYTES
        _STREAM.seek(0)
        first = _STREAM.write(_ZEROS, 0, _PIECE_BYTES - size) >> 1
        start += _STREAM.write(data, start, size)
        _STREAM.seek(0)
        _STREAM.readinto(_WORDS)
        _WORDS[first] ^= halves[0]
        _WORDS[first + 1] ^= halves[1]
        change, low, high = _CHANGES[_top_bits(first >> 3)]
        _WORDS[-1] ^= change
        crc = crc32(_WORDS, _FROM_ZERO)
        halves[0], halves[1] = crc & 0xFFFF ^ low, crc >> 16 ^ high
        poll()


def _top_bits(first_group: int) -> int:
    high = low = 0
    for group in range(first_group, _PIECE_WORDS // 8):
        words, h0, h1, h2, h3, h4, h5, h6, h7, l0, l1, l2, l3, l4, l5, l6, l7 = _GROUPS[group]
        a, b, c, d, e, f, g, h = words
        high ^= a & h0 ^ b & h1 ^ c & h2 ^ d & h3 ^ e & h4 ^ f & h5 ^ g & h6 ^ h & h7
        low ^= a & l0 ^ b & l1 ^ c & l2 ^ d & l3 ^ e & l4 ^ f & l5 ^ g & l6 ^ h & l7
    both = (high ^ high >> 8) << 8 & 0xFF00 | (low ^ low >> 8) & 0xFF
    both ^= both >> 4
    both ^= both >> 2
    both ^= both >> 1
    return both >> 7 & 2 | both & 1
