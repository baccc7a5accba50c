"""CircuitPython's `_bleio`, as a peripheral, with the rules of ports/nordic/common-hal/_bleio.

The stack runs at interrupt level and calls no Python. Where it waits for room it spins in C, so
nothing is polled meanwhile.
"""

from . import lockstep
from .bleio_gatt import (
    UUID,
    Attribute,
    BluetoothError,
    Characteristic,
    ConnectionError,
    PacketBuffer,
    RoleError,
    SecurityError,
    Service,
    attach,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TRANSMIT_QUEUE = 5
_SPIN_NS = 500_000
_INVALID_LENGTH = 0x0D
# A bond goes into flash a word at a time, and the port waits for each.
_KEY_WRITES = 21
_SUBSCRIPTION_WRITES = 6
_SUBSCRIPTION_DELAY_NS = 1_000_000_000
_FLASH_WRITE_NS = 1_000_000  # an estimate: the SoftDevice fits each in between its radio events

_stack: "Stack"


class Connection:
    def __init__(self) -> None:
        self.connected = True
        self.paired = False

    @property
    def max_packet_length(self) -> int:
        self._require_connected()
        return _stack.radio.mtu - 3

    @property
    def connection_interval(self) -> float:
        self._require_connected()
        return _stack.radio.interval / 1e6

    @connection_interval.setter
    def connection_interval(self, milliseconds: float) -> None:
        """Only a request, which the modelled central declines."""
        self._require_connected()

    def disconnect(self) -> None:
        if self.connected:
            _stack.disconnecting = True
            _stack.radio.disconnect()

    def pair(self, *, bond: bool = True) -> None:
        self._require_connected()
        _stack.radio.outgoing.append((lockstep.SECURITY_REQUEST, 0, b""))
        while self.connected and not self.paired:
            _stack.spin()

    def _require_connected(self) -> None:
        if not self.connected:
            raise ConnectionError("Connection has been disconnected and can no longer be used.")


class Adapter:
    def __init__(self) -> None:
        self.name = "CIRCUITPY0001"
        self.connections: tuple[Connection, ...] = ()
        self._enabled = True

    @property
    def enabled(self) -> bool:
        return self._enabled

    @enabled.setter
    def enabled(self, enabled: bool) -> None:
        self._enabled = enabled
        if not enabled:
            if self.connections:  # the port would keep them, and fault once their heap has gone
                _stack.radio.world.crash("Bluetooth was switched off while connected")
            was_advertising = self.advertising
            _stack.radio.switch_off()
            _stack.services.clear()
            _stack.characteristics.clear()
            if was_advertising:  # the port stops that only once the SoftDevice is off
                raise BluetoothError("Unknown system firmware error: 0002")

    @property
    def advertising(self) -> bool:
        return _stack.radio.advertisement is not None

    @property
    def connected(self) -> bool:
        return _stack.radio.connected

    def start_advertising(
        self,
        data: bytes,
        *,
        scan_response: "bytes | None" = None,
        connectable: bool = True,
        interval: float = 0.1,
        tx_power: int = 0,
    ) -> None:
        _stack.require_enabled()
        if not 0.02 <= interval <= 10.24:
            raise ValueError("interval must be in range 0.02-10.24")
        if self.advertising:
            raise BluetoothError("Already advertising.")
        if max(len(data), len(scan_response or b"")) > 31:
            raise BluetoothError("Data too large for advertisement packet")
        with _stack.heap:
            _stack.advertise(int(interval * 1e9), data, scan_response or b"", connectable)

    def stop_advertising(self) -> None:
        _stack.radio.advertisement = None

    def erase_bonding(self) -> None:
        _stack.bond = b""


class Stack:
    """The SoftDevice."""

    fragment_size = 251

    def __init__(self, radio: "Any") -> None:
        global _stack
        _stack = self
        attach(self)
        self.radio = radio
        self.cpu = radio.world.cpu
        radio.counts["flash_writes"] = 0
        self.adapter = Adapter()
        self.bond = b""  # the model forgets it at power-off, and so stores it more often
        self.disconnecting = False  # asked for, and not yet done
        self.services: list[Service] = []
        self.characteristics: dict[int, Characteristic] = {}

    @property
    def heap(self) -> "Any":
        return self.cpu.heap

    def modules(self) -> "dict[str, Any]":
        class _bleio:
            adapter = self.adapter

        classes = (Adapter, Attribute, Characteristic, Connection, PacketBuffer, Service, UUID)
        for each in classes + (BluetoothError, RoleError, SecurityError):
            setattr(_bleio, each.__name__, each)
        import builtins

        builtins.ConnectionError = ConnectionError  # type: ignore[misc,assignment]
        return {"_bleio": _bleio}

    def require_enabled(self) -> None:
        if not self.adapter.enabled:
            raise BluetoothError("Adapter not enabled")

    def spin(self) -> None:
        self.cpu.hold(_SPIN_NS)
        self.radio.counts["blocked_ns"] += _SPIN_NS

    def advertise(self, interval_ns: int, data: bytes, response: bytes, connectable: bool) -> None:
        services = [
            (
                service.uuid._bytes.hex(),
                [(c.uuid._bytes.hex(), c._flags, c._handle) for c in service.characteristics],
            )
            for service in self.services
        ]
        table = {"services": services, "mtu": 512, "pairing": True, "connectable": connectable}
        self.radio.advertise(interval_ns, bytes(data), bytes(response), table)

    def _store_bond(self, writes: int, delay: int) -> None:
        def write() -> None:
            self.radio.counts["flash_writes"] += writes
            self.cpu.stall(writes * _FLASH_WRITE_NS)

        self.cpu.clock.call_at(self.cpu.clock.now + delay, write)

    def notify(self, handle: int, value: bytes) -> bool:
        if len(self.radio.outgoing) >= _TRANSMIT_QUEUE:
            return False
        with self.heap:
            self.radio.outgoing.append(self.radio.notify(handle, value))
        return True

    def transmitted(self) -> None:
        for characteristic in self.characteristics.values():
            for buffer in characteristic._buffers:
                buffer._transmitted()

    def receive(self, kind: int, number: int, payload: bytes) -> None:
        if kind == lockstep.CONNECTED:
            self.adapter.connections = (Connection(),)
            if self.bond:
                self.radio.show_bond(self.bond)
        elif kind == lockstep.DISCONNECTED:
            self.adapter.connections[0].connected = False
            self.adapter.connections = ()
            self.disconnecting = False
            for characteristic in self.characteristics.values():
                self._subscribe(characteristic, False)
        elif kind == lockstep.ENCRYPTED:
            self.adapter.connections[0].paired = True
            if not number:  # a pairing, not a bond
                self.bond = self.cpu.clock.now.to_bytes(16, "little")
                self.radio.show_bond(self.bond)
                self._store_bond(_KEY_WRITES, 0)
            for characteristic in self.characteristics.values():  # without a bond to restore
                self._subscribe(characteristic, False)
        elif kind == lockstep.SUBSCRIPTION:
            needs = self.characteristics[number]._read_perm
            paired = needs == Attribute.ENCRYPT_NO_MITM and self.adapter.connections[0].paired
            if needs == Attribute.OPEN or paired:
                self._subscribe(self.characteristics[number], bool(payload[0] & 1))
            if self.adapter.connections[0].paired:
                self._store_bond(_SUBSCRIPTION_WRITES, _SUBSCRIPTION_DELAY_NS)
        elif kind == lockstep.READ_REQUEST:
            self.radio.outgoing.append((lockstep.RESPONSE, 0, self.characteristics[number]._value))
        elif kind != lockstep.MTU:
            characteristic = self.characteristics[number]
            fits = len(payload) <= characteristic.max_length
            if fits:
                characteristic._value = payload
                for buffer in characteristic._buffers:
                    buffer._written(payload)
            else:
                self.radio.counts["cut_writes"] += 1
            if kind == lockstep.WRITE_REQUEST:
                self.radio.outgoing.append((lockstep.RESPONSE, 0 if fits else _INVALID_LENGTH, b""))

    def _subscribe(self, characteristic: Characteristic, subscribed: bool) -> None:
        characteristic._subscribed = subscribed
        for buffer in characteristic._buffers:
            buffer._connected = subscribed
