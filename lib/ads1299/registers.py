"""The registers' names, and which values each may hold. It also gives all of `register_map`."""

from .register_map import (  # noqa: F401
    BIAS_SENSP,
    CH1SET,
    CONFIG1,
    CONFIG2,
    CONFIG3,
    CONFIG4,
    FIXED_BITS,
    GAINS,
    GPIO,
    LOFF,
    LOFF_STATP,
    REGISTER_COUNT,
    channels_of,
    is_read_only,
    registers_match,
    steady_bits,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NAMES = (
    "ID CONFIG1 CONFIG2 CONFIG3 LOFF CH1SET CH2SET CH3SET CH4SET CH5SET CH6SET CH7SET CH8SET "
    "BIAS_SENSP BIAS_SENSN LOFF_SENSP LOFF_SENSN LOFF_FLIP LOFF_STATP LOFF_STATN GPIO MISC1 MISC2 "
    "CONFIG4"
)
# By address: the bits that a user may choose.
_FREE_BITS = (
    b"\x00\x67\x17\x9e\xef\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\0\0\xff\x20\0\x0a"
)


def default_image(channels: int) -> bytearray:
    """What `encode_settings` gives when nothing is named."""
    image = bytearray(REGISTER_COUNT)
    image[:LOFF] = bytes((0x3A + channels // 2, 0x96, 0xD0, 0xE8))
    image[CH1SET : CH1SET + channels] = b"\x60" * channels
    image[BIAS_SENSP] = image[BIAS_SENSP + 1] = (1 << channels) - 1
    image[GPIO] = 0x0F
    return image


def register_name(address: int) -> str:
    return _NAMES.split()[address]


def register_address(register: "int | str") -> int:
    """The address of a register that is given by datasheet name or by address."""
    if isinstance(register, str):
        names = _NAMES.split()
        if register.upper() in names:
            return names.index(register.upper())
    elif is_integer(register) and 0 <= register < REGISTER_COUNT:
        return register
    raise ValueError("no register %r: use 0 to 23 or one of %s" % (register, _NAMES))


def is_integer(value: "Any") -> bool:
    return isinstance(value, int) and not isinstance(value, bool)


def check_register(address: int, value: int, channels: int, bench: bool) -> None:
    """Raise ValueError unless the datasheet allows this write. Otherwise nothing is allocated."""
    if is_read_only(address):
        problem = "it is read-only"
    elif not is_integer(value) or not 0 <= value <= 0xFF:
        problem = "use a whole number from 0 to 255"
    elif (
        value & ~_FREE_BITS[address] & (0xFE if address == CONFIG3 else 0xFF) != FIXED_BITS[address]
    ):
        problem = "only the bits 0x%02X are free, and the rest must be 0x%02X" % (
            _FREE_BITS[address],
            FIXED_BITS[address],
        )
    elif address == CONFIG1 and value & 7 == 7:
        problem = "data rate 7 is reserved"
    elif address == CONFIG2 and value & 3 == 2:
        problem = "test frequency 2 is reserved"
    elif CH1SET <= address < BIAS_SENSP and value & 0x70 == 0x70:
        problem = "gain 7 is reserved"
    elif (CH1SET + channels <= address < BIAS_SENSP and value) or (
        BIAS_SENSP <= address < LOFF_STATP and value >> channels
    ):
        problem = "this chip has only %d channels" % channels
    elif address == LOFF and value & 0x08 and not bench:
        problem = "microamp lead-off currents must never reach a person: use 6 or 24 nA, "
        problem += "or set bench to true if nobody is connected"
    else:
        return
    raise ValueError("%s can't be %r: %s" % (register_name(address), value, problem))
