"""The GATT service on CircuitPython's `_bleio`."""

import time

import _bleio

from .. import protocol
from .advertising import INTERVAL_MS, advertisement, scan_response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interface import Inbox


class BleioRadio:
    most_packets = 5  # the SoftDevice's queue. One more would spin in C, where nothing is polled.
    queues_in_heap = False
    stranger_seconds = protocol.STRANGER_SECONDS

    def __init__(self, name: str, inbox: "Inbox") -> None:
        self.connected = False
        self._name = name
        self._inbox = inbox
        self._advertised = False
        self._piece = bytearray(protocol.MAX_PACKET_BYTES)
        self._adapter = _bleio.adapter
        self._adapter.enabled = True
        self._adapter.name = name
        self._service = _bleio.Service(_bleio.UUID(protocol.SERVICE_UUID))
        kinds = _bleio.Characteristic
        self._data = kinds.add_to_service(
            self._service,
            _bleio.UUID(protocol.DATA_UUID),
            properties=kinds.NOTIFY,
            write_perm=_bleio.Attribute.NO_ACCESS,
            max_length=protocol.MAX_PACKET_BYTES,
        )
        self._commands = self._writable(protocol.COMMAND_UUID, kinds.WRITE, len(self._piece), 10)
        self._credits = self._writable(protocol.CREDIT_UUID, 0, 1, 16)
        self._pings = self._writable(protocol.PING_UUID, 0, 1, 16)

    def _writable(self, uuid: str, properties: int, size: int, packets: int) -> _bleio.PacketBuffer:
        characteristic = _bleio.Characteristic.add_to_service(
            self._service,
            _bleio.UUID(uuid),
            properties=properties | _bleio.Characteristic.WRITE_NO_RESPONSE,
            read_perm=_bleio.Attribute.NO_ACCESS,
            write_perm=_bleio.Attribute.ENCRYPT_NO_MITM,
            max_length=size,
        )
        return _bleio.PacketBuffer(characteristic, buffer_size=packets)

    @property
    def mtu(self) -> int:
        connections = self._adapter.connections
        return connections[0].max_packet_length + 3 if connections else 23

    def listen(self) -> None:
        inbox, piece = self._inbox, self._piece
        # Advertising ends when a central connects, even one that is gone before we look.
        if self._advertised and not self._adapter.advertising:
            self._advertised = False
            self.connected = True
        if not self.connected:
            return
        while self._pings.readinto(piece):
            inbox.add_ping()
        while self._credits.readinto(piece):
            inbox.add_credit()
        size = self._commands.readinto(piece)
        if size:  # one at a time, to keep this short
            inbox.add_piece(piece[:size])
        elif not self._adapter.connected:
            self.connected = False
            inbox.hung_up = True

    def advertise(self) -> None:
        self._stop_advertising()
        self._adapter.start_advertising(
            advertisement(), scan_response=scan_response(self._name), interval=INTERVAL_MS / 1000
        )
        self._advertised = True

    def _stop_advertising(self) -> None:
        if self._adapter.advertising:
            self._adapter.stop_advertising()

    def notify(self, packet: memoryview) -> bool:
        try:
            self._data.value = packet  # type: ignore[assignment]  # takes any buffer
        except (OSError, _bleio.BluetoothError):  # the connection has ended, or is ending
            return False
        return True

    def disconnect(self) -> None:
        for connection in self._adapter.connections:
            connection.disconnect()

    def close(self) -> None:
        self._advertised = self.connected = False
        for buffer in (self._commands, self._credits, self._pings):
            buffer.deinit()
        self._stop_advertising()  # the port would try that too late, and raise
        # Switched off while connected, the port keeps a pointer into a heap that is about to go.
        self.disconnect()
        while self._adapter.connected:  # at worst, until the link times out
            time.sleep(0.01)
        self._adapter.enabled = False
