"""Stops a user's hook that runs too long. No runtime can interrupt Python from outside, so `deploy`
puts a call of `__pace__` in each of the hook's loops and functions.
"""

import time

import micropython
from micropython import const

from ..timebase import TICKS, elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port

_STACK_BYTES = const(3000)  # of a Pico's 7,936, which the DRDY handler needs too


class Pacer:
    """The hook imports it as `cap_pacer`, and takes it for the module `time` too."""

    def __init__(self, port: "Port") -> None:
        # Not an Exception, which the hook may catch. If it does catch this, it meets it again.
        self.overrun = BaseException("is too slow, or nests too many calls")
        self._port = port
        self._stack_use = getattr(micropython, "stack_use", int)  # CircuitPython has two stacks
        self._deadline = self._deepest = 0

    def allow(self, microseconds: int) -> None:
        self._deadline = self._port.ticks_us() + microseconds & TICKS
        self._deepest = self._stack_use() + _STACK_BYTES

    def __pace__(self) -> bool:
        self._port.poll()
        if self._stack_use() > self._deepest or elapsed(self._port.ticks_us(), self._deadline) > 0:
            raise self.overrun
        return True

    def __getattr__(self, name: str) -> "Any":
        return getattr(time, name)

    def sleep(self, _seconds: float) -> None:
        raise self.overrun

    def sleep_ms(self, milliseconds: int) -> None:
        self.sleep_us(1000 * milliseconds)

    def sleep_us(self, microseconds: int) -> None:
        began = self._port.ticks_us()
        while self.__pace__() and elapsed(self._port.ticks_us(), began) < microseconds:
            pass
