"""The services, characteristics and buffers of CircuitPython's `_bleio`. `bleio` has the rest."""

from . import lockstep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_VALUE = 512
_CALL_NS = 100_000  # an estimate, for a call into the SoftDevice

_stack: "Any"


def attach(stack: "Any") -> None:
    global _stack
    _stack = stack


class BluetoothError(Exception):
    pass


class RoleError(BluetoothError):
    pass


class SecurityError(BluetoothError):
    pass


class Attribute:
    NO_ACCESS = 0x00
    OPEN = 0x11
    ENCRYPT_NO_MITM = 0x21
    ENCRYPT_WITH_MITM = 0x31
    LESC_ENCRYPT_WITH_MITM = 0x41


class UUID:
    def __init__(self, value: "int | str | bytes") -> None:
        if isinstance(value, int):
            if not 0 <= value <= 0xFFFF:
                raise ValueError("UUID integer value must be 0-0xffff")
            self._bytes = value.to_bytes(2, "little")
        elif isinstance(value, str):
            if [len(part) for part in value.split("-")] != [8, 4, 4, 4, 12]:
                raise ValueError("UUID string not 'xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx'")
            self._bytes = bytes(reversed(bytes.fromhex(value.replace("-", ""))))
        elif len(value) == 16:
            self._bytes = bytes(value)
        else:
            raise ValueError("Byte buffer must be 16 bytes.")
        self.size = 8 * len(self._bytes)

    @property
    def uuid128(self) -> bytes:
        if self.size != 128:
            raise AttributeError("not a 128-bit UUID")
        return self._bytes

    def pack_into(self, buffer: bytearray, offset: int = 0) -> None:
        if offset + len(self._bytes) > len(buffer):
            raise ValueError("Buffer + offset too small")
        buffer[offset : offset + len(self._bytes)] = self._bytes


class Service:
    def __init__(self, uuid: UUID, *, secondary: bool = False) -> None:
        _stack.require_enabled()
        self.uuid = uuid
        self.characteristics: tuple[Characteristic, ...] = ()
        _stack.services.append(self)


class Characteristic:
    BROADCAST = 0x01
    INDICATE = 0x02
    NOTIFY = 0x04
    READ = 0x08
    WRITE = 0x10
    WRITE_NO_RESPONSE = 0x20

    service: Service
    uuid: UUID
    properties: int
    max_length: int
    _fixed_length: bool
    _value: bytes
    _read_perm: int
    _subscribed: bool
    _buffers: "list[PacketBuffer]"
    _handle: int
    _flags: int

    @classmethod
    def add_to_service(
        cls,
        service: Service,
        uuid: UUID,
        *,
        properties: int = 0,
        read_perm: int = Attribute.OPEN,
        write_perm: int = Attribute.OPEN,
        max_length: int = 20,
        fixed_length: bool = False,
        initial_value: bytes = b"",
    ) -> "Characteristic":
        if not 0 <= max_length <= (510 if fixed_length else _LONGEST_VALUE):
            raise ValueError("max_length must be 0-512 when fixed_length is False")
        self = cls()
        self.service = service
        self.uuid = uuid
        self.properties = properties
        self.max_length = max_length
        self._fixed_length = fixed_length
        self._value = bytes(initial_value)
        self._read_perm = read_perm  # also guards subscribing
        self._subscribed = False
        self._buffers = []
        self._handle = len(_stack.characteristics) + 1
        self._flags = _flags(properties, read_perm, write_perm)
        _stack.characteristics[self._handle] = self
        service.characteristics += (self,)
        return self

    @property
    def value(self) -> bytearray:
        return bytearray(self._value)

    @value.setter
    def value(self, value: bytes) -> None:
        if self._fixed_length and len(value) != self.max_length:
            raise ValueError("Value length != required fixed length")
        if len(value) > self.max_length:
            raise ValueError("Value length > max_length")
        with _stack.heap:
            self._value = bytes(value)
        _stack.cpu.hold(_CALL_NS)
        if self._subscribed and _stack.disconnecting:
            raise BluetoothError("Invalid state")
        while self._subscribed and not _stack.notify(self._handle, self._value):
            _stack.spin()
            if not _stack.radio.connected:
                raise ConnectionError("Not connected")


