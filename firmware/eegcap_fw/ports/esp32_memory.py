"""An ESP32's Bluetooth and MicroPython's heap draw on one pool, and the heap doubles as it grows.

Bluetooth that starts with too little can panic the chip (micropython/micropython#14293).
"""

import bluetooth
import esp32

from micropython import const

# Estimates.
_RADIO_BYTES = const(60_000)
_HEAP_GROWTH_BYTES = const(110_000)


def _free_bytes() -> int:
    return sum(region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA))


def reserve_for_radio() -> None:
    """Call before the firmware loads. Where both can't fit, the recording comes first."""
    if _free_bytes() >= _RADIO_BYTES + _HEAP_GROWTH_BYTES:
        bluetooth.BLE().active(True)


def require_room_for_radio() -> None:
    if not bluetooth.BLE().active() and _free_bytes() < _RADIO_BYTES:
        raise MemoryError("too little is left for Bluetooth")
