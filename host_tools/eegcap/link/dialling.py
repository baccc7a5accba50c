"""Chooses the way to a cap: by radio, through the program that holds it, or through a broker."""

import asyncio
from contextlib import suppress

from bleak.backends.device import BLEDevice

from eegcap.errors import EegcapError
from eegcap.link.errors import (
    ConnectionLost,
    LinkError,
    NobodyThere,
    RefusedError,
    is_out_of_memory,
)
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.direct import DirectConnection, require_key
from eegcap.link.protocol.guest import program_name
from eegcap.link.sharing import claims, nearby
from eegcap.link.sharing.hub import Hub
from eegcap.link.sharing.remote import RemoteRoute
from eegcap.link.transports import discovery, tcp, virtual
from eegcap.link.transports.bluetooth import BluetoothTransport
from eegcap.link.transports.broker_url import names_broker

_PAUSE_SECONDS = 0.25
_RECONNECT_SECONDS = 20
_SETUP_SECONDS = 30  # for pairing, which may wait for the user, and for proving the key


def route_to(wanted: str | None, key: bytes | None) -> "Dialler | RemoteRoute":
    if wanted and names_broker(wanted):
        return RemoteRoute(wanted, key)
    if wanted and "://" in wanted and not (virtual.names_one(wanted) or tcp.names_one(wanted)):
        raise EegcapError(
            f"no cap can be reached by {wanted.partition('://')[0]}://: give a name, an address, "
            "or a URL that starts with mqtt://, mqtts://, tcp:// or sim://"
        )
    return Dialler(wanted, key)


class Dialler:
    """Joins the program that holds a cap. If none does, this one becomes it."""

    def __init__(self, wanted: str | None, key: bytes | None) -> None:
        self.key = key
        self._wanted = wanted
        self._address = self._name = ""
        self._holding: claims.Holding | None = None
        self._renewing: asyncio.Task[None] | None = None
        self._direct: DirectConnection | None = None

    async def first(self, timeout: float) -> Connection:
        target = await discovery.find(self._wanted, timeout, _held_caps)
        if isinstance(target, str):
            self._address = target
        else:
            self._address, self._name = target.address, target.name or ""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout
        while True:
            try:
                return await self._reach(target, timeout)
            except ConnectionLost as error:
                if loop.time() >= deadline or isinstance(error, NobodyThere):
                    raise LinkError(str(error)) from error
            await asyncio.sleep(_PAUSE_SECONDS)

    async def again(self) -> Connection:
        # By address: BlueZ forgets a device that it hasn't seen for a while.
        return await self._reach(self._address, _RECONNECT_SECONDS)

    async def share(self, hub: Hub, connection: Connection) -> None:
        """Let other programs join, for as long as the connection lasts."""
        if self._holding and isinstance(connection, DirectConnection):
            await nearby.serve(hub, connection, self._holding)
        await connection.sleep(None)

    def close(self) -> None:
        if self._renewing:
            self._renewing.cancel()
        if self._holding:
            self._holding.release()
        self._holding = self._renewing = None

    async def _reach(self, target: BLEDevice | str, timeout: float) -> Connection:
        if self._holding and not self._holding.renew():
            self.close()
        if not self._holding:
            if claim := claims.claim_on(self._address):
                return await self._join(claim)
            self._claim()
        return await self._connect(target, timeout)

    def _claim(self) -> None:
        with suppress(OSError):  # with a config folder that can't be written, nothing is shared
            self._holding = claims.Holding.take(self._address, self._name, program_name())
            if not self._holding:
                raise ConnectionLost("another program is connecting to the cap: try again")
            self._renewing = asyncio.create_task(self._keep_renewing(self._holding))

    async def _keep_renewing(self, holding: claims.Holding) -> None:
        while holding.renew():
            await asyncio.sleep(claims.RENEW_SECONDS)
        if self._direct:
            self._direct.drop()

    async def _join(self, claim: claims.Claim) -> Connection:
        if not claim.port:
            raise ConnectionLost(str(discovery.not_in_reach(self._wanted or claim.name)))
        key = require_key(claim.name, self.key)
        connection = await nearby.join(claim, key)
        self._name, self.key = connection.name, key
        return connection

    async def _connect(self, target: BLEDevice | str, timeout: float) -> Connection:
        by_tcp = tcp.names_one(self._address)
        connection = self._direct = DirectConnection(
            tcp.TcpTransport(self._address) if by_tcp else BluetoothTransport(target, timeout)
        )
        try:
            async with asyncio.timeout(timeout + _SETUP_SECONDS):
                await connection.open(self.key)
        except BaseException as error:
            await connection.close()
            if isinstance(error, TimeoutError):
                raise ConnectionLost(str(discovery.not_in_reach(connection.address))) from error
            if isinstance(error, RefusedError) and is_out_of_memory(error):
                raise ConnectionLost(str(error)) from error
            raise
        self._name, self.key = connection.name, connection.key
        return connection


def _held_caps() -> dict[str, str]:
    return {claim.address: claim.name for claim in claims.all_claims()}
