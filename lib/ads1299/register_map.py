"""Where each register is, and how it reads back: the least that a program needs in its heap."""

REGISTER_COUNT = 24
CONFIG1 = 0x01
CONFIG2 = 0x02
CONFIG3 = 0x03
LOFF = 0x04
CH1SET = 0x05
BIAS_SENSP = 0x0D
LOFF_STATP = 0x12
GPIO = 0x14
CONFIG4 = 0x17
GAINS = (1, 2, 4, 6, 8, 12, 24)
# By address: the value that the bits which a user may not choose must have.
FIXED_BITS = b"\x00\x90\xc0\x60\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"


def is_read_only(address: int) -> bool:
    return address == 0 or LOFF_STATP <= address < GPIO


def channels_of(identity: int) -> int:
    """The number of channels that an ID register stands for, or 0 if it is another chip's."""
    return 4 + 2 * (identity & 3) if 0x1C <= identity & 0x1F <= 0x1E else 0


def steady_bits(address: int, value: int) -> int:
    """The bits that read back as written: not the status bits, nor the levels of GPIO inputs."""
    if address == GPIO:
        return 0xFF ^ ((value & 0x0F) << 4)
    if is_read_only(address):
        return 0
    return 0xFE if address == CONFIG3 else 0xFF


def registers_match(wanted: "bytes | bytearray", found: "bytes | bytearray") -> bool:
    """Whether registers as read hold an image from `encode_settings`. Nothing is allocated."""
    for at in range(len(wanted)):
        if (wanted[at] ^ found[at]) & steady_bits(at % REGISTER_COUNT, wanted[at]):
            return False
    return True
