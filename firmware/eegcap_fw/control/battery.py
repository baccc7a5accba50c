"""The battery's voltage, and when it is too low to go on."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LEAST_MILLIVOLTS = const(2500)  # nothing runs on less, so the divider must be missing
_LOW_READINGS = const(5)  # in a row, since a card write or the radio makes the voltage dip


class Battery:
    def __init__(self, read_millivolts: "Callable[[], int]") -> None:
        self._read_millivolts = read_millivolts
        self._low_readings = 0
        self.millivolts = 0  # if unknown
        self.empty = False

    def measure(self, stop_millivolts: int) -> None:
        millivolts = self._read_millivolts()
        self.millivolts = millivolts if millivolts >= _LEAST_MILLIVOLTS else 0
        # At rest a flat battery recovers a little, which is no reason to drain it further.
        limit = stop_millivolts + 200 if self.empty and stop_millivolts else stop_millivolts
        low = 0 < self.millivolts < limit
        self._low_readings = min(self._low_readings + 1, _LOW_READINGS) if low else 0
        self.empty = self._low_readings == _LOW_READINGS
