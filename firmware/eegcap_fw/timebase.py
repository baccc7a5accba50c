"""Time and sample counts that never allocate. On a 32-bit board, integers from 2^30 up do."""

from micropython import const

_TICKS_PERIOD = const(1 << 29)
_LIMB = const(0xFFFFFF)


def elapsed(later: int, earlier: int) -> int:
    """Microseconds between two readings of a port's `ticks_us`, good for 268 s either way."""
    difference = (later - earlier) & (_TICKS_PERIOD - 1)
    return difference - _TICKS_PERIOD if difference >= _TICKS_PERIOD // 2 else difference


def small(number: int) -> int:
    """Arithmetic on big integers gives big ones, however small the result. This undoes that."""
    return int(str(number))


def store(buffer: bytearray, position: int, value: int, size: int) -> None:
    """Write a small integer, little-endian."""
    for index in range(position, position + size):
        buffer[index] = value & 0xFF
        value >>= 8


class Count48:
    """A 48-bit count in two limbs."""

    def __init__(self) -> None:
        self.low = 0
        self.high = 0

    def add(self, amount: int) -> None:
        low = self.low + amount
        self.high += low >> 24
        self.low = low & _LIMB

    def store(self, buffer: bytearray, position: int, plus: int) -> None:
        low = self.low + plus
        store(buffer, position, low, 3)
        store(buffer, position + 3, self.high + (low >> 24), 3)

    def value(self) -> int:
        """The whole number, which may allocate."""
        return (self.high << 24) + self.low


class Uptime(Count48):
    """Microseconds since boot, as of the reading `ticks`. Update it at least every 268 s."""

    def __init__(self, ticks: int) -> None:
        super().__init__()
        self.ticks = ticks

    def update(self, ticks: int) -> None:
        self.add((ticks - self.ticks) & (_TICKS_PERIOD - 1))
        self.ticks = ticks

    def at(self, ticks: int) -> int:
        return self.value() + elapsed(ticks, self.ticks)

    def store_at(self, buffer: bytearray, position: int, ticks: int) -> None:
        self.store(buffer, position, elapsed(ticks, self.ticks))
