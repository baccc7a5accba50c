"""The cap's state, as a pattern of blinks."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# Sixteen steps of 131 ms, lowest bit first.
RECORDING = const(0x0001)  # one blink every two seconds
NO_CARD = const(0x0005)  # two
BAD_SETTINGS = const(0x0015)  # three
CHIP_FAULT = const(0x5555)  # flickering
STOPPED = const(0x00FF)  # a second on, a second off
BATTERY_LOW = const(0x0000)


class StatusLed:
    def __init__(self, set_level: "Callable[[int], object]") -> None:
        self._set_level = set_level
        self._level = -1
        self.pattern = STOPPED

    def show(self, ticks: int) -> None:
        level = self.pattern >> (ticks >> 17 & 15) & 1
        if level != self._level:  # on a Pico W each write is a message to the radio chip
            self._level = level
            self._set_level(level)
