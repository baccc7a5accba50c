"""A link to one cap that outlives its connections."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from bleak.backends.device import BLEDevice

from eegcap.link import discovery
from eegcap.link.connection import Connection
from eegcap.link.errors import ConnectionLost, LinkError
from eegcap.link.results import Reply
from eegcap.link.transport import RADIO_ERRORS

Result = TypeVar("Result")

_PAUSE_SECONDS = 0.25
_RECONNECT_SECONDS = 20
_SETUP_SECONDS = 30  # for pairing, which may wait for the user, and for proving the key


class Session:
    def __init__(self, key: bytes | None, patience: float) -> None:
        self.name = self.address = ""
        self.patience = patience
        self.recording: Reply | None = None  # as the cap last described it
        self.configs: dict[str, Reply] = {}  # replies that held the settings, by recording
        self.reply_listeners: list[Callable[[Reply], None]] = []
        self._key = key
        self._connection: Connection | None = None
        self._failure: BaseException | None = None
        self._changed = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None and not self._connection.transport.lost

    async def open(self, wanted: str | None, timeout: float) -> None:
        target = await discovery.find(wanted, timeout)
        self.address = target if isinstance(target, str) else target.address
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout
        while self._connection is None:
            try:
                self._connection = await self._connect(target, timeout)
            except (ConnectionLost, *RADIO_ERRORS) as error:
                if loop.time() < deadline and not isinstance(error.__cause__, ConnectionError):
                    await asyncio.sleep(_PAUSE_SECONDS)
                elif isinstance(error, ConnectionLost):
                    raise LinkError(str(error)) from error
                else:
                    raise discovery.not_in_reach(wanted or self.address) from error
        self.name, self._key = self._connection.name, self._connection.key
        self._keeper = asyncio.create_task(self._stay_connected())

    async def close(self) -> None:
        self.fail(LinkError("the link to the cap is closed: use the cap inside its `with` block"))
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        if self._connection:
            await self._connection.transport.close()

    def fail(self, error: BaseException) -> None:
        """End the session: whoever uses it from now on gets this error."""
        self._failure = self._failure or error
        if self._connection:
            self._connection.transport.drop()
        self._changed.set()

    async def connection(self, *, for_ever: bool = False) -> Connection:
        """The open connection, or the next."""
        try:
            async with asyncio.timeout(None if for_ever else self.patience):
                while not (self.connected or self._failure):
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            raise LinkError(
                f"{self.name} has been out of reach for {self.patience:g} s: check its battery, "
                "and bring it closer"
            ) from None
        if self._failure:
            raise self._failure
        assert self._connection
        return self._connection

    async def retry(
        self, work: Callable[[Connection], Awaitable[Result]], *, for_ever: bool = False
    ) -> Result:
        """Do some work, again on each new connection until it is done."""
        failures = 0
        loop = asyncio.get_running_loop()
        first_failure = 0.0
        while True:
            connection = await self.connection(for_ever=for_ever)
            try:
                return await work(connection)
            except ConnectionLost as error:
                failures += 1
                first_failure = first_failure or loop.time()
                # A cap that fails at this very work would otherwise be asked for ever.
                if not for_ever and failures >= 3 and loop.time() - first_failure > self.patience:
                    raise LinkError(str(error)) from error

    async def request(self, op: str, **arguments: Any) -> Reply:
        """Only for commands that are safe to repeat."""
        return await self.retry(lambda connection: connection.request(op, **arguments))

    async def _connect(self, target: BLEDevice | str, timeout: float) -> Connection:
        early: list[Reply] = []  # not to be believed until the cap has proved its key

        def on_reply(reply: Reply) -> None:
            (self._on_reply if connection.key else early.append)(reply)

        connection = Connection(target, timeout, on_reply)
        try:
            async with asyncio.timeout(timeout + _SETUP_SECONDS):
                await connection.open(self._key)
        except BaseException:
            await connection.transport.close()
            raise
        self._on_reply(early[-1])
        return connection

    async def _stay_connected(self) -> None:
        while not self._failure:
            assert self._connection
            try:
                await self._connection.sleep(None)
            except ConnectionLost:
                await self._connection.transport.close()
            while not (self.connected or self._failure):
                try:
                    # By address: BlueZ forgets a device that it hasn't seen for a while.
                    self._connection = await self._connect(self.address, _RECONNECT_SECONDS)
                    self._changed.set()
                except (LinkError, *RADIO_ERRORS):
                    await asyncio.sleep(_PAUSE_SECONDS)
                except Exception as error:
                    self.fail(error)

    def _on_reply(self, reply: Reply) -> None:
        if "recording" in reply:
            self.recording = reply["recording"]
        if "settings" in reply and self.recording:
            self.configs[self.recording["id"]] = reply
        for listener in self.reply_listeners:
            listener(reply)
