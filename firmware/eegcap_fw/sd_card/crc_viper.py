"""Copying a sector and taking its CRC in viper, four bytes a step.

Squaring a polynomial over GF(2) only doubles its exponents, so the CRC's x^16 + x^12 + x^5 + 1
divides x^512 + x^384 + x^160 + 1, whose terms lie whole words apart. Dividing a sector by that
takes three XORs a word, in any byte order, and leaves 64 bytes that have the sector's CRC.
"""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr8, ptr32, uint

# The quotient's 112 words, between two runs of 16 that stay zero.
_QUOTIENT = bytearray(4 * (16 + 112 + 16))


@micropython.viper
def copy_sector(
    source: object, source_at: int, target: object, target_at: int, poll: object
) -> int:
    """One of the two places must be word-aligned. This is too brief to need `poll`."""
    reading = ptr32(uint(ptr8(source)) + uint(source_at))
    writing = ptr32(uint(ptr8(target)) + uint(target_at))
    if int(uint(reading) | uint(writing)) & 3:
        # An unaligned word faults on Cortex-M0+ and Xtensa: copy bytes, and use the aligned copy.
        for at in range(512):
            ptr8(writing)[at] = ptr8(reading)[at]
        if int(reading) & 3:
            reading = writing
        else:
            writing = reading

    quotient = ptr32(_QUOTIENT)
    for _ in range(112 // 4):
        writing[0] = word = reading[0]
        quotient[16] = word ^ quotient[12] ^ quotient[5] ^ quotient[0]
        writing[1] = word = reading[1]
        quotient[17] = word ^ quotient[13] ^ quotient[6] ^ quotient[1]
        writing[2] = word = reading[2]
        quotient[18] = word ^ quotient[14] ^ quotient[7] ^ quotient[2]
        writing[3] = word = reading[3]
        quotient[19] = word ^ quotient[15] ^ quotient[8] ^ quotient[3]
        reading = ptr32(int(reading) + 16)
        writing = ptr32(int(writing) + 16)
        quotient = ptr32(int(quotient) + 16)

    # Each word of the remainder replaces a word of the quotient that has had its last use.
    remainder = ptr8(quotient)
    for _ in range(16):
        writing[0] = word = reading[0]
        quotient[0] = word ^ quotient[12] ^ quotient[5] ^ quotient[0]
        reading = ptr32(int(reading) + 4)
        writing = ptr32(int(writing) + 4)
        quotient = ptr32(int(quotient) + 4)

    crc = 0
    for at in range(64):  # a byte a step, with no table
        word = crc >> 8 ^ remainder[at]
        word ^= word >> 4
        crc = (((word << 4 ^ crc) << 3 ^ word) << 5 ^ word) & 0xFFFF
    return crc
