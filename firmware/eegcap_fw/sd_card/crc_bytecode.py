"""Copying a sector and taking its CRC, for a port that has no viper.

The CRC's polynomial, x^16 + x^12 + x^5 + 1, divides its own 16th power, which has the same terms
in whole words. Dividing by that takes three XORs a word, and leaves 32 bytes for the tables.
"""

import io
from array import array
from struct import pack_into

from .crc import CRC16_HIGH, CRC16_LOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# A slice would allocate. A stream copies part of a buffer without one.
_STREAM: "Any" = io.BytesIO(512)  # type: ignore[arg-type]
_READ = _STREAM.readinto
_SECTOR = bytearray(512)
_ROW = array("H", range(16))
_LAST = bytearray(22 + 32)  # zeros, then the quotient's last words


def copy_sector(
    source: bytearray,
    source_at: int,
    target: bytearray,
    target_at: int,
    poll: "Callable[[], None] | None",
) -> int:
    """Copy 512 bytes and return their CRC16."""
    _STREAM.seek(0)
    _STREAM.write(source, source_at, 512)
    _STREAM.seek(0)
    _READ(_SECTOR)
    pack_into("512s", target, target_at, _SECTOR)
    _STREAM.seek(0)
    _divide(poll)
    high = low = 0
    for at in range(32):  # those words times the divisor are what the division left over
        byte = _LAST[at + 22] ^ _LAST[at + 14] ^ _LAST[at] ^ high
        high = low ^ CRC16_HIGH[byte]
        low = CRC16_LOW[byte]
    if poll:
        poll()
    return high << 8 | low


def _divide(poll: "Callable[[], None] | None") -> None:
    """Each word of the quotient is the sector's, XOR the quotient's 4, 11 and 16 before."""
    q0 = q1 = q2 = q3 = q4 = q5 = q6 = q7 = q8 = q9 = qa = qb = qc = qd = qe = qf = 0
    row = _ROW
    for count in range(16):
        _READ(row)
        q0 ^= row[0] ^ qc ^ q5
        q1 ^= row[1] ^ qd ^ q6
        q2 ^= row[2] ^ qe ^ q7
        q3 ^= row[3] ^ qf ^ q8
        q4 ^= row[4] ^ q0 ^ q9
        q5 ^= row[5] ^ q1 ^ qa
        q6 ^= row[6] ^ q2 ^ qb
        q7 ^= row[7] ^ q3 ^ qc
        q8 ^= row[8] ^ q4 ^ qd
        q9 ^= row[9] ^ q5 ^ qe
        qa ^= row[10] ^ q6 ^ qf
        qb ^= row[11] ^ q7 ^ q0
        qc ^= row[12] ^ q8 ^ q1
        qd ^= row[13] ^ q9 ^ q2
        qe ^= row[14] ^ qa ^ q3
        qf ^= row[15] ^ qb ^ q4
        if poll and count % 6 == 3:
            poll()
    pack_into("<16H", _LAST, 22, q0, q1, q2, q3, q4, q5, q6, q7, q8, q9, qa, qb, qc, qd, qe, qf)
