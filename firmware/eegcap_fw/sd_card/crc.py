"""Tables of a sector's CRC, indexed by the CRC so far XOR the next byte. Viper needs none."""

CRC16_HIGH = bytearray(256)
CRC16_LOW = bytearray(256)

# Made here and not in a function, whose code would stay in the heap.
for _byte in range(256):
    _crc = _byte << 8
    for _ in range(8):
        _crc = _crc << 1 ^ (0x11021 if _crc & 0x8000 else 0)
    CRC16_HIGH[_byte], CRC16_LOW[_byte] = _crc >> 8, _crc & 0xFF
