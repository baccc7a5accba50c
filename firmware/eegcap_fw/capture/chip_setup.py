"""A page: changing the registers of chips that are well, and putting them in standby.

It goes without the driver, since making that anew would reset the chips and their reference.
"""

from ads1299.register_map import CONFIG1, CONFIG3, registers_match, steady_bits
from micropython import const

from .chip_bus import STANDBY, STOP, WAKEUP, WREG, read_registers, tell
from .chips import REGISTERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .chips import Chips

_REFERENCE_ON = const(0x80)
_REFERENCE_US = const(200_000)
_WAKE_US = const(50)


def rewrite(chips: "Chips", image: bytearray) -> bool:
    """Write and verify the registers of the stopped chips. False if they need the driver."""
    if chips.fault or chips.driver:
        return False
    if chips.asleep:
        for chip in range(chips.count):
            tell(chips, chip, WAKEUP)
            chips.port.sleep_us(_WAKE_US)
        chips.asleep = False
    read_registers(chips)
    found = chips.registers
    if found[0] & 0x1C != 0x1C or found[CONFIG1] & 0x98 != 0x90:  # it does not hear us
        return False
    for at, value in enumerate(image):
        chip, address = divmod(at, REGISTERS)
        if (value ^ found[at]) & steady_bits(address, value):
            tell(chips, chip, WREG | address, 0, value)
    if image[CONFIG3] & ~found[CONFIG3] & _REFERENCE_ON:
        chips.port.sleep_us(_REFERENCE_US)
    read_registers(chips)
    return registers_match(image, found)


def stand_by(chips: "Chips") -> None:
    if chips.driver:
        chips.driver.standby()
    elif not chips.asleep:
        for chip in range(chips.count - 1, -1, -1):  # the first gives the clock
            tell(chips, chip, STOP)
            tell(chips, chip, STANDBY)
    chips.asleep = True
