"""A page: taking the GATT service off MicroPython's `bluetooth`."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _close(radio: "Any") -> None:
    if not radio._tell_port:
        radio._ble.irq(None)
        radio._ble.active(False)
        return
    # It stays on, to keep its memory, but must be idle before services are registered again.
    radio._ble.gap_advertise(None)
    radio.disconnect()
    for _ in range(100):
        if radio.connected:
            time.sleep_ms(50)
    radio._ble.irq(radio._tell_port)
