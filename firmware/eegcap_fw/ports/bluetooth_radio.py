"""The GATT service on MicroPython's `bluetooth`, as a running cap needs it."""

import time

from micropython import const

from .. import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .interface import Inbox

_CONNECTED = const(1)
_DISCONNECTED = const(2)
_WRITTEN = const(3)
_MTU_EXCHANGED = const(21)
_ENCRYPTED = const(28)

_PAIRING_SECONDS = const(30)  # the standard's limit, which a person may need


class BluetoothRadio:
    """`bluetooth_setup` fills it in."""

    _ble: "Any"
    _notify: "Any"  # its method, which is quicker to reach here
    _inbox: "Inbox"
    _tell_port: "Any"
    _adverts: "tuple[int, bytes, bytes]"  # the interval, the data and the scan response
    _data: "Any"  # this and the next three are the characteristics' handles
    _command: "Any"
    _credit: "Any"
    _ping: "Any"
    connected: bool
    _connection: int
    _connected_at: "Any"
    mtu: int
    most_packets: int
    queues_in_heap: bool
    stranger_seconds: int

    def _on_event(self, event: int, data: "Any") -> "Any":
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
            if self._tell_port:
                self._connected_at = time.ticks_ms()
                self.stranger_seconds = _PAIRING_SECONDS + protocol.STRANGER_SECONDS
        elif event == _DISCONNECTED:
            self.connected = False
            self.mtu = 23
            self._inbox.hung_up = True
        elif event == _MTU_EXCHANGED:
            self.mtu = data[1]
        elif event == _ENCRYPTED:
            seconds = time.ticks_diff(time.ticks_ms(), self._connected_at) // 1000
            self.stranger_seconds = min(seconds, _PAIRING_SECONDS) + protocol.STRANGER_SECONDS
        return self._tell_port(event, data) if self._tell_port else None

    def advertise(self) -> None:
        self._ble.gap_advertise(self._adverts[0], self._adverts[1], resp_data=self._adverts[2])

    def notify(self, packet: memoryview) -> bool:
        try:
            self._notify(self._connection, self._data, packet)
        except OSError:
            return False
        return True

    def disconnect(self) -> None:
        try:
            self._ble.gap_disconnect(self._connection)
        except OSError:  # it has just gone by itself
            pass

    def close(self) -> None:
        from .bluetooth_closing import _close

        _close(self)
