"""An input on CircuitPython, whose `keypad` scans it 1024 times a second, and times each change."""

import keypad

from micropython import const

from ..timebase import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port
    from .pulses import Pulses

_SCAN_US = const(977)


class KeypadPin:
    """Plays those changes back, as the pin and the clock of `Pulses`."""

    def __init__(self, pin: "Any", port: "Port", pulses: "Pulses") -> None:
        keys = keypad.Keys(
            (pin,), value_when_pressed=False, interval=0, max_events=2 * (pulses.mask + 1)
        )
        self._keys, self._change = keys, keypad.Event()  # it stops when it is collected
        self._port, self._pulses = port, pulses
        self._last_ticks = 0  # of the change before

    def __call__(self) -> bool:
        return not self._change.pressed

    def changed_at(self) -> int:
        port = self._port
        while True:
            milliseconds, ticks = port.ticks_ms(), port.ticks_us()
            if milliseconds == port.ticks_ms():
                break
        ticks -= 1000 * port.ticks_diff(milliseconds, self._change.timestamp)
        # Whole milliseconds can bring two scans together, and a pulse would pass for ringing.
        if (ticks - self._last_ticks + 2 * _SCAN_US & TICKS) < 3 * _SCAN_US:
            ticks = self._last_ticks + _SCAN_US
        self._last_ticks = ticks & TICKS
        return self._last_ticks

    def replay(self) -> None:
        changes = self._keys.events
        while changes.get_into(self._change):
            self._pulses.on_edge(self)
            self._port.poll()
        if changes.overflowed:
            changes.clear()
            self._keys.reset()  # after which it tells again if the pin is low
            self._pulses.lost, self._pulses.low = True, False
