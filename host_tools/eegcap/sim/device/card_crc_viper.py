"""card_crc.plain_crc16, fast enough for a day of recording."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import ptr8


@micropython.viper
def crc16(data: object) -> int:
    crc = 0
    source = ptr8(data)
    for at in range(int(len(data))):  # type: ignore[arg-type]
        top = (crc >> 8) ^ source[at]
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF
    return crc
