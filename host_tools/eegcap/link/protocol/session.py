"""A link to one cap that outlives its connections."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Any, Protocol, TypeVar

from eegcap.link.errors import ConnectionLost, LinkError, RefusedError, is_out_of_memory
from eegcap.link.protocol.connection import Connection
from eegcap.link.results import Reply

Result = TypeVar("Result")

_PAUSE_SECONDS = 0.25
_SHORT_OF_MEMORY_SECONDS = 10  # twice within this is no passing shortage


class Route(Protocol):
    """Makes connections to one cap. After a `LinkError`, `again` is worth another try."""

    async def first(self, timeout: float) -> Connection: ...

    async def again(self) -> Connection: ...

    def close(self) -> None: ...


class Session:
    def __init__(self, route: Route, patience: float) -> None:
        self.name = self.address = ""
        self.patience = patience
        self.recording: Reply | None = None  # as the cap last described it
        self.configs: dict[str, Reply] = {}  # replies that held the settings, by recording
        self.reply_listeners: list[Callable[[Reply], None]] = []
        self.recording_listeners: list[Callable[[], None]] = []  # told when one begins or ends
        self.followers = 0  # of the samples, in this program
        self._route = route
        self._connection: Connection | None = None
        self._failure: BaseException | None = None
        self._changed = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None and not self._connection.lost

    async def open(self, timeout: float) -> None:
        try:
            connection = await self._route.first(timeout)
        except BaseException:
            self._route.close()
            raise
        self.name, self.address = connection.name, connection.address
        self._adopt(connection)
        self._keeper = asyncio.create_task(self._stay_connected())

    async def close(self) -> None:
        self.fail(LinkError("the link to the cap is closed: use the cap inside its `with` block"))
        try:
            if self._keeper:
                self._keeper.cancel()
                await asyncio.wait([self._keeper])
            if self._connection:
                await self._connection.close()
        finally:
            self._route.close()

    def fail(self, error: BaseException) -> None:
        """End the session: whoever uses it from now on gets this error."""
        self._failure = self._failure or error
        if self._connection:
            self._connection.drop()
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
        first_failure, short_of_memory_at = 0.0, -math.inf
        while True:
            connection = await self.connection(for_ever=for_ever)
            try:
                return await work(connection)
            except RefusedError as error:
                again = loop.time() - short_of_memory_at < _SHORT_OF_MEMORY_SECONDS
                if again or not is_out_of_memory(error):
                    raise
                short_of_memory_at = loop.time()
            except ConnectionLost as error:
                failures += 1
                first_failure = first_failure or loop.time()
                # A cap that fails at this very work would otherwise be asked for ever.
                if not for_ever and failures >= 3 and loop.time() - first_failure > self.patience:
                    raise LinkError(str(error)) from error

    async def request(self, op: str, **arguments: Any) -> Reply:
        """Only for commands that are safe to repeat."""
        return await self.retry(lambda connection: connection.request(op, **arguments))

    def _adopt(self, connection: Connection) -> None:
        self._connection, connection.on_reply = connection, self._on_reply
        self._on_reply(connection.greeting)
        self._changed.set()

    async def _stay_connected(self) -> None:
        while not self._failure:
            assert self._connection
            try:
                await self._connection.sleep(None)
            except ConnectionLost:
                await self._connection.close()
            while not (self.connected or self._failure):
                try:
                    self._adopt(await self._route.again())
                except LinkError:
                    await asyncio.sleep(_PAUSE_SECONDS)
                except Exception as error:
                    self.fail(error)
                    self._route.close()

    def _on_reply(self, reply: Reply) -> None:
        if "recording" in reply:
            before, self.recording = self.recording, reply["recording"]
            if (before or {}).get("id") != (self.recording or {}).get("id"):
                for tell in self.recording_listeners:
                    tell()
        if "settings" in reply and self.recording:
            self.configs[self.recording["id"]] = reply
        for listener in self.reply_listeners:
            listener(reply)
