"""The ADS1299, or two of them, as the pages of this floor last left it."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port

REGISTERS = const(24)


class Chips:
    def __init__(self, port: "Port") -> None:
        self.port = port
        self.count = 0  # until they are found
        self.channels = 8  # of all together
        self.registers = bytearray()  # as last read back
        self.fault: str | None = None
        self.asleep = False
        self.driver: Any = None  # only while a user has it at the REPL
