"""A bleak backend over a bumble central, so that the host's own code is what gets tested."""

import asyncio
import itertools
import logging
import os
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.descriptor import BleakGATTDescriptor
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakDeviceNotFoundError, BleakError, BleakGATTProtocolError
from bleak.uuids import normalize_uuid_str
from bumble import att, core, hci
from bumble.device import Advertisement, Connection, Device
from bumble.host import Host
from bumble.pairing import PairingConfig
from bumble.transport.common import PacketParser

from eegcap.link.transports.virtual.addresses import LOOPBACK, format_address, parse_address

Result = TypeVar("Result")

# Bumble warns of things that are normal on a radio, such as a packet for a lost connection.
logging.getLogger("bumble").addHandler(logging.NullHandler())
logging.getLogger("bumble").propagate = False

CAP_ADDRESS = hci.Address("F0:00:00:00:00:01")  # each cap has an air of its own
# By loop and port. A central on the cap's own loop needs no socket, whose delay virtual time
# wouldn't await.
nearby_airs: dict[tuple[asyncio.AbstractEventLoop, int], Any] = {}

_LARGEST_MTU = 517
_PROPERTIES = {0x02: "read", 0x04: "write-without-response", 0x08: "write", 0x10: "notify"}
_central_numbers = itertools.count()


class _Central(asyncio.Protocol):
    """A bumble device within reach of one virtual cap."""

    def __init__(self) -> None:
        self.host = Host()
        self.on_lost: Callable[[], None] = lambda: None
        self.close: Callable[[], None] = lambda: None
        self._parser = PacketParser(self.host)
        unique = (os.getpid() & 0xFFFFFF) << 16 | next(_central_numbers) & 0xFFFF
        address = hci.Address(unique.to_bytes(5, "little") + b"\xc0")
        self.device = Device(address=address, host=self.host)
        self.device.pairing_config_factory = lambda _: PairingConfig(mitm=False, bonding=False)

    async def open(self, address: str) -> None:
        port = parse_address(address)
        if air := nearby_airs.get((asyncio.get_running_loop(), port)):
            controller = air.add_central(self.host)
            self.host.set_packet_sink(controller)
            self.close = lambda: air.remove_central(controller)
        else:
            await asyncio.get_running_loop().create_connection(lambda: self, LOOPBACK, port)
        await self.device.power_on()

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self.close = transport.close
        self.host.set_packet_sink(self)

    def on_packet(self, packet: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(packet)

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except core.InvalidPacketError:  # some other server has that port
            self.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self.host.on_transport_lost()
        self.on_lost()


class VirtualClient(BaseBleakClient):
    def __init__(self, address_or_ble_device: Any, **options: Any) -> None:
        super().__init__(address_or_ble_device, **options)
        self._central: _Central | None = None
        self._connection: Connection | None = None
        self._name = getattr(address_or_ble_device, "name", None) or self.address
        self._lost: asyncio.Future[None] | None = None

    @property
    def name(self) -> str:
        return self._name

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    @property
    def mtu_size(self) -> int:
        return self._open.att_mtu

    @property
    def _open(self) -> Connection:
        if self._connection is None:
            raise BleakError("Not connected")
        return self._connection

    async def connect(self, pair: bool, **options: Any) -> None:
        if self._connection:
            raise BleakError("Client is already connected")
        central = self._central = _Central()
        try:
            try:
                async with asyncio.timeout(self._timeout):
                    await central.open(self.address)
                    connection = await central.device.connect(CAP_ADDRESS, timeout=None)
            except (OSError, core.BaseBumbleError) as error:
                message = f"Device with address {self.address} was not found."
                raise BleakDeviceNotFoundError(self.address, message) from error
            self._connection = connection
            self._lost = asyncio.get_running_loop().create_future()
            central.on_lost = self._on_disconnection
            connection.on(connection.EVENT_DISCONNECTION, lambda _: self._on_disconnection())
            connection.on(connection.EVENT_SECURITY_REQUEST, self._on_security_request)
            await self._request(connection.gatt_client.request_mtu(_LARGEST_MTU))
            if pair:
                await self.pair()
            await self._request(self._discover(connection))
        except BaseException:
            self._close()
            raise

    async def _discover(self, connection: Connection) -> None:
        services = BleakGATTServiceCollection()
        for proxy in await connection.gatt_client.discover_services():
            service = BleakGATTService(proxy, proxy.handle, _uuid(proxy.uuid))
            services.add_service(service)
            for each in await proxy.discover_characteristics():
                names: Any = [name for bit, name in _PROPERTIES.items() if each.properties & bit]
                services.add_characteristic(
                    BleakGATTCharacteristic(
                        each,
                        each.handle,
                        _uuid(each.uuid),
                        names,
                        lambda: connection.att_mtu - 3,
                        service,
                    )
                )
        self.services = services

    async def disconnect(self) -> None:
        self._on_disconnection()

    def _close(self) -> None:
        central, self._central, self._connection = self._central, None, None
        self.services = None
        if self._lost and not self._lost.done():
            self._lost.set_result(None)
        if central:
            central.on_lost = lambda: None
            central.close()

    def _on_disconnection(self) -> None:
        was_connected = self.is_connected
        self._close()
        if was_connected and self._disconnected_callback:
            self._disconnected_callback()

    async def _on_security_request(self, requirements: int) -> None:
        try:
            await self.pair()
        except BleakError:
            self._on_disconnection()

    async def _request(self, work: Awaitable[Result]) -> Result:
        """Await bumble, with bleak's errors. Bumble cancels what a disconnection cuts short."""
        assert self._lost
        task = asyncio.ensure_future(work)
        try:
            await asyncio.wait((task, self._lost), return_when=asyncio.FIRST_COMPLETED)
            if not task.done() or task.cancelled():
                raise BleakError("Disconnected")
            return task.result()
        except att.ATT_Error as error:
            raise BleakGATTProtocolError(error.error_code) from error
        except core.BaseBumbleError as error:
            raise BleakError(str(error)) from error
        finally:
            # ATT can't take a request back, so one whose caller has gone still runs to its end.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            if self._lost.done():
                task.cancel()

    async def pair(self, *arguments: Any, **options: Any) -> None:
        if not self._open.encryption:
            await self._request(self._open.pair())

    async def unpair(self) -> None:
        """No bond is kept, so there is only the connection to end."""
        await self.disconnect()

    async def read_gatt_char(
        self, characteristic: BleakGATTCharacteristic, **options: Any
    ) -> bytearray:
        return await self._read(characteristic.handle)

    async def read_gatt_descriptor(
        self, descriptor: BleakGATTDescriptor, **options: Any
    ) -> bytearray:
        return await self._read(descriptor.handle)

    async def _read(self, handle: int) -> bytearray:
        return bytearray(await self._request(self._open.gatt_client.read_value(handle)))

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: Any, response: bool
    ) -> None:
        write = self._open.gatt_client.write_value
        if response:
            await self._request(write(characteristic.handle, bytes(data), with_response=True))
        elif len(data) > self.mtu_size - 3:
            raise BleakError("Failed to initiate write: the data is longer than the MTU allows")
        else:
            await write(characteristic.handle, bytes(data))

    async def write_gatt_descriptor(self, descriptor: BleakGATTDescriptor, data: Any) -> None:
        client = self._open.gatt_client
        await self._request(client.write_value(descriptor.handle, bytes(data), with_response=True))

    async def start_notify(
        self,
        characteristic: BleakGATTCharacteristic,
        callback: Callable[[bytearray], None],
        **options: Any,
    ) -> None:
        def subscriber(value: bytes) -> None:
            if self._connection is connection:
                callback(bytearray(value))

        connection = self._open
        await self._request(connection.gatt_client.subscribe(characteristic.obj, subscriber))

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        await self._request(self._open.gatt_client.unsubscribe(characteristic.obj))


