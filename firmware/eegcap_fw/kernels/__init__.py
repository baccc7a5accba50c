"""The work done for each frame or byte, twice over: in viper, and in bytecode for CircuitPython.

Each offers `Ring`, `Packer`, `SLACK_BYTES`, `update_crc` and `copy_sector`. None allocates.
"""

from array import array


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
