"""The system's side of Web Bluetooth for a page in Chromium, over the virtual caps' radio.

Chromium's own emulation can't send notifications. web_bluetooth.js is the browser's side.
"""

import asyncio
from pathlib import Path

from bleak import BleakClient, BleakScanner
from bleak.exc import BleakError, BleakGATTProtocolError

from eegcap.link.transports import virtual

_NEEDS_PAIRING = (0x05, 0x0C, 0x0F)
_SCAN_SECONDS = 20  # only a failing test waits this long


class _Refusal(Exception):
    """The name and message of a DOMException."""


class _Link:
    def __init__(self, address):
        self.client = None
        self.events = asyncio.Queue()  # notifications, and then None
        self.connecting = asyncio.create_task(self._connect(address))

    async def _connect(self, address):
        while self.client is None:
            client = BleakClient(
                address, lambda lost: self._on_lost(lost), **virtual.bleak_options(address)
            )
            try:
                await client.connect()
                self.client = client
            except BleakError:
                await asyncio.sleep(0.2)

    def _on_lost(self, client):
        if client is self.client:
            self.events.put_nowait(None)

    async def close(self):
        self.connecting.cancel()
        await asyncio.wait([self.connecting])
        if self.client:
            await self.client.disconnect()


class WebBluetooth:
    def __init__(self, address):
        self.address = address  # of the cap that the user picks
        self.chooser_error = None  # (name, message), in place of a choice
        self.on_chosen = lambda: asyncio.sleep(0)
        self.accepts_pairing = True
        self.on_notification = lambda data: data  # may change one, or drop it with None
        self.misuses = []
        self._links = {}
        self._count = 0

    async def attach(self, context):
        await context.expose_function("bluetoothBridge", self._call)
        await context.add_init_script(path=Path(__file__).with_suffix(".js"))

    async def close(self):
        """As when the page closes, or the phone's radio is switched off and on."""
        for number in list(self._links):
            await self._disconnect(number)

    async def _call(self, op, *details):
        try:
            return {"result": await getattr(self, f"_{op}")(*details)}
        except _Refusal as error:
            return {"error": error.args}
        except BleakError as error:
            return {"error": ("NetworkError", f"GATT operation failed: {error}")}

    async def _loaded(self):
        await self.close()

    async def _misuse(self, message):
        self.misuses.append(message)

    async def _choose(self, filters):
        if self.chooser_error:
            raise _Refusal(*self.chooser_error)

        def matches(_, seen):
            return any(
                set(each.get("services", [])) <= set(seen.service_uuids)
                and each.get("name", seen.local_name) == seen.local_name
                for each in filters
            )

        options = virtual.scan_options([self.address])
        device = await BleakScanner.find_device_by_filter(matches, _SCAN_SECONDS, **options)
        if device is None:
            raise _Refusal("NotFoundError", "User cancelled the requestDevice() chooser.")
        await self.on_chosen()
        return {"id": device.address, "name": device.name}

    async def _connect(self, address):
        self._count += 1
        self._links[self._count] = _Link(address)
        return self._count

    async def _connected(self, number):
        """The properties by service and characteristic, or None if it was called off."""
        if link := self._links.get(number):
            await asyncio.wait([link.connecting])
        if number not in self._links:
            return None
        return {
            service.uuid: {each.uuid: each.properties for each in service.characteristics}
            for service in link.client.services
        }

    async def _disconnect(self, number):
        if link := self._links.pop(number, None):
            await link.close()

    async def _events(self, number):
        if not (link := self._links.get(number)):
            return [None]
        events = [await link.events.get()]
        while not link.events.empty():
            events.append(link.events.get_nowait())
        return events

    async def _subscribe(self, number, uuid):
        client, events = self._client(number), self._links[number].events

        def notify(_, data):
            if (data := self.on_notification(bytes(data))) is not None:
                events.put_nowait([uuid, data.hex()])

        await client.start_notify(uuid, notify)

    async def _write(self, number, uuid, text, response):
        client, data = self._client(number), bytes.fromhex(text)
        if not response and len(data) > client.mtu_size - 3:
            self.misuses.append(f"{len(data)} bytes don't fit an MTU of {client.mtu_size}")
        if response and not self.accepts_pairing:
            raise _Refusal("NetworkError", "GATT Error: Not paired.")
        try:
            await client.write_gatt_char(uuid, data, response=response)
        except BleakGATTProtocolError as error:
            if error.args[0] not in _NEEDS_PAIRING:
                raise
            await client.pair()
            await client.write_gatt_char(uuid, data, response=response)

    def _client(self, number):
        link = self._links.get(number)
        if not (link and link.client.is_connected):
            raise _Refusal("NetworkError", "GATT Server is disconnected.")
        return link.client
