"""The cap's GATT server: a bumble device that mirrors the table the firmware registered."""

import asyncio
import json
import struct
from collections import deque
from typing import Any

from bumble import att, core, gatt
from bumble.controller import LegacyAdvertiser
from bumble.device import Connection, Device
from bumble.host import Host
from bumble.pairing import PairingConfig, PairingDelegate

from eegcap.link.transports.virtual.bleak_backend import CAP_ADDRESS
from eegcap.sim.device import lockstep
from eegcap.sim.radio.air import Advertisement, Air, LegacyController

Record = tuple[int, int, bytes]

_Permissions = att.Attribute.Permissions
_PERMISSIONS = {
    lockstep.READ: _Permissions.READABLE,
    lockstep.WRITE | lockstep.WRITE_NO_RESPONSE: _Permissions.WRITEABLE,
    lockstep.READ_ENCRYPTED: _Permissions.READ_REQUIRES_ENCRYPTION,
    lockstep.WRITE_ENCRYPTED: _Permissions.WRITE_REQUIRES_ENCRYPTION,
    # A cap has no keys or display, so no pairing with it can count as authenticated.
    lockstep.READ_AUTHENTICATED: _Permissions.READ_REQUIRES_AUTHORIZATION,
    lockstep.WRITE_AUTHENTICATED: _Permissions.WRITE_REQUIRES_AUTHORIZATION,
}


class _BoardAdvertiser(LegacyAdvertiser):
    def start(self) -> None:
        self.enabled = True  # with no timer: the board says when it advertises


class _Pairing(PairingDelegate):
    def __init__(self, possible: bool, prompt_seconds: float) -> None:
        super().__init__()
        self._possible = possible
        self._prompt_seconds = prompt_seconds

    async def accept(self) -> bool:
        if self._possible:
            await asyncio.sleep(self._prompt_seconds)
        return self._possible


