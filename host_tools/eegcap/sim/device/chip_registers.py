"""The ADS1299's register file, from the datasheet. It shares nothing with the driver."""

COUNT = 0x18
# Address: (reserved bits, the value that they must be written with).
_RESERVED = {
    0x01: (0b10011000, 0b10010000),
    0x02: (0b11101000, 0b11000000),
    0x03: (0b01100000, 0b01100000),
    0x04: (0b00010000, 0),
    0x15: (0b11011111, 0),
    0x16: (0b11111111, 0),
    0x17: (0b11110101, 0),
}


def after_reset(channels: int) -> bytearray:
    identity = {4: 0x3C, 6: 0x3D, 8: 0x3E}[channels]
    registers = bytearray([identity, 0x96, 0xC0, 0x60, 0x00] + [0x61] * channels)
    registers.extend(bytes(COUNT - len(registers)))
    registers[0x14] = 0x0F
    return registers


def objection(address: int, value: int) -> "str | None":
    """Why the datasheet forbids this write, if it does."""
    if address >= COUNT:
        return "write past the last register"
    mask, required = _RESERVED.get(address, (0, 0))
    if value & mask != required:
        return "wrong reserved bits in register %02X" % address
    if (
        (address == 0x01 and value & 0b111 == 0b111)
        or (address == 0x02 and value & 0b11 == 0b10)
        or (0x05 <= address <= 0x0C and value >> 4 & 0b111 == 0b111)
    ):
        return "forbidden code in register %02X" % address
    return None


def writable_bits(address: int, channels: int) -> int:
    if address in (0x00, 0x12, 0x13) or 0x05 + channels <= address <= 0x0C:
        return 0
    if 0x0D <= address <= 0x11:
        return (1 << channels) - 1
    return 0xFE if address == 0x03 else 0xFF
