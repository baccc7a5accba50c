"""The card model's CRCs. They share nothing with the driver's, so that each checks the other."""


def crc7(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        # x^7 = x^3 + 1, applied to a whole byte at once. The CRC sits in the top 7 bits.
        crc ^= (crc >> 4) ^ (crc >> 7)
        crc = ((crc << 1) ^ (crc << 4)) & 0xFF
    return crc >> 1


def plain_crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        top = (crc >> 8) ^ byte
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF
    return crc


try:
    from .card_crc_viper import crc16
except (ImportError, SyntaxError):  # the interpreter for macOS has no viper
    crc16 = plain_crc16  # type: ignore[assignment]
