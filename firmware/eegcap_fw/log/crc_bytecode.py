"""A block's CRC-32 in bytecode. `binascii.crc32` would allocate its results."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def crc_table() -> array:
    """zlib's CRC-32, as (low, high) halves. `binascii.crc32` would allocate its results."""
    table = array("H", bytes(1024))
    for byte in range(256):
        low, high = byte, 0
        for _ in range(8):
            carry = low & 1
            low, high = (low >> 1) | (high & 1) << 15, high >> 1
            if carry:
                low, high = low ^ 0x8320, high ^ 0xEDB8
        table[2 * byte], table[2 * byte + 1] = low, high
    return table


def _split(table: array) -> "tuple[bytes, array]":
    """Each entry's lowest byte, and the other three: the fewest steps in small integers."""
    starts = range(0, len(table), 2)
    rests = array("i", (table[at] >> 8 | table[at + 1] << 8 for at in starts))
    return bytes(table[at] & 0xFF for at in starts), rests


_CRC_TABLES = _split(crc_table())


def update_crc(
    data: bytearray, start: int, stop: int, halves: array, poll: "Callable[[], None]"
) -> None:
    lows, rests = _CRC_TABLES
    low, rest = halves[0] & 0xFF, halves[0] >> 8 | halves[1] << 8
    for piece in range(start, stop, 32):
        for index in range(piece, piece + 32 if piece + 32 < stop else stop):
            entry = data[index] ^ low
            low = lows[entry] ^ rest & 0xFF
            rest = rests[entry] ^ rest >> 8
        poll()
    halves[0], halves[1] = low | (rest & 0xFF) << 8, rest >> 8