def _flags(properties: int, read_perm: int, write_perm: int) -> int:
    flags = lockstep.NOTIFY if properties & Characteristic.NOTIFY else 0
    if read_perm != Attribute.NO_ACCESS and properties & Characteristic.READ:
        flags |= lockstep.READ
    if write_perm != Attribute.NO_ACCESS and properties & Characteristic.WRITE:
        flags |= lockstep.WRITE
    if write_perm != Attribute.NO_ACCESS and properties & Characteristic.WRITE_NO_RESPONSE:
        flags |= lockstep.WRITE_NO_RESPONSE
    flags |= lockstep.READ_ENCRYPTED if read_perm > Attribute.OPEN else 0
    flags |= lockstep.READ_AUTHENTICATED if read_perm > Attribute.ENCRYPT_NO_MITM else 0
    flags |= lockstep.WRITE_ENCRYPTED if write_perm > Attribute.OPEN else 0
    flags |= lockstep.WRITE_AUTHENTICATED if write_perm > Attribute.ENCRYPT_NO_MITM else 0
    return flags


class ConnectionError(OSError):
    """A built-in of CircuitPython's that MicroPython lacks."""


class PacketBuffer:
    """One packet in flight and one pending, into which further writes are merged."""

    def __init__(
        self,
        characteristic: Characteristic,
        *,
        buffer_size: int,
        max_packet_size: "int | None" = None,
    ) -> None:
        if buffer_size < 1:
            raise ValueError("buffer_size must be >= 1")
        self._characteristic = characteristic
        self._largest = min(max_packet_size or characteristic.max_length, _LONGEST_VALUE - 3)
        self._capacity = buffer_size * (2 + self._largest)
        self._incoming: list[bytes] = []
        self._pending = b""
        # The port doesn't clear this at disconnection, so neither do we.
        self._in_flight = False
        self._connected = False
        self.incoming_packet_length = characteristic.max_length
        characteristic._buffers.append(self)
        _stack.heap.reserved += self._capacity

    @property
    def outgoing_packet_length(self) -> int:
        if not self._connected:
            raise ValueError("No connection: length cannot be determined")
        return min(_stack.radio.mtu - 3, self._largest, self._characteristic.max_length)

    def readinto(self, buffer: bytearray) -> int:
        if not self._incoming:
            return 0
        packet = self._incoming.pop(0)
        if len(packet) > len(buffer):
            raise ValueError("Buffer too short by %d bytes" % (len(packet) - len(buffer)))
        with _stack.heap:
            buffer[: len(packet)] = packet
        return len(packet)

    def write(self, data: bytes, *, header: "bytes | None" = None) -> int:
        if not self._characteristic.properties & Characteristic.NOTIFY:
            raise BluetoothError("Writes not supported on Characteristic")
        _stack.cpu.hold(_CALL_NS)
        if not self._connected:
            return 0  # the binding turns the port's -1 into this
        header = header or b""
        if len(header) + len(data) > self.outgoing_packet_length:
            raise ValueError("Total data to write is larger than outgoing_packet_length")
        if len(self._pending) + len(data) > self.outgoing_packet_length:
            while self._pending and self._connected:
                _stack.spin()
            if not self._connected:
                return 0
        added = bytes(data) if self._pending else bytes(header) + bytes(data)
        self._pending += added
        if not self._in_flight:
            self._transmitted()
        return len(added)

    def deinit(self) -> None:
        self._characteristic._buffers.remove(self)
        _stack.heap.reserved -= self._capacity

    def _transmitted(self) -> None:
        self._in_flight = False
        if self._pending and self._connected:
            self._in_flight = _stack.notify(self._characteristic._handle, self._pending)
            if self._in_flight:
                self._pending = b""

    def _written(self, packet: bytes) -> None:
        self._connected = True
        if len(packet) + 2 <= self._capacity:
            self._incoming.append(packet)
        while sum(len(each) + 2 for each in self._incoming) > self._capacity:
            self._incoming.pop(0)
            _stack.radio.counts["cut_writes"] += 1
