"""An input on CircuitPython, whose `keypad` scans it 1024 times a second, and times each change."""

import keypad

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..ports.interface import Port
    from .pulses import Pulses


class KeypadPin:
    """Plays those changes back, as the pin and the clock of `Pulses`."""

    def __init__(self, pin: "Any", port: "Port", pulses: "Pulses") -> None:
        keys = keypad.Keys(
            (pin,), value_when_pressed=False, interval=0, max_events=2 * (pulses.mask + 1)
        )
        self._keys, self._change = keys, keypad.Event()  # it stops when it is collected
        self._port, self._pulses = port, pulses

    def __call__(self) -> bool:
        return not self._change.pressed

    def changed_at(self) -> int:
        port = self._port
        while True:
            milliseconds, ticks = port.ticks_ms(), port.ticks_us()
            if milliseconds == port.ticks_ms():
                return ticks - 1000 * port.ticks_diff(milliseconds, self._change.timestamp)

    def replay(self) -> None:
        changes = self._keys.events
        while changes.get_into(self._change):
            self._pulses.on_edge(self)
            self._port.poll()
        if changes.overflowed:
            changes.clear()
            self._keys.reset()  # after which it tells again if the pin is low
            self._pulses.lost, self._pulses.low = True, False