class VirtualScanner(BaseBleakScanner):
    def __init__(
        self,
        detection_callback: AdvertisementDataCallback | None,
        service_uuids: list[str] | None,
        scanning_mode: str,
        *,
        addresses: list[str],
        **options: Any,
    ) -> None:
        super().__init__(detection_callback, service_uuids)
        self._addresses = [format_address(parse_address(each)) for each in addresses]
        self._active = scanning_mode == "active"
        self._centrals: list[_Central] = []

    async def start(self) -> None:
        self.seen_devices = {}
        for address in self._addresses:
            central = _Central()
            self._centrals.append(central)
            try:
                async with asyncio.timeout(10):
                    await central.open(address)
                    central.device.on(
                        Device.EVENT_ADVERTISEMENT,
                        lambda seen, address=address: self._on_advertisement(address, seen),
                    )
                    await central.device.start_scanning(legacy=True, active=self._active)
            except (OSError, core.BaseBumbleError):
                central.close()  # a cap that is not served is out of reach

    async def stop(self) -> None:
        while self._centrals:
            self._centrals.pop().close()

    def _on_advertisement(self, address: str, seen: Advertisement) -> None:
        name, uuids, manufacturers = None, [], {}
        for kind, value in seen.data.ad_structures:
            if kind in (0x08, 0x09):
                name = value.decode(errors="replace")
            elif 0x02 <= kind <= 0x07:
                size = (2, 4, 16)[kind // 2 - 1]
                parts = (value[i : i + size] for i in range(0, len(value), size))
                uuids += [normalize_uuid_str(part[::-1].hex()) for part in parts]
            elif kind == 0xFF:
                manufacturers[int.from_bytes(value[:2], "little")] = value[2:]
        if self.is_allowed_uuid(uuids):
            data = AdvertisementData(name, manufacturers, {}, uuids, None, seen.rssi, ())
            device = self.create_or_update_device(address, address, name, None, data)
            self.call_detection_callbacks(device, data)


def _uuid(uuid: core.UUID) -> str:
    return normalize_uuid_str(uuid.to_bytes(force_128=True)[::-1].hex())
