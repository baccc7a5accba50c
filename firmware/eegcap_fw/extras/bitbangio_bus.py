"""CircuitPython's software I2C, with the calls of `machine.SoftI2C`."""

import bitbangio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Bus:
    def __init__(self, scl: "Any", sda: "Any", hertz: int, timeout_us: int) -> None:
        self._i2c = bitbangio.I2C(scl, sda, frequency=hertz, timeout=timeout_us)
        self._i2c.try_lock()
        self._register = bytearray(1)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._i2c, name)

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        self._register[0] = register
        self._i2c.writeto_then_readfrom(address, self._register, into)
