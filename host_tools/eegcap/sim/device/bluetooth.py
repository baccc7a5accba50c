"""MicroPython's `bluetooth`, as a peripheral, with the rules of NimBLE (ESP32) or BTstack (Pico W).

After extmod/modbluetooth.c, extmod/nimble/modbluetooth_nimble.c and
extmod/btstack/modbluetooth_btstack.c. Calls that are missing here fail, as they should until
someone has modelled them.
"""

import errno
import os
import sys

from . import lockstep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_IRQ_CENTRAL_CONNECT = 1
_IRQ_CENTRAL_DISCONNECT = 2
_IRQ_GATTS_WRITE = 3
_IRQ_GATTS_READ_REQUEST = 4
_IRQ_MTU_EXCHANGED = 21
_IRQ_ENCRYPTION_UPDATE = 28
_IRQ_GET_SECRET = 29
_IRQ_SET_SECRET = 30

# NimBLE's kinds of secret, and the size of the first two.
_OUR_KEYS = 1
_PEERS_KEYS = 2
_OUR_IDENTITY = 10
_KEYS_BYTES = 88

_EBUSY = 16  # which `errno` has no name for
_CENTRAL_ADDRESS = b"\xc0\x00\x00\x00\x00\x01"
_ATT_TABLE_SIZE = 512  # BTstack's MAX_ATT_DB_SIZE
_PENDING_OPERATION_SIZE = 32  # what BTstack's heap queue adds to each value
_HEAP_BLOCK = 16

# Estimates: processor time in the stack, and notifications that it takes before it is full.
_NOTIFY_NS = 150_000
_EVENT_NS = 150_000
_NIMBLE_BUFFERS = 12
_BTSTACK_BUFFERS = 3


class _Uuid(bytes):
    """Like the real one, a buffer that holds the UUID with its least significant byte first."""


def _make_uuid(value: "int | str | bytes") -> _Uuid:
    if isinstance(value, int) and 0 <= value <= 0xFFFF:
        value = value.to_bytes(2, "little")
    elif isinstance(value, str):
        value = bytes(reversed(bytes.fromhex(value.replace("-", ""))))
    if isinstance(value, int) or len(value) not in (2, 4, 16):
        raise ValueError("invalid UUID")
    return _Uuid(value)


