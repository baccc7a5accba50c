"""The ADS1299, or two of them, as the recorder needs it."""

from ads1299 import ADS1299, ADS1299Error
from ads1299.registers import CH1SET, CONFIG1, LOFF, REGISTER_COUNT

from .ports import CHIP_BAUDRATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .ports.interface import Port

_CLOCK_OUTPUT = 0xB6
_LOFF_SENSP = 0x0F
_CARRIER_31_HZ = 0x02


class Frontend:
    def __init__(self, port: "Port") -> None:
        self._port = port
        self._power_up_ms = 500
        self.driver: Any = None
        self.chips: list[ADS1299] = []
        self.chip_channels = self.channels = 8
        self.registers = bytearray()  # as last read back
        self.fault: str | None = None

    def find(self) -> bool:
        """Identify the chips, once. Until one answers, `fault` says what to check."""
        if self.driver:
            return True
        try:
            self._connect()
        except ADS1299Error as error:
            self.fault = str(error)
            return False
        self.chip_channels = self.chips[0].channels
        self.channels = self.chip_channels * len(self.chips)
        self.registers = bytearray(REGISTER_COUNT * len(self.chips))
        self.fault = None
        return True

    def _connect(self) -> None:
        port = self._port
        bus, selects = port.chip_bus, port.chip_selects
        options: Any = {"baudrate": CHIP_BAUDRATE, "sleep_us": port.sleep_us}
        options["power_up_ms"], self._power_up_ms = self._power_up_ms, 0
        first = ADS1299(bus, selects[0], None, port.chip_reset, **options)
        options["power_up_ms"] = 0
        if first.channels == 8 and len(selects) > 1 and self._second_answers(first, options):
            from ads1299.cascade import Cascade

            driver = Cascade(bus, selects, None, port.chip_reset, **options)
            self.driver, self.chips = driver, driver.chips
        else:
            first.reset()
            self.driver, self.chips = first, [first]

    def _second_answers(self, first: ADS1299, options: "dict[str, Any]") -> bool:
        first.write_register(CONFIG1, _CLOCK_OUTPUT)
        self._port.sleep_us(180_000)  # its power-on reset starts when it gets this clock
        try:
            return ADS1299(self._port.chip_bus, self._port.chip_selects[1], **options).channels == 8
        except ADS1299Error:
            return False

    def program(self, image: bytearray) -> None:
        """Write and verify the registers of the stopped chip. Raises ADS1299Error."""
        if not self.fault:
            try:
                self._write(image)
                return
            except ADS1299Error:  # it may have reset itself while idle
                pass
        self.driver.reset()
        self._write(image)

    def _write(self, image: bytearray) -> None:
        self.driver.write_registers(image, bench=True)  # the settings have checked the consent
        self.driver.read_registers(self.registers)

    def carrier_writes(self, image: bytearray, on: bool) -> "list[tuple[ADS1299, int, int]]":
        """The register writes that start the impedance carrier, or go back to `image`."""
        writes = []
        for number, chip in enumerate(self.chips):
            at = number * REGISTER_COUNT
            source, leads = image[at + LOFF], list(image[at + _LOFF_SENSP : at + _LOFF_SENSP + 2])
            if on:
                source = source & 0xFC | _CARRIER_31_HZ
                leads = [0, 0]  # P and N. Current in the reference would add to every channel.
                for channel in range(self.chip_channels):
                    setting = image[at + CH1SET + channel]
                    if not setting & 0x87:  # powered, and on its electrode
                        leads[setting >> 3 & 1] |= 1 << channel  # with SRB2, that is on N
            steps = [(chip, LOFF, source)] + [(chip, _LOFF_SENSP + n, leads[n]) for n in (0, 1)]
            writes += steps if on else steps[::-1]  # so that no DC flows in between
        return writes
