"""An I2C bus and its parts, byte by byte, and the two runtimes' software masters."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

_ENODEV = 19
_ETIMEDOUT = 110
_LEAST_LOW_NS = 1300  # of SCL, for both parts
# Estimates, for each bit. CircuitPython turns both pins round several times in it.
_BIT_INSTRUCTIONS = 150
_CIRCUITPYTHON_BIT_INSTRUCTIONS = 600


class I2cBus:
    """A part has `address`, `present`, `start(reading)`, `write(byte)` and `read()`."""

    def __init__(self, parts: "list[Any]") -> None:
        self.stuck = False  # SCL is held low
        self.violations: list[str] = []
        self._parts = parts
        self._selected: Any = None

    def start(self, first_byte: int) -> bool:
        """Whether a part acknowledges."""
        self._selected = None
        for part in self._parts:
            if part.address == first_byte >> 1 and part.present and part.start(first_byte & 1):
                self._selected = part
        return self._selected is not None

    def write(self, byte: int) -> bool:
        if self._selected and self._selected.present:
            if violation := self._selected.write(byte):
                self.violations.append(violation)
            return True
        return False

    def read(self) -> int:
        return self._selected.read() if self._selected and self._selected.present else 0xFF


class _Master:
    """It drives the pins from C, so only a hard interrupt can run meanwhile."""

    def __init__(self, world: "World", pins: "tuple[Any, Any]", hertz: int, timeout_us: int):
        wired = world.board.I2C_BUS
        self._bus = world.parts.bus if wired and pins == (wired["scl"], wired["sda"]) else None
        self._world, self._timeout_ns = world, 1500 * timeout_us  # each turn waits a microsecond
        self._half_ns = 1000 * max(1, 500_000 // hertz)
        self._instructions = _BIT_INSTRUCTIONS
        if self._half_ns < _LEAST_LOW_NS and self._bus:
            self._bus.violations.append("SCL is low for less than 1.3 us")

    def _transfer(self, address: int, sent: "Any", received: "Any" = None) -> int:
        cpu, bus = self._world.cpu, self._bus
        with self._world.heap:
            if not bus or bus.stuck:  # with no part, nothing pulls SCL up
                cpu.spend(2 * self._timeout_ns + cpu.call_ns)
                raise OSError(_ETIMEDOUT)
            self._clock_byte()
            if not bus.start(address << 1):
                raise OSError(_ENODEV)
            count = 0
            for byte in sent:
                self._clock_byte()
                count += bus.write(byte)
            if received is not None:
                self._clock_byte()
                if not bus.start(address << 1 | 1):
                    raise OSError(_ENODEV)
                for at in range(len(received)):
                    received[at] = bus.read()
                    self._clock_byte()
            cpu.spend(cpu.call_ns)
        return count

    def _clock_byte(self) -> None:
        cpu = self._world.cpu
        cpu.hold(20 * self._half_ns + 9 * cpu.ns(self._instructions))


def soft_i2c(world: "World") -> type:
    class SoftI2C(_Master):
        def __init__(self, scl: "Any", sda: "Any", *, freq: int = 400_000, timeout: int = 50_000):
            super().__init__(world, (scl.id, sda.id), freq, timeout)

        def writeto(self, address: int, sent: "Any") -> int:
            return self._transfer(address, sent)

        def readfrom_mem_into(self, address: int, register: int, received: "Any") -> None:
            with world.heap:
                self._transfer(address, (register,), received)

    return SoftI2C


def bitbangio_i2c(world: "World") -> type:
    class I2C(_Master):
        def __init__(self, scl: "Any", sda: "Any", *, frequency: int = 400_000, timeout: int = 255):
            super().__init__(world, (scl.claim(), sda.claim()), frequency, timeout)
            self._instructions, self._locked = _CIRCUITPYTHON_BIT_INSTRUCTIONS, False
            if not self._bus or self._bus.stuck:  # it begins with a STOP
                raise OSError(_ETIMEDOUT)

        def try_lock(self) -> bool:
            was_free, self._locked = not self._locked, True
            return was_free

        def writeto(self, address: int, sent: "Any") -> None:
            self.writeto_then_readfrom(address, sent, None)

        def writeto_then_readfrom(self, address: int, sent: "Any", received: "Any") -> None:
            if not self._locked:
                raise RuntimeError("Function requires lock")
            self._transfer(address, sent, received)

    return I2C
