"""The table of a command's CRC, indexed by the CRC so far XOR the next byte."""

CRC7 = bytearray(256)  # shifted left, as it is sent

# Made here and not in a function, whose code would stay in the heap.
for _byte in range(256):
    _crc = _byte
    for _ in range(8):
        _crc = _crc << 1 ^ (0x112 if _crc & 0x80 else 0)
    CRC7[_byte] = _crc
