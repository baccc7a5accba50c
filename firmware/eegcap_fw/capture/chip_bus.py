"""A page: commands to the chips, and their registers."""

from micropython import const

from .chips import REGISTERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .chips import Chips

WAKEUP = const(0x02)
STANDBY = const(0x04)
START = const(0x08)
STOP = const(0x0A)
_RREG = const(0x20)
WREG = const(0x40)
_DECODE_US = const(3)


def tell(
    chips: "Chips", chip: "int | None", *command: int, answer: "memoryview | None" = None
) -> None:
    """Send bytes to one chip, or to all at the same moment. Lock the ring first."""
    port = chips.port
    selects = port.chip_selects[: chips.count] if chip is None else (port.chip_selects[chip],)
    sent = bytearray(command)
    try:
        for select in selects:
            select(0)
        port.chip_bus.write(sent)
        if answer:
            port.chip_bus.readinto(answer)
        port.sleep_us(_DECODE_US)
    finally:
        for select in selects:
            select(1)
    port.sleep_us(_DECODE_US)


def as_hex(chips: "Chips") -> "list[str]":
    text = bytes(chips.registers).hex()
    return [text[at : at + 2 * REGISTERS] for at in range(0, len(text), 2 * REGISTERS)]


def read_registers(chips: "Chips") -> None:
    for chip in range(chips.count):
        into = memoryview(chips.registers)[chip * REGISTERS : (chip + 1) * REGISTERS]
        tell(chips, chip, _RREG, REGISTERS - 1, answer=into)
