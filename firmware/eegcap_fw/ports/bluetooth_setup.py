"""A page: putting the GATT service on MicroPython's `bluetooth`, and taking it off."""

import time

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


def open_radio(name: str, inbox: "Inbox", bonds: "Any") -> BluetoothRadio:
    """The ESP32's NimBLE has `bonds`, and a few buffers. The Pico's BTstack queues in our heap."""
    radio, ble = BluetoothRadio(), bluetooth.BLE()
    radio.ble, radio.inbox, radio.bonds = ble, inbox, bonds
    radio.connected, radio.connection, radio.connected_at, radio.mtu = False, 0, 0, 23
    radio.queues_in_heap, radio.most_packets = not bonds, 12 if bonds else 64
    radio.stranger_seconds = protocol.STRANGER_SECONDS
    radio.adverts = INTERVAL_MS * 1000, advertisement(), scan_response(name)
    if not bonds:
        ble.active(True)
    elif not ble.active():  # the port has started it, if there was room
        raise MemoryError("too little is left for Bluetooth")
    ble.config(gap_name=name, mtu=protocol.MAX_PACKET_BYTES + 3)
    writable = _WRITE_NO_RESPONSE | (_WRITE_ENCRYPTED if bonds else 0)
    characteristics = (
        (bluetooth.UUID(protocol.DATA_UUID), _NOTIFY),
        (bluetooth.UUID(protocol.COMMAND_UUID), writable | _WRITE),
        (bluetooth.UUID(protocol.CREDIT_UUID), writable),
        (bluetooth.UUID(protocol.PING_UUID), writable),
    )
    service = (bluetooth.UUID(protocol.SERVICE_UUID), characteristics)
    radio.data, radio.command, radio.credit, radio.ping = ble.gatts_register_services((service,))[0]
    ble.gatts_set_buffer(radio.command, protocol.MAX_PACKET_BYTES)
    ble.irq(radio.on_event)
    return radio


def close_radio(radio: BluetoothRadio) -> None:
    if not radio.bonds:
        radio.ble.irq(None)
        radio.ble.active(False)
        return
    # It stays on, to keep its memory, but must be idle before services are registered again.
    radio.ble.gap_advertise(None)
    radio.disconnect()
    for _ in range(100):
        if radio.connected:
            time.sleep_ms(50)
    radio.ble.irq(radio.bonds.on_event)
