"""Tables for the SD protocol's two CRCs, indexed by the CRC so far XOR the next byte."""

CRC7 = bytearray(256)  # shifted left, as it is sent
CRC16_HIGH = bytearray(256)
CRC16_LOW = bytearray(256)

# Made here and not in a function, whose code would stay in the heap.
for _byte in range(256):
    _short, _long = _byte, _byte << 8
    for _ in range(8):
        _short = _short << 1 ^ (0x112 if _short & 0x80 else 0)
        _long = _long << 1 ^ (0x11021 if _long & 0x8000 else 0)
    CRC7[_byte], CRC16_HIGH[_byte], CRC16_LOW[_byte] = _short, _long >> 8, _long & 0xFF
