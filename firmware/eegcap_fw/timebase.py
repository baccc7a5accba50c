"""Time and sample counts that never allocate. On a 32-bit board, integers from 2^30 up do."""

from struct import pack_into

from micropython import const

# Where `later` can't be earlier, `later - earlier & TICKS` saves the call to `elapsed`.
TICKS = const(0x1FFFFFFF)
_LIMB = const(0xFFFFFF)


def elapsed(later: int, earlier: int) -> int:
    """Microseconds between two readings of a port's `ticks_us`, good for 268 s either way."""
    difference = later - earlier & TICKS
    return difference - TICKS - 1 if difference > TICKS >> 1 else difference


def small(number: int) -> int:
    """Arithmetic on big integers gives big ones, however small the result. This undoes that."""
    return int(str(number))


class Count48:
    """A 48-bit count in two limbs."""

    def __init__(self) -> None:
        self.low = self.high = 0

    def add(self, amount: int) -> None:
        amount += self.low
        self.high += amount >> 24
        self.low = amount & _LIMB

    def store(self, buffer: bytearray, position: int, plus: int) -> None:
        plus += self.low
        pack_into("<I", buffer, position, plus & _LIMB)
        plus = self.high + (plus >> 24)
        buffer[position + 3] = plus & 0xFF
        buffer[position + 4] = plus >> 8 & 0xFF
        buffer[position + 5] = plus >> 16 & 0xFF

    def value(self) -> int:
        """The whole number, which may allocate."""
        return (self.high << 24) + self.low


class Uptime(Count48):
    """Microseconds since boot, as of the reading `ticks`. Update it at least every 268 s."""

    ticks = 0

    def update(self, ticks: int) -> None:
        self.low += ticks - self.ticks & TICKS
        self.ticks = ticks
        if self.low > _LIMB:
            self.add(0)

    def at(self, ticks: int) -> int:
        return self.value() + elapsed(ticks, self.ticks)
