"""The ADS1299, or two of them, as a running recording needs it. `chip_setup` does the rest."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port

WAKEUP = const(0x02)
STANDBY = const(0x04)
START = const(0x08)
STOP = const(0x0A)
_RREG = const(0x20)
WREG = const(0x40)
REGISTERS = const(24)
_DECODE_US = const(3)


class Chips:
    def __init__(self, port: "Port") -> None:
        self.port = port
        self.count = 0  # until they are found
        self.channels = 8  # of all together
        self.registers = bytearray()  # as last read back
        self.fault: str | None = None
        self.asleep = False
        self.driver: Any = None  # only while a user has it at the REPL

    def tell(self, chip: "int | None", *command: int, answer: "memoryview | None" = None) -> None:
        """Send bytes to one chip, or to all at the same moment. Lock the ring first."""
        port = self.port
        selects = port.chip_selects[: self.count] if chip is None else (port.chip_selects[chip],)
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

    def as_hex(self) -> "list[str]":
        text = bytes(self.registers).hex()
        return [text[at : at + 2 * REGISTERS] for at in range(0, len(text), 2 * REGISTERS)]

    def read_registers(self) -> None:
        for chip in range(self.count):
            into = memoryview(self.registers)[chip * REGISTERS : (chip + 1) * REGISTERS]
            self.tell(chip, _RREG, REGISTERS - 1, answer=into)