class Peripheral:
    def __init__(self, air: Air, options: dict[str, Any]) -> None:
        self._air = air
        self._options = options
        self._loop = asyncio.get_running_loop()
        self._table: dict[str, Any] = {}
        self._device: Device | None = None
        self._controller: LegacyController | None = None
        self._connection: Connection | None = None
        self._mirrors: dict[int, gatt.Characteristic[bytes]] = {}  # by the board's handle
        self._for_board: deque[Record] = deque()
        self._response: asyncio.Future[tuple[int, bytes]] | None = None
        self._board_connected = self._by_bond = False
        self._computers_bond = b""  # its system keeps that, for every program

    async def exchange(self, records: list[Record]) -> list[Record]:
        """Put the board's records on the air, and give it those that it could have heard."""
        answer: list[Record] = []
        for kind, number, payload in records:
            if kind == lockstep.NOTIFICATION:
                self._notify(number, payload)
            elif kind == lockstep.EVENT:
                self._air.connection_event()
                count = min(len(self._for_board), self._options["packets_per_event"])
                answer += [self._for_board.popleft() for _ in range(count)]
                if answer and answer[-1][0] == lockstep.DISCONNECTED:
                    self._board_connected = False
            elif kind == lockstep.RESPONSE:
                if self._response and not self._response.done():
                    self._response.set_result((number, payload))
            elif kind == lockstep.ADVERTISEMENT:
                answer += await self._advertise(payload[:number], payload[number:])
            elif kind == lockstep.SERVICES:
                await self._register(json.loads(payload))
            elif kind == lockstep.DISCONNECTED:
                self.lose_connection(number)
            elif kind == lockstep.BOND:
                self._use_bond(payload)
            elif kind == lockstep.SECURITY_REQUEST and self._connection:
                self._connection.request_pairing()
        return answer

    def lose_connection(self, reason: int) -> None:
        self._board_connected = False
        self._for_board.clear()
        self._air.break_connections(reason)

    def _use_bond(self, key: bytes) -> None:
        if self._connection and self._connection.encryption:
            self._computers_bond = key
        elif key == self._computers_bond:
            self._by_bond = True
            self._air.encrypt_connections()

    def _notify(self, handle: int, value: bytes) -> None:
        # Straight onto the link: the board has modelled the queues of its host and controller.
        if self._connection and self._controller:
            header = struct.pack(
                "<HHBH",
                len(value) + 3,
                att.ATT_CID,
                att.Opcode.ATT_HANDLE_VALUE_NOTIFICATION,
                self._mirrors[handle].handle,
            )
            peer = self._connection.peer_address
            self._air.send_acl_data(
                self._controller, peer, core.PhysicalTransport.LE, header + value
            )

    async def _advertise(self, data: bytes, scan_response: bytes) -> list[Record]:
        assert self._device and self._controller
        if self._controller.le_connections:  # made before the board restarted
            return []
        if not self._controller.le_legacy_advertiser.enabled:
            await self._device.start_advertising()
        advertisement = Advertisement(CAP_ADDRESS, data, scan_response, self._table["connectable"])
        self._air.advertise(self._controller, advertisement)
        for _ in range(2):  # one turn of the loop to the centrals, and one back
            await asyncio.sleep(0)
        if not self._controller.le_connections:
            return []
        self._for_board.clear()
        self._board_connected = True
        return [(lockstep.CONNECTED, 0, b"")]

    async def _register(self, table: dict[str, Any]) -> None:
        if table == self._table:
            return
        self._table = table
        if self._controller:
            self.lose_connection(lockstep.TIMED_OUT)
            self._air.remove_controller(self._controller)
        controller = self._controller = LegacyController("cap", link=self._air)
        controller.le_legacy_advertiser = _BoardAdvertiser(controller)
        device = self._device = Device(address=CAP_ADDRESS, host=Host(controller, controller))
        device.gatt_server.max_mtu = min(table["mtu"], self._options["mtu"])
        delegate = _Pairing(table["pairing"], self._options["prompt_seconds"])
        device.pairing_config_factory = lambda _: PairingConfig(
            mitm=False, bonding=False, delegate=delegate
        )
        self._mirrors = {}
        for uuid, listed in table["services"]:
            mirrors = {each[2]: self._mirror(*each) for each in listed}
            device.add_service(gatt.Service(_uuid(uuid), list(mirrors.values())))
            self._mirrors |= mirrors
        device.gatt_server.on_att_write_command = self._on_write_command  # type: ignore
        device.on(device.EVENT_CONNECTION, self._on_connection)
        await device.power_on()

    def _on_write_command(self, connection: Connection, command: att.ATT_Write_Command) -> None:
        """In place of bumble's, which a value can't tell from a write that awaits a response."""
        for handle, mirror in self._mirrors.items():
            needs = mirror.permissions
            if (
                mirror.handle == command.attribute_handle
                and mirror.properties & lockstep.WRITE_NO_RESPONSE
                and not needs & _Permissions.WRITE_REQUIRES_AUTHORIZATION
                and (connection.encryption or not needs & _Permissions.WRITE_REQUIRES_ENCRYPTION)
            ):
                # Behind any request that came first, which bumble handles in a task.
                record = (lockstep.WRITE_COMMAND, handle, command.attribute_value)
                self._loop.call_soon(self._for_board.append, record)

    def _mirror(self, uuid: str, flags: int, handle: int) -> gatt.Characteristic[bytes]:
        async def read(connection: Connection) -> bytes:
            if not flags & lockstep.READ:
                raise att.ATT_Error(att.ErrorCode.READ_NOT_PERMITTED)
            return await self._ask((lockstep.READ_REQUEST, handle, b""))

        async def write(connection: Connection, value: bytes) -> None:
            if not flags & lockstep.WRITE:
                raise att.ATT_Error(att.ErrorCode.WRITE_NOT_PERMITTED)
            await self._ask((lockstep.WRITE_REQUEST, handle, value))

        def on_subscription(connection: Connection, notify: bool, indicate: bool) -> None:
            self._for_board.append((lockstep.SUBSCRIPTION, handle, bytes((notify, 0))))

        mirror: gatt.Characteristic[bytes] = gatt.Characteristic(
            _uuid(uuid),
            gatt.Characteristic.Properties(flags & 0xFF),
            _Permissions(sum(needs for bits, needs in _PERMISSIONS.items() if flags & bits)),
            att.AttributeValue(read=read, write=write),
        )
        mirror.on(mirror.EVENT_SUBSCRIPTION, on_subscription)
        return mirror

    async def _ask(self, record: Record) -> bytes:
        self._response = self._loop.create_future()
        self._for_board.append(record)
        error, value = await self._response
        if error:
            raise att.ATT_Error(error)
        return value

    def _on_connection(self, connection: Connection) -> None:
        self._connection, self._by_bond = connection, False
        tell = self._for_board.append
        connection.on(
            connection.EVENT_CONNECTION_ATT_MTU_UPDATE,
            lambda: tell((lockstep.MTU, connection.att_mtu, b"")),
        )
        connection.on(
            connection.EVENT_CONNECTION_ENCRYPTION_CHANGE,
            lambda: tell((lockstep.ENCRYPTED, int(self._by_bond), b"")),
        )
        connection.on(connection.EVENT_DISCONNECTION, self._on_disconnection)

    def _on_disconnection(self, reason: int) -> None:
        self._connection = None
        if self._response:
            self._response.cancel()
        if self._board_connected:  # what the central had not yet sent is lost
            self._for_board.clear()
            self._for_board.append((lockstep.DISCONNECTED, reason, b""))


def _uuid(little_endian_hex: str) -> core.UUID:
    return core.UUID.from_bytes(bytes.fromhex(little_endian_hex))