def _queued_size(value: bytes) -> int:
    return -(-(len(value) + _PENDING_OPERATION_SIZE) // _HEAP_BLOCK) * _HEAP_BLOCK


class _Value:
    def __init__(self) -> None:
        self.data = b""
        self.capacity = 20
        self.append = False


class Stack:
    """The part that the firmware can't see: events, and the task that handles them."""

    def __init__(self, radio: "Any") -> None:
        self.radio = radio
        self.cpu = radio.world.cpu
        self.nimble = radio.world.board.PORT == "esp32"
        self.fragment_size = 251 if self.nimble else 27  # the Pico W has no length extension
        self.buffers = _NIMBLE_BUFFERS if self.nimble else _BTSTACK_BUFFERS
        self.connection_handle = 1 if self.nimble else 64
        self.handler: "Callable[[int, Any], Any] | None" = None
        self.values: dict[int, _Value] = {}
        self.on = self.bonds = self.mtu_exchanged = False
        self.heap_queue: list[tuple[int, int, bytes]] = []
        self.heap_queue_bytes = 0
        self._events: list[tuple[int, int, bytes]] = []
        self._scheduled = False

    def modules(self) -> "dict[str, Any]":
        ble = (_NimbleBLE if self.nimble else _BLE)(self)

        class bluetooth:
            FLAG_READ = lockstep.READ
            FLAG_WRITE_NO_RESPONSE = lockstep.WRITE_NO_RESPONSE
            FLAG_WRITE = lockstep.WRITE
            FLAG_NOTIFY = lockstep.NOTIFY
            FLAG_INDICATE = 0x20
            UUID = staticmethod(_make_uuid)

            @staticmethod
            def BLE() -> _BLE:
                return ble

        return {"bluetooth": bluetooth}

    def receive(self, kind: int, number: int, payload: bytes) -> None:
        self._events.append((kind, number, payload))
        self._wake()

    def transmitted(self) -> None:
        if self.heap_queue:
            self._wake()

    def work(self, duration: int) -> None:
        """`duration` is at the board's full speed."""
        full = self.radio.world.board.CPU_MHZ
        self.cpu.hold(duration * full // getattr(self.cpu, "mhz", full))

    def abandon_queue(self) -> None:
        """BTstack's binding frees a queued notification only once it is sent, so these leak."""
        self.radio.counts["leaked_bytes"] += self.heap_queue_bytes
        self.heap_queue.clear()
        self.heap_queue_bytes = 0

    def _wake(self) -> None:
        # On both ports a handler waits for the interpreter, then blocks scheduled callbacks.
        # Its turn is never lost, though, so a full queue is tried again.
        if not self._scheduled:
            self._scheduled = self.cpu.schedule(self._run, None)
            if not self._scheduled:
                clock = self.radio.world.clock
                clock.call_at(clock.now + 1_000_000, self._wake)

    def _run(self, _: None) -> None:
        self._scheduled = False
        while self._events:
            self.work(_EVENT_NS)
            self._handle(*self._events.pop(0))
        outgoing = self.radio.outgoing
        while self.heap_queue and self.radio.connected and len(outgoing) < self.buffers:
            outgoing.append(self.heap_queue.pop(0))
            self.heap_queue_bytes -= _queued_size(outgoing[-1][2])
            self.work(_NOTIFY_NS)

    def _handle(self, kind: int, number: int, payload: bytes) -> None:
        connection = self.connection_handle
        if kind == lockstep.CONNECTED:
            self._call(_IRQ_CENTRAL_CONNECT, (connection, 1, memoryview(_CENTRAL_ADDRESS)))
            if self.nimble and (keys := self._get_secret(_OUR_KEYS, b"\1" + _CENTRAL_ADDRESS)):
                self.radio.show_bond(keys)
        elif kind == lockstep.DISCONNECTED:
            self.mtu_exchanged = False
            self.abandon_queue()
            self._call(_IRQ_CENTRAL_DISCONNECT, (connection, 1, memoryview(_CENTRAL_ADDRESS)))
        elif kind == lockstep.MTU:
            self.mtu_exchanged = True
            self._call(_IRQ_MTU_EXCHANGED, (connection, number))
        elif kind == lockstep.ENCRYPTED:
            self._call(_IRQ_ENCRYPTION_UPDATE, (connection, True, False, self.bonds, 16))
            if self.bonds and not number:
                self._bond()
        elif kind == lockstep.SUBSCRIPTION:
            if not self.nimble:
                self.values[number + 1].data = payload
        elif kind == lockstep.READ_REQUEST:
            error = self._call(_IRQ_GATTS_READ_REQUEST, (connection, number)) or 0
            self._respond(error, self.values[number].data)
        else:
            value = self.values[number]
            data = value.data + payload if value.append else payload
            if len(data) > value.capacity:
                self.radio.counts["cut_writes"] += 1
            value.data = data[: value.capacity]
            self._call(_IRQ_GATTS_WRITE, (connection, number))
            if kind == lockstep.WRITE_REQUEST:
                self._respond(0, b"")

    def start(self) -> None:
        """NimBLE asks for its own identity key, and makes one if there is none."""
        if self.nimble and not self._get_secret(_OUR_IDENTITY, b"irk"):
            self._set_secret(_OUR_IDENTITY, b"irk", os.urandom(16))

    def _bond(self) -> None:
        """The central keeps its half, whether or not the board's program keeps the other."""
        keys = os.urandom(_KEYS_BYTES)
        for kind in (_OUR_KEYS, _PEERS_KEYS):
            self._set_secret(kind, b"\1" + _CENTRAL_ADDRESS, keys)
        self.radio.show_bond(keys)

    def _get_secret(self, kind: int, key: bytes) -> bytes:
        return bytes(self._call(_IRQ_GET_SECRET, (kind, 0, memoryview(key))) or b"")

    def _set_secret(self, kind: int, key: bytes, value: bytes) -> None:
        self._call(_IRQ_SET_SECRET, (kind, memoryview(key), memoryview(value)))

    def _respond(self, error: int, value: bytes) -> None:
        if self.radio.connected:
            self.radio.outgoing.append((lockstep.RESPONSE, error, value))

    def _call(self, event: int, data: "tuple[Any, ...]") -> "Any":
        heap = self.radio.world.heap
        depth = heap.leave_models()
        try:
            return self.handler(event, data) if self.handler else None
        except (Exception, KeyboardInterrupt) as error:
            print("Unhandled exception in IRQ callback handler")
            sys.print_exception(error)  # type: ignore[attr-defined]
            self.handler = None  # as the port does
        finally:
            heap.return_to_models(depth)


class _BLE:
    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        self._radio = stack.radio
        self._settings: dict[str, Any] = {
            "gap_name": b"MPY ESP32" if stack.nimble else b"MPY BTSTACK",
            "mtu": 256 if stack.nimble else 23,  # the Pico W's default is not to be relied on
            "mac": (0, b"\x02\x00\x00\x00\x00\x01"),
        }
        self._services: list[Any] = []
        self._advertising_data = self._scan_response = b""

    def active(self, state: "bool | None" = None) -> bool:
        if state is not None:
            # Switching on a stack that is on restarts it.
            self._stack.on = bool(state)
            self._radio.world.heap.lend_to_bluetooth(bool(state))
            self._radio.switch_off()
            self._stack.abandon_queue()
            self._services = []
            self._stack.values.clear()
            if state:
                self._stack.start()
        return self._stack.on

    def irq(self, handler: "Callable[[int, Any], Any] | None") -> None:
        if handler is not None and not callable(handler):
            raise ValueError("invalid handler")
        self._stack.handler = handler

    def config(self, *names: str, **settings: "Any") -> "Any":
        if len(names) != (0 if settings else 1):
            raise TypeError("must query one param")
        if names:
            if names[0] not in self._settings:
                raise ValueError("unknown config param")
            if names[0] != "gap_name":
                self._require_active()
            return self._settings[names[0]]
        for name, value in settings.items():
            if name == "mtu":
                self._require_active()
                if not 23 <= value <= (527 if self._stack.nimble else 1017):
                    raise OSError(errno.EINVAL)
                self._settings[name] = value
            elif name == "gap_name":
                self._settings[name] = value.encode() if isinstance(value, str) else bytes(value)
            elif name == "bond" and self._stack.nimble:
                self._stack.bonds = bool(value)
            elif name != "addr_mode" and not (
                self._stack.nimble and name in ("mitm", "io", "le_secure")
            ):
                raise ValueError("unknown config param")

    def gatts_register_services(self, services: "Any") -> "tuple[tuple[int, ...], ...]":
        self._require_active()
        if self._stack.nimble and (self._radio.connected or self._radio.advertisement):
            raise OSError(_EBUSY)
        values = self._stack.values
        values.clear()
        self._services = []
        handle = 13 if self._stack.nimble else 6  # after the stack's own services
        table_bytes = 80
        result = []
        for service_uuid, characteristics in services:
            if not isinstance(service_uuid, _Uuid):
                raise ValueError("invalid service UUID")
            handle += 1
            table_bytes += 8 + len(bytes(service_uuid))
            listed = []
            for uuid, flags in characteristics:
                if not isinstance(uuid, _Uuid):
                    raise ValueError("invalid characteristic UUID")
                handle += 2
                table_bytes += 17 + 2 * len(bytes(uuid))
                values[handle] = _Value()
                listed.append((uuid.hex(), flags, handle))
                if flags & lockstep.NOTIFY:
                    handle += 1
                    table_bytes += 10
                    if not self._stack.nimble:
                        values[handle] = _Value()
                        values[handle].data = b"\0\0"
            self._services.append((service_uuid.hex(), listed))
            result.append(tuple(each[2] for each in listed))
        if not self._stack.nimble and table_bytes > _ATT_TABLE_SIZE:
            raise OSError(errno.ENOMEM)
        return tuple(result)

    def gap_advertise(
        self,
        interval_us: "int | None" = 500_000,
        adv_data: "bytes | None" = None,
        *,
        resp_data: "bytes | None" = None,
        connectable: bool = True,
    ) -> None:
        self._radio.advertisement = None
        if interval_us is None:
            return
        self._require_active()
        if adv_data is not None:
            self._advertising_data = bytes(memoryview(adv_data))
        if resp_data is not None:
            self._scan_response = bytes(memoryview(resp_data))
        if max(len(self._advertising_data), len(self._scan_response)) > 31 or interval_us < 20_000:
            raise OSError(errno.EINVAL)
        table = {
            "services": self._services,
            "mtu": self._settings["mtu"],
            "pairing": self._stack.nimble,
            "connectable": bool(connectable),
        }
        self._radio.advertise(
            interval_us * 1000, self._advertising_data, self._scan_response, table
        )

    def gap_disconnect(self, connection: int) -> bool:
        self._require_active()
        if self._is_open(connection):
            self._radio.disconnect()
            self._stack.abandon_queue()
            return True
        return not self._stack.nimble  # BTstack's binding drops the error

    def gatts_read(self, handle: int) -> bytes:
        value = self._stack.values.get(handle)
        if value is None:
            return b""  # the binding drops the error
        data = value.data
        if value.append:
            value.data = b""
        return data

    def gatts_write(self, handle: int, data: bytes) -> int:
        value = self._value(handle)
        value.data = bytes(data) if not isinstance(data, str) else data.encode()
        value.capacity = max(value.capacity, len(value.data))
        return len(value.data)

    def gatts_set_buffer(self, handle: int, size: int, append: bool = False) -> None:
        value = self._value(handle)
        value.data, value.capacity, value.append = b"", size, append

    def gatts_notify(self, connection: int, handle: int, data: "bytes | None" = None) -> None:
        """Neither stack asks whether the central has subscribed."""
        self._stack.cpu.spend(0)  # the jump that led here lets scheduled callbacks run
        with self._radio.world.heap:
            self._notify(connection, handle, data)

    def _notify(self, connection: int, handle: int, data: "bytes | None") -> None:
        stack, radio = self._stack, self._radio
        value = self._value(handle)
        stack.work(_NOTIFY_NS)
        self._require_open(connection)
        record = radio.notify(handle, value.data if data is None else bytes(data))
        if len(radio.outgoing) < stack.buffers and not stack.heap_queue:
            radio.outgoing.append(record)
        elif stack.nimble:
            radio.counts["refused"] += 1
            raise OSError(errno.ENOMEM)
        else:
            radio.world.heap.require(_queued_size(record[2]), "BTstack wrote through NULL")
            stack.heap_queue.append(record)
            stack.heap_queue_bytes += _queued_size(record[2])
            if stack.heap_queue_bytes > radio.counts["peak_heap_queue_bytes"]:
                radio.counts["peak_heap_queue_bytes"] = stack.heap_queue_bytes

    def gattc_exchange_mtu(self, connection: int) -> None:
        """The modelled central always starts an exchange itself, so this can only be too late."""
        self._require_active()
        self._require_open(connection)
        if self._stack.mtu_exchanged and self._stack.nimble:
            raise OSError(errno.EALREADY)

    def _value(self, handle: int) -> _Value:
        self._require_active()
        if handle not in self._stack.values:
            raise OSError(errno.EINVAL)
        return self._stack.values[handle]

    def _is_open(self, connection: int) -> bool:
        return self._radio.connected and connection == self._stack.connection_handle

    def _require_open(self, connection: int) -> None:
        if not self._is_open(connection):
            raise OSError(errno.ENOTCONN if self._stack.nimble else errno.EINVAL)

    def _require_active(self) -> None:
        if not self._stack.on:
            raise OSError(errno.ENODEV)


class _NimbleBLE(_BLE):
    def gap_pair(self, connection: int) -> None:
        self._require_open(connection)
        self._radio.outgoing.append((lockstep.SECURITY_REQUEST, 0, b""))
