"""Chooses the transport for a cap's name or address, and makes connections over it."""

import asyncio

from bleak.backends.device import BLEDevice

from eegcap.link.errors import ConnectionLost, LinkError, NobodyThere
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.direct import DirectConnection
from eegcap.link.transports import discovery
from eegcap.link.transports.bluetooth import BluetoothTransport

_PAUSE_SECONDS = 0.25
_RECONNECT_SECONDS = 20
_SETUP_SECONDS = 30  # for pairing, which may wait for the user, and for proving the key


class Dialler:
    def __init__(self, wanted: str | None, key: bytes | None) -> None:
        self._wanted = wanted
        self._key = key
        self._address = ""

    async def first(self, timeout: float) -> Connection:
        target = await discovery.find(self._wanted, timeout)
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout
        while True:
            try:
                return await self._connect(target, timeout)
            except ConnectionLost as error:
                if loop.time() >= deadline or isinstance(error, NobodyThere):
                    raise LinkError(str(error)) from error
            await asyncio.sleep(_PAUSE_SECONDS)

    async def again(self) -> Connection:
        # By address: BlueZ forgets a device that it hasn't seen for a while.
        return await self._connect(self._address, _RECONNECT_SECONDS)

    async def _connect(self, target: BLEDevice | str, timeout: float) -> Connection:
        connection = DirectConnection(BluetoothTransport(target, timeout))
        try:
            async with asyncio.timeout(timeout + _SETUP_SECONDS):
                await connection.open(self._key)
        except BaseException as error:
            await connection.close()
            if isinstance(error, TimeoutError):
                raise ConnectionLost(str(discovery.not_in_reach(connection.address))) from error
            raise
        self._address, self._key = connection.address, connection.key
        return connection
