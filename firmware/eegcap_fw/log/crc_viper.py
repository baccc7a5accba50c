"""A block's CRC-32 in viper. `binascii.crc32` would allocate its results."""

from array import array

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr8, ptr32, uint

# Made here and not in a function, whose code would stay in the heap.
_TABLE = array("I", range(256))
for _byte in range(256):
    _crc = _byte
    for _ in range(8):
        _crc = _crc >> 1 ^ (0xEDB88320 if _crc & 1 else 0)
    _TABLE[_byte] = _crc


@micropython.viper
def update_crc(byte: ptr8, start: int, stop: int, halves: ptr32, _poll):
    end = int(byte) + stop
    byte = ptr8(int(byte) + start)
    # Only the first three names get registers, so two now hold the CRC and its table.
    start = halves[0]
    stop = int(ptr32(_TABLE))
    while end - int(byte) > 3:
        start = ptr32(stop)[(byte[0] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        start = ptr32(stop)[(byte[1] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        start = ptr32(stop)[(byte[2] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        start = ptr32(stop)[(byte[3] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        byte = ptr8(int(byte) + 4)
    while int(byte) ^ end:
        start = ptr32(stop)[(byte[0] ^ start) & 0xFF] ^ int(uint(start) >> 8)
        byte = ptr8(int(byte) + 1)
    halves[0] = start
