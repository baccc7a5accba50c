"""The GATT service on MicroPython's `bluetooth`."""

import bluetooth

from micropython import const

from .. import protocol
from .advertising import INTERVAL_MS, advertisement, scan_response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .interface import Inbox

_CONNECTED = const(1)
_DISCONNECTED = const(2)
_WRITTEN = const(3)
_MTU_EXCHANGED = const(21)

_WRITE_NO_RESPONSE = const(0x0004)
_WRITE = const(0x0008)
_NOTIFY = const(0x0010)
_WRITE_ENCRYPTED = const(0x1000)


class BluetoothRadio:
    def __init__(self, name: str, inbox: "Inbox", encrypts: bool) -> None:
        self.connected = False
        self.mtu = 23
        # The ESP32's NimBLE pairs, and has a few buffers. The Pico's BTstack queues in our heap.
        self.queues_in_heap = not encrypts
        self.most_packets = 12 if encrypts else 64
        self.stranger_seconds = protocol.STRANGER_SECONDS
        self._name = name
        self._inbox = inbox
        self._connection: Any = 0
        self._ble = ble = bluetooth.BLE()
        if encrypts:
            # No bond, since storing one would write to flash while recording.
            ble.config(le_secure=True, bond=False, mitm=False)
        ble.active(True)
        ble.config(gap_name=name, mtu=protocol.MAX_PACKET_BYTES + 3)
        writable = _WRITE_NO_RESPONSE | (_WRITE_ENCRYPTED if encrypts else 0)
        characteristics = (
            (bluetooth.UUID(protocol.DATA_UUID), _NOTIFY),
            (bluetooth.UUID(protocol.COMMAND_UUID), writable | _WRITE),
            (bluetooth.UUID(protocol.CREDIT_UUID), writable),
            (bluetooth.UUID(protocol.PING_UUID), writable),
        )
        service = (bluetooth.UUID(protocol.SERVICE_UUID), characteristics)
        self._data, self._command, self._credit, self._ping = ble.gatts_register_services(
            (service,)
        )[0]
        ble.gatts_set_buffer(self._command, protocol.MAX_PACKET_BYTES)
        ble.irq(self._on_event)

    def _on_event(self, event: int, data: "Any") -> None:
        """Scheduled callbacks wait for this, so it only takes notes."""
        if event == _WRITTEN:
            handle = data[1]
            if handle == self._credit:
                self._inbox.add_credit()
            elif handle == self._ping:
                self._inbox.add_ping()
            elif handle == self._command:
                self._inbox.add_piece(self._ble.gatts_read(handle))
        elif event == _CONNECTED:
            self._connection = data[0]
            self.connected = True
        elif event == _DISCONNECTED:
            self.connected = False
            self.mtu = 23
            self._inbox.hung_up = True
        elif event == _MTU_EXCHANGED:
            self.mtu = data[1]

    def advertise(self) -> None:
        self._ble.gap_advertise(
            INTERVAL_MS * 1000, advertisement(), resp_data=scan_response(self._name)
        )

    def notify(self, packet: memoryview) -> bool:
        try:
            # The stubs leave out the connection, which extmod/modbluetooth.c takes first.
            self._ble.gatts_notify(self._connection, self._data, packet)  # type: ignore[call-arg,arg-type]
        except OSError:
            return False
        return True

    def disconnect(self) -> None:
        try:
            self._ble.gap_disconnect(self._connection)
        except OSError:  # it has just gone by itself
            pass

    def close(self) -> None:
        self._ble.irq(None)  # type: ignore[arg-type]
        self._ble.active(False)
