"""ST's LIS3DH, from its datasheet: its rates, ranges, outputs and FIFO, over I2C."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .clock import Clock

_BOOT_NS = 5_000_000
_HERTZ = (0, 1, 10, 25, 50, 100, 200, 400, 1600, 1344)
_MILLI_G = (1, 2, 4, 12)  # a step of 12 bits, in each range
_WHO_AM_I, _CTRL0, _CTRL1, _CTRL4, _CTRL5 = 0x0F, 0x1E, 0x20, 0x23, 0x24
_OUT_X_L, _OUT_Z_H, _FIFO_CTRL, _FIFO_SRC = 0x28, 0x2D, 0x2E, 0x2F
_WRITABLE = tuple(range(0x1E, 0x27)) + (0x2E, 0x30, 0x32, 0x33, 0x34, 0x36, 0x37, 0x38)
_WRITABLE += tuple(range(0x3A, 0x40))
_SLOTS = 32
_BYPASS, _FIFO = 0, 1


def nodding(seconds: float) -> "tuple[float, float, float]":
    """In g: an upright head that nods from 4 to 6 s of every 10."""
    angle = 0.4 * math.sin(2 * math.pi * seconds) if 4 <= seconds % 10 < 6 else 0
    return math.sin(angle), 0.1, math.cos(angle)


class Lis3dh:
    def __init__(
        self,
        clock: "Clock",
        address: int,
        rate_error: float,
        source: "Callable[[int], tuple[float, float, float]]",
    ) -> None:
        self.address = address
        self._clock, self._rate_error, self._source = clock, rate_error, source
        self.power(True)

    def power(self, on: bool) -> None:
        self.present = on
        self._ready_at = self._clock.now + _BOOT_NS
        self.registers = bytearray(0x80)
        self.registers[_WHO_AM_I], self.registers[_CTRL0], self.registers[_CTRL1] = 0x33, 0x10, 7
        self._fifo: list[bytes] = []
        self._newest = bytes(6)
        self._due = self._pointer = self._step = 0
        self._first_byte = False

    def start(self, reading: int) -> bool:
        self._first_byte = not reading
        return self._clock.now >= self._ready_at

    def write(self, byte: int) -> "str | None":
        if self._first_byte:
            self._pointer, self._step, self._first_byte = byte & 0x7F, byte >> 7, False
            return None
        self._convert()
        at, self._pointer = self._pointer, self._pointer + self._step & 0x7F
        if at not in _WRITABLE:
            return "writing the LIS3DH's register 0x%02x may damage it" % at
        if at == _CTRL1 and byte >> 4 >= len(_HERTZ):
            return "the LIS3DH has no rate %d" % (byte >> 4)
        changes_rate = at == _CTRL1 and (byte ^ self.registers[at]) >> 4
        self.registers[at] = byte
        if changes_rate:
            self._due = self._clock.now + self._period()
        if self._mode() == _BYPASS:
            self._fifo = []
        if self.registers[_CTRL1] & self.registers[_CTRL4] & 0x08:
            return "the LIS3DH's low power and high resolution exclude each other"
        return None

    def read(self) -> int:
        at = self._pointer
        if at in (_OUT_X_L, _FIFO_SRC):
            self._convert()
        self._pointer = at + self._step & 0x7F
        if at == _FIFO_SRC:
            count = len(self._fifo)
            above = 0x80 if count > self.registers[_FIFO_CTRL] & 0x1F else 0
            return above | (0x5F if count == _SLOTS else count or 0x20)
        if not _OUT_X_L <= at <= _OUT_Z_H:
            return self.registers[at]
        byte = (self._fifo[0] if self._fifo else self._newest)[at - _OUT_X_L]
        if at == _OUT_Z_H and self._mode() != _BYPASS:
            self._fifo, self._pointer = self._fifo[1:], _OUT_X_L if self._step else at
        return byte

    def _mode(self) -> int:
        return self.registers[_FIFO_CTRL] >> 6 if self.registers[_CTRL5] & 0x40 else _BYPASS

    def _period(self) -> int:
        hertz = _HERTZ[self.registers[_CTRL1] >> 4]
        return int(1e9 / hertz / (1 + self._rate_error)) if hertz else 0

    def _convert(self) -> None:
        """All the samples that have fallen due."""
        period, mode = self._period(), self._mode()
        while period and self._due <= self._clock.now:
            self._newest = self._words(self._source(self._due))
            self._due += period
            if mode != _BYPASS and not (mode == _FIFO and len(self._fifo) == _SLOTS):
                self._fifo = self._fifo[1 - _SLOTS :] + [self._newest]

    def _words(self, axes: "tuple[float, float, float]") -> bytes:
        first, fourth = self.registers[_CTRL1], self.registers[_CTRL4]
        # The FIFO is 10 bits wide.
        bits = 8 if first & 0x08 else 12 if fourth & 0x08 and self._mode() == _BYPASS else 10
        step, limit = _MILLI_G[fourth >> 4 & 3] << 12 - bits, 1 << bits - 1
        words = b""
        for axis, g in enumerate(axes):
            code = max(-limit, min(limit - 1, round(1000 * g / step))) if first >> axis & 1 else 0
            words += (code << 16 - bits & 0xFFFF).to_bytes(2, "big" if fourth & 0x40 else "little")
        return words
