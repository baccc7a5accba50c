"""Copying a sector and taking its CRC in viper, four bytes a step.

Squaring a polynomial over GF(2) only doubles its exponents, so the CRC's x^16 + x^12 + x^5 + 1
divides x^512 + x^384 + x^160 + 1, whose terms lie whole words apart. Dividing a sector by that
takes three XORs a word, in any byte order, and leaves 64 bytes that have the sector's CRC.
"""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr8, ptr32

# The quotient's 112 words, between two runs of 16 that stay zero.
_QUOTIENT = bytearray(4 * (16 + 112 + 16))


@micropython.viper
def copy_sector(reading: ptr32, at: int, writing: ptr32, to: int, poll: object) -> int:
    """From byte `at` of one buffer to byte `to` of another. One place must be word-aligned.

    This is too brief to need `poll`.
    """
    reading = ptr32(int(reading) + at)
    writing = ptr32(int(writing) + to)
    if (int(reading) | int(writing)) & 3:
        # An unaligned word faults on Cortex-M0+ and Xtensa: copy bytes, and use the aligned copy.
        for at in range(512):
            ptr8(writing)[at] = ptr8(reading)[at]
        if int(reading) & 3:
            reading = writing
        else:
            writing = reading

    # Only the first three names get registers, so `at` now points into the quotient.
    at = int(ptr32(_QUOTIENT))
    for _ in range(112 // 4):
        writing[0] = reading[0]
        ptr32(at)[16] = ptr32(at)[12] ^ ptr32(at)[5] ^ ptr32(at)[0] ^ reading[0]
        writing[1] = reading[1]
        ptr32(at)[17] = ptr32(at)[13] ^ ptr32(at)[6] ^ ptr32(at)[1] ^ reading[1]
        writing[2] = reading[2]
        ptr32(at)[18] = ptr32(at)[14] ^ ptr32(at)[7] ^ ptr32(at)[2] ^ reading[2]
        writing[3] = reading[3]
        ptr32(at)[19] = ptr32(at)[15] ^ ptr32(at)[8] ^ ptr32(at)[3] ^ reading[3]
        reading = ptr32(int(reading) + 16)
        writing = ptr32(int(writing) + 16)
        at += 16

    # Each word of the remainder replaces a word of the quotient that has had its last use.
    remainder = ptr8(at)
    for _ in range(16):
        writing[0] = reading[0]
        ptr32(at)[0] = ptr32(at)[12] ^ ptr32(at)[5] ^ ptr32(at)[0] ^ reading[0]
        reading = ptr32(int(reading) + 4)
        writing = ptr32(int(writing) + 4)
        at += 4

    at = 0  # and now it is the CRC, which takes a byte a step, with no table
    for to in range(64):
        word = at >> 8 ^ remainder[to]
        word ^= word >> 4
        at = (((word << 4 ^ at) << 3 ^ word) << 5 ^ word) & 0xFFFF
    return at
