"""The driver on `busio` and `digitalio` objects: CircuitPython, and Blinka on Linux."""

from .chip import ADS1299, ADS1299Error
from .delay import sleep_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["from_busio"]


def from_busio(
    spi: "Any",
    cs: "Any",
    drdy: "Any" = None,
    reset: "Any" = None,
    start: "Any" = None,
    *,
    pwdn: "Any" = None,
    baudrate: int = 2_000_000,
    **options: "Any",
) -> "Any":
    """An `ADS1299` on a `busio.SPI` and `DigitalInOut` pins, or a `Cascade` if `cs` is a list.

    The pins' directions are set here. The bus is locked only while a chip is selected.
    """
    options["baudrate"] = baudrate
    options["pwdn"] = _output(pwdn, True)
    pins = (_input(drdy), _output(reset, True), _output(start, False))
    bus = _Bus(spi, baudrate)
    if isinstance(cs, (list, tuple)):
        from .cascade import Cascade

        return Cascade(spi, [bus.chip_select(pin) for pin in cs], *pins, **options)
    return ADS1299(spi, bus.chip_select(cs), *pins, **options)


class _Bus:
    """Holds the lock for as long as any chip is selected."""

    def __init__(self, spi: "Any", baudrate: int) -> None:
        self._spi = spi
        self._baudrate = baudrate
        self._pins = 0
        self._selected = 0  # a bit for each pin

    def chip_select(self, pin: "Any") -> "Any":
        pin.switch_to_output(value=True)
        bit = 1 << self._pins
        self._pins += 1

        def drive(level: int) -> None:
            if not level:
                if not self._selected:
                    self._lock()
                self._selected |= bit
            pin.value = bool(level)
            if level and self._selected & bit:
                self._selected ^= bit
                if not self._selected:
                    self._spi.unlock()

        return drive

    def _lock(self) -> None:
        for _ in range(1000):
            if self._spi.try_lock():
                self._spi.configure(baudrate=self._baudrate, polarity=0, phase=1, bits=8)
                return
            sleep_us(1000)
        raise ADS1299Error("the SPI bus stays locked: call its unlock() before using the chip")


def _output(pin: "Any", level: bool) -> "Any":
    if pin is None:
        return None
    pin.switch_to_output(value=level)

    def drive(level: int) -> None:
        pin.value = bool(level)

    return drive


def _input(pin: "Any") -> "Any":
    if pin is None:
        return None
    pin.switch_to_input()
    return lambda: pin.value
