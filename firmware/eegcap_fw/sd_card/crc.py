"""The SD protocol's two CRCs, in bytecode that every port runs."""


def _remainder(byte: int, polynomial: int) -> int:
    value = byte << 8
    for _ in range(8):
        value = ((value << 1) ^ (polynomial if value & 0x8000 else 0)) & 0xFFFF
    return value


# Indexed by the CRC so far XOR the next byte. CRC7 is kept shifted left, as it is sent.
CRC7 = bytes(_remainder(byte, 0x1200) >> 8 for byte in range(256))
CRC16_HIGH = bytes(_remainder(byte, 0x1021) >> 8 for byte in range(256))
CRC16_LOW = bytes(_remainder(byte, 0x1021) & 0xFF for byte in range(256))


def crc16(data: bytearray) -> int:
    high = low = 0
    for byte in data:
        index = high ^ byte
        high = low ^ CRC16_HIGH[index]
        low = CRC16_LOW[index]
    return high << 8 | low
