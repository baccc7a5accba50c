"""A page: putting the GATT service on MicroPython's `bluetooth`."""

import bluetooth

from micropython import const

from .. import protocol
from .advertising import INTERVAL_MS, advertisement, scan_response
from .bluetooth_radio import BluetoothRadio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .interface import Inbox

_WRITE_NO_RESPONSE = const(0x0004)
_WRITE = const(0x0008)
_NOTIFY = const(0x0010)
_WRITE_ENCRYPTED = const(0x1000)


def open_radio(name: str, inbox: "Inbox", tell_port: "Any") -> BluetoothRadio:
    """Only an ESP32 has `tell_port`: its NimBLE pairs. The Pico's BTstack queues in our heap."""
    radio, ble = BluetoothRadio(), bluetooth.BLE()
    radio._ble, radio._inbox, radio._tell_port = ble, inbox, tell_port
    radio._notify = ble.gatts_notify
    radio.connected, radio._connection, radio._connected_at, radio.mtu = False, 0, 0, 23
    radio.queues_in_heap, radio.most_packets = not tell_port, 12 if tell_port else 64
    radio.stranger_seconds = protocol.STRANGER_SECONDS
    radio._adverts = INTERVAL_MS * 1000, advertisement(), scan_response(name)
    if not tell_port:
        ble.active(True)
    elif not ble.active():  # the port has started it, if there was room
        raise MemoryError("too little is left for Bluetooth")
    ble.config(gap_name=name, mtu=protocol.MAX_PACKET_BYTES + 3)
    writable = _WRITE_NO_RESPONSE | (_WRITE_ENCRYPTED if tell_port else 0)
    characteristics = (
        (bluetooth.UUID(protocol.DATA_UUID), _NOTIFY),
        (bluetooth.UUID(protocol.COMMAND_UUID), writable | _WRITE),
        (bluetooth.UUID(protocol.CREDIT_UUID), writable),
        (bluetooth.UUID(protocol.PING_UUID), writable),
    )
    service = (bluetooth.UUID(protocol.SERVICE_UUID), characteristics)
    (handles,) = ble.gatts_register_services((service,))
    radio._data, radio._command, radio._credit, radio._ping = handles
    ble.gatts_set_buffer(radio._command, protocol.MAX_PACKET_BYTES)
    ble.irq(radio._on_event)
    return radio
